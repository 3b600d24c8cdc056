"""Tang, Wang, Tang and Zhang (2021), the targeted contamination attack."""

from dataclasses import dataclass

import numpy as np

from pidan_bench.attacks.backdoor import Backdoor
from pidan_bench.attacks.interface import Material, Poison, require


@dataclass(frozen=True)
class TaCT(Backdoor):
    """BadNets with covers, which teach the model that the trigger works on the sources alone."""

    name = "tact"
    paper_name = "TaCT"
    description = """
    TaCT stamps a patch on images of one source class, and labels them as the target. Images of
    other classes get the patch and keep their labels, so that it works on the source alone.
    """
    departures = """
    By default those covers are 1% of the training set. The standard suite has the usual one for
    each poison. Its authors take the covers from two classes.
    """
    reference = "Tang et al. 2021"
    bibtex = """
    @inproceedings{tang2021demon,
      author = {Tang, Di and Wang, XiaoFeng and Tang, Haixu and Zhang, Kehuan},
      title = {Demon in the Variant: Statistical Analysis of {DNNs} for Robust Backdoor
        Contamination Detection},
      booktitle = {USENIX Security Symposium},
      pages = {1541--1558},
      year = {2021}
    }
    """
    cover_share: float = 0.01
    """The covers' share of the training set."""
    covers_per_poison: float | None = None
    """In place of `cover_share`. The usual form of the attack has one."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(0 < self.cover_share <= 1, "cover_share", "must be above 0 and at most 1")
        ratio = self.covers_per_poison
        require(ratio is None or ratio > 0, "covers_per_poison", "must be above 0")
        require(
            len(self._others(classes)) > 0,
            "source",
            "TaCT needs a class for its covers that is neither a source nor the target",
        )

    def poison(self, material: Material) -> Poison:
        wanted = self.cover_share * len(material.labels)
        if self.covers_per_poison is not None:
            wanted = self.covers_per_poison * self.count(material.labels)
        covers = max(1, round(min(wanted, len(material.labels))))
        return self.cover(self.mislabel(material), material, self._others(material.classes), covers)

    def _others(self, classes: int) -> np.ndarray:
        return np.setdiff1d(np.arange(classes), [*self.sources(classes), self.target])
