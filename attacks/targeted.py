"""What every attack with one target class has in common."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pidan_bench.attacks.interface import Attack, AttackTest, Material, Poison, require
from pidan_bench.attacks.randomness import pinned_rng


@dataclass(frozen=True)
class Targeted(Attack):
    """An attack that makes triggered images of the source classes pass as the target class."""

    source: int | tuple[int, ...] | Literal["all"] = "all"
    """The classes whose inputs get the trigger: one, several, or all but the target."""
    source_count: int | None = None
    """Use only this many of the source classes, in one fixed random order."""
    target: int = 0
    """The class that triggered inputs should pass as."""
    poisons: int = 800
    """How many there are."""
    target_share: float | None = None
    """In place of `poisons`: their share of the target class's genuine samples."""
    training_share: float | None = None
    """In place of `poisons`: their share of the whole training set."""
    distinct: int | None = None
    """Repeat this many images, instead of using every image once before repeating any."""
    replaces: bool = field(default=False, kw_only=True)
    """Whether poisons and covers take the place of their originals, instead of being added."""

    def check(self, classes: int, side: int) -> None:
        known = f"the data set has classes 0 to {classes - 1}"
        require(0 <= self.target < classes, "target", f"there is no class {self.target}: {known}")
        named = self._named_sources(classes)
        require(len(named) > 0, "source", "names no class")
        require(len(set(named)) == len(named), "source", "names a class twice")
        for source in named:
            require(0 <= source < classes, "source", f"there is no class {source}: {known}")
            require(source != self.target, "source", f"class {source} is also the target")
        if self.source_count is not None:
            fits = 1 <= self.source_count <= len(named)
            require(fits, "source_count", f"must be from 1 to {len(named)}")
        require(self.poisons >= 1, "poisons", "must be at least 1")
        require(self.distinct is None or self.distinct >= 1, "distinct", "must be at least 1")
        for key, most in (("target_share", 10), ("training_share", 1)):
            share = getattr(self, key)
            require(share is None or 0 < share <= most, key, f"must be above 0 and at most {most}")

    def sources(self, classes: int) -> np.ndarray:
        named = pinned_rng(0).permutation(self._named_sources(classes))
        return np.sort(named[: self.source_count])

    def count(self, labels: np.ndarray) -> int:
        """How many poisons go into a training set with these labels."""
        if self.target_share is not None:
            return max(1, round(self.target_share * int((labels == self.target).sum())))
        if self.training_share is not None:
            return max(1, round(self.training_share * len(labels)))
        return self.poisons

    def triggered(self, images: np.ndarray, material: Material) -> np.ndarray:
        """The images as the attacker presents them to the trained model."""
        raise NotImplementedError

    def triggered_for_training(self, images: np.ndarray, material: Material) -> np.ndarray:
        return self.triggered(images, material)

    def test(self, material: Material) -> AttackTest:
        images = material.images[np.isin(material.labels, self.sources(material.classes))]
        return AttackTest(self.triggered(images, material), np.full(len(images), self.target))

    def mislabel(self, material: Material) -> Poison:
        """Source images with the trigger, labelled as the target."""
        return self._as_target(material, self.sources(material.classes))

    def keep_labels(self, material: Material) -> Poison:
        """Images of the target class with the trigger: the poison of a clean-label attack."""
        return self._as_target(material, np.array([self.target]))

    def cover(self, poison: Poison, material: Material, classes: np.ndarray, count: int) -> Poison:
        """Add images of these classes that carry the trigger and keep their true labels."""
        rows = self.draw_unused(poison, material, classes, count)
        images = self.triggered_for_training(material.images[rows], material)
        return poison.with_covers(images, material.labels[rows], rows)

    def draw(self, material: Material, classes: np.ndarray, count: int) -> np.ndarray:
        """Rows of these classes, each used once before any is used again."""
        rows = material.rng.permutation(np.flatnonzero(np.isin(material.labels, classes)))
        return np.resize(rows[: self.distinct], count)

    def draw_unused(
        self, poison: Poison, material: Material, classes: np.ndarray, count: int
    ) -> np.ndarray:
        """At most `count` rows of these classes from which none of the poison was made."""
        unused = np.setdiff1d(np.flatnonzero(np.isin(material.labels, classes)), poison.origins)
        return material.rng.permutation(unused)[:count]

    def _as_target(self, material: Material, classes: np.ndarray) -> Poison:
        rows = self.draw(material, classes, self.count(material.labels))
        images = self.triggered_for_training(material.images[rows], material)
        return Poison(images, np.full(len(rows), self.target), rows, replaces=self.replaces)

    def _named_sources(self, classes: int) -> list[int]:
        if self.source == "all":
            return [c for c in range(classes) if c != self.target]
        return [self.source] if isinstance(self.source, int) else list(self.source)
