"""Robust measures of spread, each scaled to match a Gaussian's standard deviation."""

import numpy as np


def median_deviation(values: np.ndarray) -> float:
    """1.4826 × the median absolute deviation from the median (MAD)."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def pairwise_deviation(values: np.ndarray) -> float:
    """1.1926 × med_i med_j |v_i − v_j|, the absolute pairwise difference (APD)."""
    return 1.1926 * float(np.median([np.median(np.abs(values - value)) for value in values]))


def mean_deviation(values: np.ndarray) -> float:
    """1.2533 × the mean absolute deviation from the median. It is zero only if all are equal."""
    return 1.2533 * float(np.mean(np.abs(values - np.median(values))))
