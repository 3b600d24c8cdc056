"""The stopwatch."""

from collections.abc import Callable
from time import perf_counter


def timed(work: Callable[[], object]) -> float:
    """The seconds that one call takes, by the wall clock."""
    started = perf_counter()
    work()
    return perf_counter() - started
