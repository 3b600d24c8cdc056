"""One row of the speed table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measurement:
    """Some work beside its baseline, both measured in one run.

    Attributes:
        work, baseline: what was compared.
        target: the aim in words. It says which way round `ratio` is, as in "at least 5× faster".
        ratio: the figure to hold against the target.
        met: whether it holds.
        seconds, baseline_seconds: the two times, or None in a row about memory.
    """

    work: str
    baseline: str
    target: str
    ratio: float
    met: bool
    seconds: float | None = None
    baseline_seconds: float | None = None


def at_most(
    limit: float, work: str, seconds: float, baseline: str, baseline_seconds: float
) -> Measurement:
    """Work that may take `limit` times as long as its baseline."""
    ratio = seconds / baseline_seconds
    target = f"at most {limit:g}× the time"
    return Measurement(work, baseline, target, ratio, ratio <= limit, seconds, baseline_seconds)


def faster_by(
    factor: float, work: str, seconds: float, baseline: str, baseline_seconds: float
) -> Measurement:
    """Work that must be `factor` times as fast as its baseline."""
    ratio = baseline_seconds / seconds
    target = f"at least {factor:g}× faster"
    return Measurement(work, baseline, target, ratio, ratio >= factor, seconds, baseline_seconds)
