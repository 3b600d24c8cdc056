"""The rule that says whether one of the paper's figures is reproduced."""

from dataclasses import dataclass

from pidan_bench.bench.report.analysis.estimates import Estimate, Value
from pidan_bench.bench.report.analysis.reported import THRESHOLD

POINTS, FACTOR, FEWEST_VICTIMS = 5, 2, 3
REPRODUCED, NOT_REPRODUCED, NOT_COMPARABLE = "reproduced", "not reproduced", "not comparable"
RULE = (
    "Not run: we have no records for it.",
    "Not comparable: our data or hardware stand in for the paper's, or the defense gave no figure.",
    f"Reproduced: our mean is within {POINTS} percentage points of a reported rate, or within a "
    f"factor of {FACTOR} of another reported number. Where the paper says only on which side of "
    f"{THRESHOLD:g} an index lies, our mean is on that side.",
    "Not comparable: it is further off, but our 95% interval holds the reported figure, so we "
    "have too few victims to tell.",
    "Not reproduced: anything else, whether ours is better or worse.",
)


@dataclass(frozen=True)
class Side:
    """The paper says only that an index is above or below its threshold."""

    above: bool

    def __str__(self) -> str:
        return f"{'above' if self.above else 'below'} {THRESHOLD:g}"


@dataclass(frozen=True)
class Claim:
    quantity: str
    reported: Estimate | Side
    ours: Value
    obstacle: str = ""
    """Why the two cannot be compared, whatever they are."""

    @property
    def verdict(self) -> tuple[str, str]:
        """The verdict, and its reason where it needs one."""
        ours, reported = self.ours, self.reported
        if not isinstance(ours, Estimate):
            return (ours.word, "") if ours.word == "not run" else (NOT_COMPARABLE, ours.word)
        if self.obstacle:
            return NOT_COMPARABLE, self.obstacle
        few = ours.count and ours.count < FEWEST_VICTIMS
        caution = [f"on only {ours.count} victim{'' if ours.count == 1 else 's'}"] if few else []
        mark = THRESHOLD if isinstance(reported, Side) else reported.value
        spans = ours.interval and ours.interval[0] <= mark <= ours.interval[1]
        if agrees(ours.value, reported):
            if spans and isinstance(reported, Side):
                caution.insert(0, f"but our interval crosses {THRESHOLD:g}")
            return REPRODUCED, ", ".join(caution)
        if spans:
            return NOT_COMPARABLE, "too few victims"
        direction = f"ours is {'higher' if ours.value > mark else 'lower'}"
        return NOT_REPRODUCED, ", ".join([direction, *caution])


def agrees(ours: float, reported: Estimate | Side) -> bool:
    if isinstance(reported, Side):
        return (ours > THRESHOLD) == reported.above
    if reported.unit == "rate":
        return round(100 * abs(ours - reported.value), 6) <= POINTS
    return reported.value / FACTOR <= ours <= reported.value * FACTOR
