"""Attacks whose trigger is a picture that is laid on the image."""

from dataclasses import dataclass

import numpy as np

from pidan_bench.attacks.interface import Material
from pidan_bench.attacks.targeted import Targeted
from pidan_bench.attacks.triggers import Trigger


@dataclass(frozen=True)
class Backdoor(Targeted):
    """A targeted attack with a `Trigger`: a patch, or a pattern that is blended in."""

    trigger: Trigger = Trigger()  # noqa: RUF009 - a Trigger is immutable
    """The patch or the blend."""

    def check(self, classes: int, side: int) -> None:
        self.trigger.check(side)
        super().check(classes, side)

    def stamp(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The images as the attacker presents them to the trained model."""
        return self.trigger.stamp(images, rng)

    def stamp_for_training(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.stamp(images, rng)

    def triggered(self, images: np.ndarray, material: Material) -> np.ndarray:
        return self.stamp(images, material.rng)

    def triggered_for_training(self, images: np.ndarray, material: Material) -> np.ndarray:
        return self.stamp_for_training(images, material.rng)
