"""95% intervals. Each function takes one value a victim."""

from collections.abc import Sequence
from functools import cache
from math import sqrt
from statistics import NormalDist, fmean

import numpy as np

Interval = tuple[float, float]
RESAMPLES = 2000
_Z = NormalDist().inv_cdf(0.975)


def wilson(outcomes: Sequence[float]) -> Interval | None:
    """Wilson's score interval for the share of victims on which something happened."""
    if (n := len(outcomes)) < 2:
        return None
    share, pull = fmean(outcomes), _Z**2 / n
    reach = sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = ((share + pull / 2 + sign * reach) / (1 + pull) for sign in (-1, 1))
    return without_noise(low), without_noise(high)


def bootstrap(values: Sequence[float], groups: Sequence[str] = ()) -> Interval | None:
    """The percentile interval of the mean, which does not depend on the order of the values.

    Values of one group are drawn together, unless there is only one group.
    """
    if len(values) < 2:
        return None
    places = np.unique(groups, return_inverse=True)[1] if len({*groups}) > 1 else range(len(values))
    units = np.array(sorted(zip(np.bincount(places, values), np.bincount(places), strict=True)))
    sums, sizes = units[_resamples(len(units))].sum(axis=1).T
    means, tail = np.sort(sums / sizes), RESAMPLES // 40
    return without_noise(means[tail]), without_noise(means[-1 - tail])


def tied(first: Sequence[float], second: Sequence[float], groups: Sequence[str] = ()) -> bool:
    """Whether the interval of the paired difference includes zero."""
    first, second = sorted([list(first), list(second)])
    differences = [a - b for a, b in zip(first, second, strict=True)]
    low, high = bootstrap(differences, groups) or (differences[0], differences[0])
    return low <= 0 <= high


def without_noise(value: float) -> float:
    """Without the last bits, in which machines differ, and without a negative zero."""
    return round(float(value), 12) + 0.0


@cache
def _resamples(count: int) -> np.ndarray:
    # Unlike a Generator's, this stream is the same in every release of NumPy.
    return np.random.RandomState(0).randint(count, size=(RESAMPLES, count), dtype=np.int32)
