"""A mixture of two Gaussians in one dimension, fitted by EM."""

from math import inf, log
from typing import NamedTuple

import numpy as np

from defenses.numerics.clustering import upper_cluster

_TOLERANCE = 1e-6  # on the mean log-likelihood
_VARIANCE_FLOOR = 1e-6
_MAX_STEPS = 1000


class Mixture(NamedTuple):
    likelihood_ratio: float
    """Twice the log-likelihood that the mixture gains over one Gaussian."""
    narrow: np.ndarray
    """True for the values that the narrower Gaussian explains better."""


def fit_mixture(z: np.ndarray) -> Mixture:
    """The best of three fits to values of mean 0 and variance 1.

    They start from the 2-means split, and from the lowest and the highest fifth of the values.
    """
    low, high = np.quantile(z, [0.2, 0.8])
    starts = [upper_cluster(z), z <= low, z >= high]
    fits = [_expectation_maximisation(z, start) for start in starts if not start.all()]
    return max(fits, key=lambda fit: fit.likelihood_ratio)


def _expectation_maximisation(z: np.ndarray, start: np.ndarray) -> Mixture:
    """A Gaussian's log-density is linear in (1, z, z²), so each step is two small products."""
    powers = np.stack([np.ones_like(z), z, z * z])
    totals = powers.mean(axis=1)
    membership, likelihood = start.astype(np.float64), -inf
    for _ in range(_MAX_STEPS):
        moments = powers @ membership / len(z)
        first, second = _log_density(*moments.tolist()), _log_density(*(totals - moments).tolist())
        odds = (first - second) @ powers
        ratio = np.exp(np.minimum(odds, 40))
        total = 1 + ratio
        membership = ratio / total
        gain = np.maximum(np.log(total), odds).sum() / len(z)  # the mean of log(1 + exp(odds))
        before, likelihood = likelihood, float(second @ totals + gain)
        if likelihood - before < _TOLERANCE:
            break
    one_gaussian = -0.5  # like `_log_density`, this leaves out the constant −log(2π) / 2
    narrow = odds > 0 if first[2] < second[2] else odds < 0
    return Mixture(max(0.0, 2 * len(z) * (likelihood - one_gaussian)), narrow)


def _log_density(share: float, first_moment: float, second_moment: float) -> np.ndarray:
    """The coefficients of 1, z and z² in log(share × density), for the Gaussian of these moments."""
    share = max(share, 1e-12)
    mean = first_moment / share
    variance = max(second_moment / share - mean**2, _VARIANCE_FLOOR)
    constant = log(share) - (log(variance) + mean**2 / variance) / 2
    return np.array([constant, mean / variance, -0.5 / variance])
