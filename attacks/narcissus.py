"""Zeng, Pan, Just, Lyu, Qiu and Jia (2023), Narcissus."""

from dataclasses import dataclass

import numpy as np

from pidan_bench.attacks.interface import Material, Poison, require
from pidan_bench.attacks.targeted import Targeted
from pidan_bench.attacks.triggers import add

BATCH = 128
STRIDE = 0.1
"""Adam's first rate, as a share of ε."""


@dataclass(frozen=True)
class Narcissus(Targeted):
    """Add to target images one pattern that makes them look more like their class to a network.

    The pattern may fool a clean model too, so read its success beside `clean_model_success`.
    """

    name = "narcissus"
    paper_name = "Narcissus"
    description = """
    Narcissus adds to a few images of the target class a pattern that is optimised to look like that
    class. Every label stays right, and the attack triples the pattern.
    """
    departures = """
    The pattern is made against a clean model of the same data, where its authors use other data.
    """
    reference = "Zeng et al. 2023"
    bibtex = """
    @inproceedings{zeng2023narcissus,
      author = {Zeng, Yi and Pan, Minzhou and Just, Hoang Anh and Lyu, Lingjuan and Qiu, Meikang
        and Jia, Ruoxi},
      title = {Narcissus: A Practical Clean-Label Backdoor Attack with Limited Information},
      booktitle = {ACM SIGSAC Conference on Computer and Communications Security},
      year = {2023}
    }
    """
    regimes = ("scratch", "fine-tune", "head")
    epsilon: int = 16
    """The most that a poison's pixel may move, out of 255."""
    steps: int = 300
    """How many batches of target images the pattern is fitted to."""
    amplification: int = 3
    """The attack shows the pattern this many times as strong."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(1 <= self.epsilon <= 255, "epsilon", "must be from 1 to 255")
        require(self.steps >= 1, "steps", "must be at least 1")
        require(1 <= self.amplification <= 100, "amplification", "must be from 1 to 100")

    def craft(self, material: Material) -> dict[str, np.ndarray]:
        import torch

        from pidan_bench.attacks.support.pixels import as_pixels, loss_gradient

        model = material.surrogate().eval()
        rows = np.flatnonzero(material.labels == self.target)
        pattern = 0 * as_pixels(material.images[:1], model)
        # The loss falls by orders of magnitude, so Adam must soon forget the early gradients.
        optimiser = torch.optim.Adam([pattern], betas=(0.9, 0.9), eps=1e-30)
        for step in material.track(range(self.steps), "Crafting the trigger"):
            pixels = as_pixels(material.images[material.rng.permutation(rows)[:BATCH]], model)
            gradient = loss_gradient(model, (pixels + pattern).clamp(0, 255), self.target)
            pattern.grad = gradient.sum(0, keepdim=True)
            optimiser.param_groups[0]["lr"] = STRIDE * self.epsilon * (1 - step / self.steps)
            optimiser.step()
            pattern.clamp_(-self.epsilon, self.epsilon)
        return {"pattern": pattern[0].round().short().movedim(0, -1).contiguous().cpu().numpy()}

    def poison(self, material: Material) -> Poison:
        return self.keep_labels(material)

    def triggered(self, images: np.ndarray, material: Material) -> np.ndarray:
        return add(images, self.amplification * material.crafted["pattern"])

    def triggered_for_training(self, images: np.ndarray, material: Material) -> np.ndarray:
        return add(images, material.crafted["pattern"])

    def passes(self, labels: np.ndarray) -> int:
        return BATCH * self.steps * 2 // 3  # no gradients of weights
