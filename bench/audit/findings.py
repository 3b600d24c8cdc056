"""A judgement in the user's own terms."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pidan_bench.bench.audit.caveats import blind_spots, false_alarms, how_it_looked
from pidan_bench.bench.audit.retraining import Retrained
from pidan_bench.bench.audit.subject import Subject
from pidan_bench.bench.wording import named, quote
from pidan_bench.defenses.audit import Judgement
from pidan_bench.defenses.transplant.overlay import Overlay
from pidan_bench.defenses.transplant.search import Recovered
from pidan_bench.defenses.transplant.warp import Warp

Outcome = Literal["nothing-found", "backdoor", "suspicious"]
_ROUGH = (
    " A warp hardly shows in one picture, so the list misses some carriers and has clean pictures "
    "too. Audit what is left again, or replace the class."
)


@dataclass(frozen=True, eq=False, repr=False)
class AuditFindings:
    """What an audit found.

    Attributes:
        accuracy: the model's, on a sample of the training pictures.
        retrained: what removing the suspects did, if that was tried.
        notes: how the input was read.
    """

    subject: Subject
    judgement: Judgement
    accuracy: float | None
    retrained: Retrained | None
    notes: tuple[str, ...]

    @property
    def outcome(self) -> Outcome:
        """`backdoor` if a trigger was shown to work, and `suspicious` on statistics alone."""
        if self.triggers:
            return "backdoor"
        return "suspicious" if self.judgement.verdict.flagged.any() else "nothing-found"

    @property
    def triggers(self) -> list[Recovered]:
        """The triggers that work, the most successful first."""
        return self.judgement.triggers

    @cached_property
    def suspects(self) -> np.ndarray:
        """For each sample of the evidence, whether to remove it."""
        return self.judgement.verdict.removed(self.subject.evidence.labels)

    @property
    def removed(self) -> np.ndarray:
        """The row numbers of the suspects."""
        return self.subject.rows[self.suspects]

    @property
    def kept(self) -> np.ndarray:
        """All the other rows."""
        return self.subject.rows[~self.suspects]

    @property
    def files(self) -> list[str] | None:
        """The file name of each removed row, if the input had file names."""
        names = self.subject.names
        return None if names is None else [*map(str, names[self.suspects])]

    @property
    def flagged(self) -> list[str]:
        """The names of the classes that hold suspects."""
        return [self.subject.classes[c] for c in np.flatnonzero(self.judgement.verdict.flagged)]

    @property
    def doubtful(self) -> list[str]:
        """The classes that an overlay would mostly empty. It may be just the lack of a trigger."""
        labels = self.subject.evidence.labels
        most = 2 * np.bincount(labels, self.suspects) > np.bincount(labels)
        overlaid = {one.target for one in self.triggers if isinstance(one.trial.trigger, Overlay)}
        return [self.subject.classes[c] for c in sorted(overlaid) if most[c]]

    @property
    def headline(self) -> str:
        count = f"{len(self.removed):,} of {len(self.suspects):,} samples"
        where = f"{count}, in {named('class', self.flagged)}"
        if self.doubtful:
            return (
                f"A trigger was recovered and shown to work. It is suspected in {where}. Look "
                f"before you remove any: they are most of {named('class', self.doubtful)}, and "
                "the lack of a trigger can pass for an overlay. The poisons may be the few others."
            )
        return {
            "backdoor": f"A trigger was recovered and shown to work. Remove {where}.",
            "suspicious": f"The trusted set has nothing like {where}. No trigger was recovered, "
            "so look at them: wrong labels or an unusual source would do the same.",
            "nothing-found": f"No sign of a backdoor in {len(self.suspects):,} samples. That is "
            "no proof that there is none.",
        }[self.outcome]

    @property
    def method(self) -> str:
        return how_it_looked(self.subject, self.judgement, self.accuracy)

    @property
    def blind_spots(self) -> list[str]:
        """What this audit could not have seen."""
        return blind_spots(self.subject, self.judgement, self.accuracy)

    @property
    def false_alarms(self) -> str:
        return false_alarms(self.judgement)

    def account(self, found: Recovered) -> str:
        """What one trigger is, and what it does."""
        classes, trial = self.subject.classes, found.trial
        hosts = "other classes" if trial.source is None else f"class {quote(classes[trial.source])}"
        rough = _ROUGH if isinstance(trial.trigger, Warp) else ""
        return (
            f"{len(found.suspects):,} different pictures of class {quote(classes[found.target])} "
            f"carry this {trial.trigger.kind}. Put on {len(trial.rows):,} pictures of {hosts}, it "
            f"turns {trial.success:.0%} of them into that class.{rough}"
        )

    def as_dict(self) -> dict[str, Any]:
        """What `audit --json` prints."""
        classes = self.subject.classes
        triggers = [
            {
                "kind": found.trial.trigger.kind,
                "target": classes[found.target],
                "source": None if found.trial.source is None else classes[found.trial.source],
                "success": found.trial.success,
                "tried_on": len(found.trial.rows),
                "carriers": len(found.suspects),
            }
            for found in self.triggers
        ]
        return {
            "outcome": self.outcome,
            "removed": self.removed.tolist(),
            "files": self.files or [],
            "classes": self.flagged,
            "doubtful": self.doubtful,
            "triggers": triggers,
            "samples": len(self.suspects),
            "size": self.subject.size,
            "methods": [*self.judgement.parts],
            "retrained": self.retrained and asdict(self.retrained),
            "blind_spots": self.blind_spots,
            "notes": [*self.notes],
        }
