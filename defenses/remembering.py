"""Keeping work that does not depend on the victim, so that it is done once for them all."""

from collections.abc import Callable
from typing import TypeVar

from pidan_bench.disk import cache_root

Result = TypeVar("Result")


def remembered(function: Callable[..., Result], ignoring: str = "") -> Callable[..., Result]:
    """The function, with its results kept in the cache by the values of its arguments."""
    from joblib import Memory

    return Memory(cache_root() / "defenses", verbose=0).cache(function, ignore=ignoring.split())
