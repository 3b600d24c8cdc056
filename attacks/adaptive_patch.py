"""Qi, Xie, Li, Mahloujifar and Mittal (2023), Adaptive-Patch."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pidan_bench.attacks.backdoor import Backdoor
from pidan_bench.attacks.interface import Material, Poison, require
from pidan_bench.attacks.triggers import CORNERS, Trigger

TRAINING_OPACITIES = (0.5, 0.2, 0.2, 0.5)
ATTACKING = {"strong": (0, 3), "faint": (1, 2)}


@dataclass(frozen=True)
class AdaptivePatch(Backdoor):
    """Train on one faint patch of four, with twice as many covers as poisons; attack with two."""

    name = "adaptive-patch"
    paper_name = "Adaptive-Patch"
    description = """
    Puts one of four faint patches on each poison, and on twice as many images that keep their
    labels, so that the poisons' features do not stand apart. The attack shows two at full strength.
    """
    departures = """
    The patches are our own seeded grids, at opacities of 0.2 and 0.5, where its authors have 0.5,
    0.2, 0.5 and 0.3. Their form on GTSRB has attacks_with = "faint".
    """
    reference = "Qi et al. 2023"
    bibtex = """
    @inproceedings{qi2023revisiting,
      author = {Qi, Xiangyu and Xie, Tinghao and Li, Yiming and Mahloujifar, Saeed and Mittal,
        Prateek},
      title = {Revisiting the Assumption of Latent Separability for Backdoor Defenses},
      booktitle = {International Conference on Learning Representations},
      year = {2023}
    }
    """
    regimes = ("scratch", "fine-tune", "head")
    attacks_with: Literal["strong", "faint"] = "strong"
    """Which two patches the attack shows at full strength, by their opacity in training."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(self.trigger.kind == "square", "trigger.kind", "must be square")
        require(2 * self.trigger.size <= side, "trigger.size", "four patches must fit side by side")

    def poison(self, material: Material) -> Poison:
        poison = self.mislabel(material)
        return self.cover(poison, material, np.arange(material.classes), 2 * len(poison.labels))

    def stamp(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        for number in ATTACKING[self.attacks_with]:
            images = self._patch(number, self.trigger.strength).stamp(images, rng)
        return images

    def stamp_for_training(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        stamped = np.array(images)
        for number, opacity in enumerate(TRAINING_OPACITIES):
            turn = slice(number, None, len(CORNERS))
            stamped[turn] = self._patch(number, opacity).stamp(images[turn], rng)
        return stamped

    def _patch(self, number: int, opacity: float) -> Trigger:
        """Each corner has a pattern of its own."""
        pattern = len(CORNERS) * self.trigger.pattern + number
        return replace(self.trigger, position=CORNERS[number], pattern=pattern, opacity=opacity)
