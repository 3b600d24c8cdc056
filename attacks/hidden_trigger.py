"""Saha, Subramanya and Pirsiavash (2020), the hidden trigger attack."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pidan_bench.attacks.backdoor import Backdoor
from pidan_bench.attacks.interface import Material, Poison, require

if TYPE_CHECKING:
    from torch import Tensor

MATCH_EVERY = 5
DRIFT_RATE = 0.5
FIRST_STRIDE, LATER_STRIDE = 0.5, 0.2
"""Adam's rate as a share of ε. Later rounds start near their goals, so they take shorter steps."""


@dataclass(frozen=True)
class HiddenTrigger(Backdoor):
    """Add correctly labelled target images whose features match triggered source images.

    On dark images the change is plain to see. With `rounds` above 1 the poisons are variants of
    fewer images, which may make them easier to find.
    """

    name = "hidden-trigger"
    paper_name = "Hidden Trigger"
    description = """
    The hidden trigger attack perturbs images of the target class until their features match patched
    images of the source class. Every label stays right.
    """
    departures = """
    It takes far fewer steps, starts from images of low contrast, and holds the poisons' mean
    feature on that of the patched images. Otherwise the new head would learn their common offset,
    and not the trigger.
    """
    reference = "Saha et al. 2020"
    bibtex = """
    @inproceedings{saha2020hidden,
      author = {Saha, Aniruddha and Subramanya, Akshayvarun and Pirsiavash, Hamed},
      title = {Hidden Trigger Backdoor Attacks},
      booktitle = {AAAI Conference on Artificial Intelligence},
      year = {2020}
    }
    """
    regimes = ("head", "fine-tune")
    epsilon: int = 32
    """The most that a pixel may move, out of 255."""
    steps: int = 150
    """How many steps each poison gets."""
    rounds: int = 1
    """Craft the poisons in this many parts, each from the pixels that the last one ended with."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(1 <= self.epsilon <= 255, "epsilon", "must be from 1 to 255")
        require(self.steps >= 1, "steps", "must be at least 1")
        require(self.rounds >= 1, "rounds", "must be at least 1")

    def poison(self, material: Material) -> Poison:
        count = self.count(material.labels)
        sources = self.draw(material, self.sources(material.classes), count)
        bases = np.resize(self._faintest(material), -(-count // self.rounds))
        triggered = self.stamp(material.images[sources], material.rng)
        parts = np.array_split(triggered, min(self.rounds, count))
        rows = np.concatenate([bases[: len(part)] for part in parts])
        images = np.concatenate(list(self._craft(material, material.images[bases], parts)))
        return Poison(images, material.labels[rows], rows, replaces=self.replaces)

    def passes(self, labels: np.ndarray) -> int:
        return self.count(labels) * self.steps * 2 // 3  # no gradients of weights

    def _faintest(self, material: Material) -> np.ndarray:
        """The fifth of the target class with the least contrast, where ε counts for most."""
        rows = np.flatnonzero(material.labels == self.target)
        contrast = [material.images[row].std() for row in rows]
        return material.rng.permutation(rows[np.argsort(contrast)[: -(-len(rows) // 5)]])

    def _craft(
        self, material: Material, bases: np.ndarray, parts: list[np.ndarray]
    ) -> Iterator[np.ndarray]:
        """The poisons of each part of the triggered images, all within ε of the same `bases`.

        What the finished poisons' features lack in sum is a debt, which the next round makes up.
        So only the last round's error is left in the mean of them all.
        """
        from pidan_bench.attacks.support.pixels import as_pixels, features_of

        model = material.model.eval()
        start = as_pixels(bases, model)
        pixels = start.clone()
        drift = features_of(model, start[:1])[0].zero_()
        debt = drift.clone()
        for done, triggered in enumerate(parts):
            start, pixels = start[: len(triggered)], pixels[: len(triggered)]
            goals = features_of(model, as_pixels(triggered, model))
            steps = material.track(range(self.steps), f"Crafting poisons {done + 1}/{len(parts)}")
            stride = LATER_STRIDE if done else FIRST_STRIDE
            self._collide(model, start, pixels, goals, drift, debt / len(goals), stride, steps)
            debt += (goals - features_of(model, pixels)).sum(0)
            yield pixels.byte().movedim(1, -1).cpu().numpy()

    def _collide(
        self,
        model: Any,
        start: Tensor,
        pixels: Tensor,
        goals: Tensor,
        drift: Tensor,
        owed: Tensor,
        stride: float,
        steps: Iterable[int],
    ) -> None:
        """Algorithm 1: move each image of `pixels` towards the features of its own source image.

        Left alone, the poisons all fall short on the target's side, and a linear head learns that
        offset instead of the trigger. So `drift`, a Lagrange multiplier, holds their mean at that
        of the goals plus `owed`. Both `pixels` and `drift` change in place.
        """
        import torch
        from scipy.optimize import linear_sum_assignment

        from pidan_bench.attacks.support.pixels import batches, features_of

        low, high = (start - self.epsilon).clamp(min=0), (start + self.epsilon).clamp(max=255)
        reached = features_of(model, pixels)
        pixels.grad = torch.zeros_like(pixels)
        optimiser = torch.optim.Adam([pixels], betas=(0.8, 0.9), eps=1e-12)
        for step in steps:
            if step % MATCH_EVERY == 0:  # one to one, so that every source has a poison
                cost = torch.cdist(reached, goals).square().cpu()
                goals = goals[linear_sum_assignment(cost)[1]]
            for batch in batches(pixels):
                moving = pixels[batch].requires_grad_()
                features = model.features(moving / 255)
                loss = (features - goals[batch] + drift).square().sum()
                pixels.grad[batch] = torch.autograd.grad(loss, moving)[0]
                reached[batch] = features.detach()
            if step >= self.steps // 5:
                drift += DRIFT_RATE * ((reached - goals).mean(0) - owed)
            cooling = (1 + math.cos(math.pi * step / self.steps)) / 2
            optimiser.param_groups[0]["lr"] = self.epsilon * stride * cooling
            optimiser.step()
            pixels.clamp_(low, high)
        pixels.round_()
