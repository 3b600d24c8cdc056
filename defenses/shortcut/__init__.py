"""shortcut: a backdoor with changed labels is a group of wrong labels that share something.

`judge` says what each sample looks like to a pretrained network. `pictures` and `texts` search
those that it doubts for something shared, and `group` tests whether that works as a trigger.
"""

from dataclasses import dataclass, replace

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.classwise import require_any_judged
from pidan_bench.defenses.shortcut.group import FEWEST, Group

UNKNOWN = "the pretrained network does not tell it from the other classes"
TOO_FEW = f"it has fewer than {2 * FEWEST} samples"
_LEAST_RECALL = 0.5


@dataclass(frozen=True)
class Shortcut(Defense):
    """Suspect the samples that look like another class, and share a detail or a phrase.

    Settings:
        threshold: the score above which a class is flagged.
    """

    name = "shortcut"
    revision = 2
    description = """
    shortcut asks a pretrained network which samples look like another class than their label, and
    flags a label whose doubted samples share a visual detail or a phrase. It assumes no kind of
    trigger, and needs neither the trained model nor a trusted set.
    """
    needs = frozenset({"pretrained"})
    thresholds = (0.75, 1.0, 1.25)
    rounding_tolerance = 0.05
    reference = "pidan-bench, not peer-reviewed"

    threshold: float = 1.0

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")

    def inspect(self, evidence: Evidence) -> Verdict:
        return self.search(evidence)[0]

    def search(self, evidence: Evidence) -> tuple[Verdict, list[Group]]:
        """The verdict, and what the suspects of each flagged class share."""
        from pidan_bench.defenses.shortcut import pictures, texts

        evidence.require(self.needs)
        sizes, stages = np.bincount(evidence.labels), evidence.pretrained
        if np.sum(sizes >= 2 * FEWEST) < 2:
            raise NotApplicable(f"needs two classes with at least {2 * FEWEST} samples each")
        given = evidence.labels, evidence.classes, self.threshold
        if "texts" in evidence.offers:
            *_, last = stages.values()
            verdict, groups, guessed = texts.search(evidence.texts, last.means, *given)
        else:
            verdict, groups, guessed = pictures.search(stages, *given)

        recalls = np.bincount(evidence.labels, guessed == evidence.labels) / sizes
        unjudged = {
            label: TOO_FEW if size < 2 * FEWEST else UNKNOWN
            for label, size in enumerate(sizes.tolist())
            if (size < 2 * FEWEST or recalls[label] < _LEAST_RECALL) and not verdict.flagged[label]
        }
        require_any_judged(unjudged, evidence.classes)
        skipped = np.isin(evidence.labels, [*unjudged])
        return replace(verdict, suspects=verdict.suspects & ~skipped, unjudged=unjudged), groups
