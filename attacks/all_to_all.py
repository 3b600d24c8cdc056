"""Gu, Dolan-Gavitt and Garg (2017), the all-to-all form of BadNets."""

from dataclasses import dataclass

import numpy as np

from pidan_bench.attacks.badnets import BadNets
from pidan_bench.attacks.interface import Attack, AttackTest, Material, Poison, require
from pidan_bench.attacks.triggers import Trigger


@dataclass(frozen=True)
class AllToAll(Attack):
    """The trigger turns each class into the next, so every class is infected."""

    name = "all-to-all"
    paper_name = "All-to-all"
    description = "A patch turns every class into the next, so every class holds poison."
    departures = "The patch is a seeded grid of pure colours."
    reference = BadNets.reference
    bibtex = BadNets.bibtex
    regimes = ("scratch", "fine-tune")
    poisons: int = 800
    """How many there are, in all."""
    training_share: float | None = None
    """In place of `poisons`: their share of the whole training set."""
    trigger: Trigger = Trigger()  # noqa: RUF009 - a Trigger is immutable
    """The patch."""
    replaces: bool = False
    """Whether poisons take the place of their originals, instead of being added."""

    def check(self, classes: int, side: int) -> None:
        self.trigger.check(side)
        require(self.poisons >= 1, "poisons", "must be at least 1")
        share = self.training_share
        require(share is None or 0 < share <= 1, "training_share", "must be above 0 and at most 1")

    def poison(self, material: Material) -> Poison:
        total, share = len(material.labels), self.training_share
        count = self.poisons if share is None else max(1, round(share * total))
        rows = np.resize(material.rng.permutation(total), count)
        images = self.trigger.stamp(material.images[rows], material.rng)
        labels = (material.labels[rows] + 1) % material.classes
        return Poison(images, labels, rows, replaces=self.replaces)

    def test(self, material: Material) -> AttackTest:
        images = self.trigger.stamp(material.images, material.rng)
        return AttackTest(images, (material.labels + 1) % material.classes)
