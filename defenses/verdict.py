"""What every defense returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Verdict:
    """A judgement of C classes and n samples. A higher score is more suspicious.

    Attributes:
        class_scores: C numbers.
        flagged: C booleans, the classes held to be infected.
        sample_scores: n numbers.
        suspects: n booleans, the samples to remove if their class is flagged.
        extras: named arrays of length C or n, for figures.
        notes: caveats that the user must see. They name no class.
        unjudged: the classes that could not be judged, each with the reason.
    """

    class_scores: np.ndarray
    flagged: np.ndarray
    sample_scores: np.ndarray
    suspects: np.ndarray
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    unjudged: Mapping[int, str] = field(default_factory=dict)

    def removed(self, labels: np.ndarray) -> np.ndarray:
        """n booleans: the suspects in flagged classes."""
        return np.asarray(self.suspects, bool) & np.asarray(self.flagged, bool)[labels]
