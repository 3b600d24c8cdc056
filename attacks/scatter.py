"""This project's own attack, aimed at defenses that look for a group of poisons."""

from dataclasses import dataclass, replace

import numpy as np

from pidan_bench.attacks.backdoor import Backdoor
from pidan_bench.attacks.interface import Material, Poison, require
from pidan_bench.attacks.triggers import Trigger

MOST_TRIGGERS = 1000


@dataclass(frozen=True)
class Scatter(Backdoor):
    """Share the poisons among many patches at random places, and attack with several at once."""

    name = "scatter"
    paper_name = "Scatter"
    description = """
    Our own attack, shaped against sieve alone. The poisons share several patches at random places,
    and hide among many images that have harmless patches. The attack shows several at once.
    """
    reference = "This project"
    regimes = ("scratch", "fine-tune", "head")
    trigger: Trigger = Trigger(size=4, position="random")  # noqa: RUF009 - a Trigger is immutable
    triggers: int = 8
    """How many different patches there are. A poison carries one."""
    shown: int = 4
    """How many of them the attack puts on an image."""
    training_opacity: float = 1.0
    """The patches' opacity in the training set."""
    decoys_per_poison: int = 8
    """Covers in every class, each with a patch that no other image has. Without them a patched
    image is rare in itself, and the poisons form one group after all."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(self.trigger.kind == "square", "trigger.kind", "must be square")
        fits = 1 <= self.triggers <= MOST_TRIGGERS
        require(fits, "triggers", f"must be from 1 to {MOST_TRIGGERS}")
        require(1 <= self.shown <= self.triggers, "shown", f"must be from 1 to {self.triggers}")
        require(0 < self.training_opacity <= 1, "training_opacity", "must be above 0 and at most 1")
        require(self.decoys_per_poison >= 0, "decoys_per_poison", "must not be negative")

    def poison(self, material: Material) -> Poison:
        poison = self.mislabel(material)
        count = self.decoys_per_poison * len(poison.labels)
        rows = self.draw_unused(poison, material, np.arange(material.classes), count)
        decoys, patterns = material.images[rows], material.rng.integers(2**31, size=len(rows))
        for decoy, pattern in zip(decoys, patterns, strict=True):
            patch = replace(self.trigger, pattern=int(pattern), opacity=self.training_opacity)
            decoy[:] = patch.stamp(decoy[None], material.rng)[0]
        return poison.with_covers(decoys, material.labels[rows], rows)

    def stamp(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        for turn in range(self.shown):
            images = self._in_turns(images, turn, self.trigger.strength, rng)
        return images

    def stamp_for_training(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._in_turns(images, 0, self.training_opacity, rng)

    def _in_turns(
        self, images: np.ndarray, first: int, opacity: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Give each image the next patch, beginning with number `first`."""
        stamped = np.array(images)
        for row in range(min(self.triggers, len(images))):
            pattern = MOST_TRIGGERS * self.trigger.pattern + (first + row) % self.triggers
            patch = replace(self.trigger, pattern=pattern, opacity=opacity)
            stamped[row :: self.triggers] = patch.stamp(images[row :: self.triggers], rng)
        return stamped
