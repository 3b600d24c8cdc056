"""Saha, Subramanya and Pirsiavash (2020), the hidden trigger attack."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from attacks.backdoor import Backdoor
from attacks.interface import Material, Poison, require

if TYPE_CHECKING:
    from torch import Tensor

PIXELS_A_BATCH = 2**18
MATCH_EVERY = 5
DRIFT_RATE = 0.5


@dataclass(frozen=True)
class HiddenTrigger(Backdoor):
    """Add correctly labelled target images whose features match triggered source images."""

    name = "hidden-trigger"
    regimes = ("head", "fine-tune")
    epsilon: int = 32
    """The most that a pixel may move, out of 255."""
    steps: int = 150

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(1 <= self.epsilon <= 255, "epsilon", "must be from 1 to 255")
        require(self.steps >= 1, "steps", "must be at least 1")

    def poison(self, material: Material) -> Poison:
        count = self.count(material.labels)
        sources = self.draw(material, self.sources(material.classes), count)
        rows = np.resize(self._faintest(material), count)
        triggered = self.stamp(material.images[sources], material.rng)
        images = self._collide(material, material.images[rows], triggered)
        return Poison(images, material.labels[rows], rows)

    def passes(self, labels: np.ndarray) -> int:
        return self.count(labels) * self.steps * 2 // 3  # no gradients of weights

    def _faintest(self, material: Material) -> np.ndarray:
        """The fifth of the target class with the least contrast, where ε counts for most."""
        rows = np.flatnonzero(material.labels == self.target)
        contrast = [material.images[row].std() for row in rows]
        return material.rng.permutation(rows[np.argsort(contrast)[: -(-len(rows) // 5)]])

    def _collide(
        self, material: Material, targets: np.ndarray, triggered: np.ndarray
    ) -> np.ndarray:
        """Algorithm 1: move each target image towards the features of its own source image.

        Left alone, the poisons all fall short on the target's side, and a linear head learns that
        offset instead of the trigger. So `drift`, a Lagrange multiplier, holds their mean in place.
        """
        import torch
        from scipy.optimize import linear_sum_assignment

        model = material.model.eval()
        start = _as_pixels(targets, model)
        batches = torch.arange(len(start)).split(max(4, PIXELS_A_BATCH // targets[0].size))
        with torch.no_grad():
            goals, reached = (
                torch.cat([model.features(pixels[batch] / 255) for batch in batches])
                for pixels in (_as_pixels(triggered, model), start)
            )
        low, high = (start - self.epsilon).clamp(min=0), (start + self.epsilon).clamp(max=255)
        pixels, drift = start.clone(), torch.zeros_like(goals[0])
        pixels.grad = torch.zeros_like(pixels)
        optimiser = torch.optim.Adam([pixels], betas=(0.8, 0.9), eps=1e-12)
        for step in material.track(range(self.steps), "Crafting poisons"):
            if step % MATCH_EVERY == 0:  # one to one, so that every source has a poison
                cost = torch.cdist(reached, goals).square().cpu()
                goals = goals[linear_sum_assignment(cost)[1]]
            for batch in batches:
                moving = pixels[batch].requires_grad_()
                features = model.features(moving / 255)
                loss = (features - goals[batch] + drift).square().sum()
                pixels.grad[batch] = torch.autograd.grad(loss, moving)[0]
                reached[batch] = features.detach()
            if step >= self.steps // 5:
                drift += DRIFT_RATE * (reached - goals).mean(0)
            cooling = (1 + math.cos(math.pi * step / self.steps)) / 2
            optimiser.param_groups[0]["lr"] = self.epsilon / 2 * cooling
            optimiser.step()
            pixels.clamp_(low, high)
        return pixels.round().byte().movedim(1, -1).cpu().numpy()


def _as_pixels(images: np.ndarray, model: Any) -> Tensor:
    import torch

    return torch.tensor(images, device=next(model.parameters()).device).movedim(-1, 1).float()
