"""What a table's cell can hold, besides plain text and counts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from pidan_bench.bench.report.analysis.statistics import Interval, bootstrap, wilson, without_noise

Unit = Literal["rate", "small rate", "score", "number", "seconds"]
Remark = tuple[str, str]
"""What happened, and why."""
INVALID_MARK = "†"


@dataclass(frozen=True)
class Estimate:
    """A mean over `count` victims, or with no count a single measurement."""

    value: float
    unit: Unit
    count: int | None = None
    interval: Interval | None = None
    invalid: bool = False
    """Whether any of its victims is invalid."""
    remarks: tuple[Remark, ...] = ()
    best: bool = False
    """Whether it is set in bold."""
    of_two: bool = False
    """Whether `interval` is simply its two victims' values."""
    on_gpu: bool = False

    def __str__(self) -> str:
        suffix = {"rate": "%", "small rate": "%", "seconds": " s"}.get(self.unit, "")
        return self._digits(self.value) + suffix + INVALID_MARK * self.invalid

    @property
    def bounds(self) -> str:
        ends = [*map(self._digits, self.interval or ())]
        return f"({' and '.join(ends)})" if self.of_two else f"[{', '.join(ends)}]" * bool(ends)

    def _digits(self, value: float) -> str:
        if self.unit == "rate":
            return f"{100 * value:.1f}"
        if self.unit == "small rate":
            return f"{100 * value:.2f}"
        if self.unit == "score" or abs(value) < 1:
            return f"{value:z.3f}"
        return f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"


@dataclass(frozen=True)
class Missing:
    """Why there is no figure."""

    word: str
    remarks: tuple[Remark, ...] = ()

    def __str__(self) -> str:
        return self.word


Value = Estimate | Missing
Cell = str | int | Value
NOT_RUN, NA = Missing("not run"), Missing("n/a")


def single(value: float | None, unit: Unit) -> Value:
    return NA if value is None else Estimate(value, unit)


def by_victim(values: Iterable[tuple[str, float]]) -> list[float]:
    """One value a victim, in the order of their ids. Several cases of a victim count once."""
    groups = defaultdict(list)
    for victim, value in values:
        groups[victim].append(value)
    return [fmean(groups[victim]) for victim in sorted(groups)]


def mean(
    values: Iterable[tuple[str, float]],
    unit: Unit,
    yes_or_no: bool = False,
    groups: Sequence[str] = (),
) -> Value:
    """The mean of (victim, value) pairs, with its count and interval.

    `groups` has, in the order of the victims' ids, the group in which each is resampled.
    """
    if not (each := by_victim(values)):
        return NA
    interval = wilson(each) if yes_or_no else bootstrap(each, groups)
    of_two = len(groups) == 2 and not yes_or_no
    return Estimate(without_noise(fmean(each)), unit, len(each), interval, of_two=of_two)
