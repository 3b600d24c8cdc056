"""Putting a matrix of samples in a form that forgets its row order, scale and number type."""

import numpy as np

_BLOCK = 1 << 17  # values converted at a time


def canonical_order(x: np.ndarray) -> np.ndarray:
    """An order of the rows that depends on their values alone, with equal rows side by side.

    Sums then round alike, and starting points and subsamples are the same, in any shuffle.
    """
    x = x.reshape(len(x), np.prod(x.shape[1:], dtype=int))
    direction = np.random.default_rng(0).standard_normal(x.shape[1])
    step = max(1, _BLOCK // x.shape[1])
    keys = np.empty(len(x))
    for i in range(0, len(x), step):
        keys[i : i + step] = project(x[i : i + step].astype(np.float64), direction)
    return np.argsort(keys, kind="stable")


def canonical(x: np.ndarray) -> np.ndarray:
    """The rows of `x` in canonical order."""
    return x[canonical_order(x)]


def first_equal_rows(x: np.ndarray) -> np.ndarray:
    """For rows in canonical order, the number of the first row that equals each."""
    differs = np.append(False, (x[1:] != x[:-1]).any(axis=1))
    return np.maximum.accumulate(np.arange(len(x)) * differs)


def project(x: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """`x @ direction`, with exactly equal results for equal rows, which BLAS does not promise."""
    return np.einsum("ij,j->i", x, direction)


def mean(x: np.ndarray) -> np.ndarray:
    """The mean row, in float64."""
    return x.mean(axis=0, dtype=np.float64)


def centred(x: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, float]:
    """`(x − centre) / unit` in float32, and that unit: a power of two near its largest entry."""
    wide = np.result_type(x.dtype, np.float32)
    rounded = centre.astype(wide)
    shifted = np.subtract(x, rounded, dtype=wide)
    shifted -= (centre - rounded).astype(wide)
    exponent = int(np.frexp(max(shifted.max(), -shifted.min()))[1])
    unit = 2.0 ** max(exponent - 1, np.finfo(wide).minexp)
    shifted /= unit
    return shifted.astype(np.float32, copy=False), unit


def unit_rows(x: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The direction from `centre` to each row, in float32. A row at the centre stays zero."""
    u, _ = centred(x, centre)
    lengths = np.sqrt(np.einsum("ij,ij->i", u, u))
    u /= np.where(lengths > 0, lengths, 1)[:, None]
    return u
