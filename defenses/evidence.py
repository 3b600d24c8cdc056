"""Everything that a defense may look at."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from defenses.errors import NotApplicable

_BLOCK = 1 << 22  # values checked at a time, so that a memory map is never read in whole


class Evidence:
    """A training set as a network sees it, and optionally clean samples and the network itself.

    Attributes:
        features: n × d, read-only. It may be a memory map, of any float type.
        labels: n integers that cover 0 to C − 1.
        trusted_features, trusted_labels: m × d and m, known to be clean, or None.
        seed: the source of every random choice.
        classes: C.

    The three `load_` callables take no argument and are called at most once, on first use.
    """

    def __init__(
        self,
        features: ArrayLike,
        labels: ArrayLike,
        trusted_features: ArrayLike | None = None,
        trusted_labels: ArrayLike | None = None,
        seed: int = 0,
        *,
        load_model: Callable[[], Any] | None = None,
        load_images: Callable[[], np.ndarray] | None = None,
        load_trusted_images: Callable[[], np.ndarray] | None = None,
    ) -> None:
        self.features = _features(features, "features")
        self.labels = _labels(labels, "labels", len(self.features))
        self.classes = _count_classes(self.labels)
        self.trusted_features, self.trusted_labels = self._trusted(trusted_features, trusted_labels)
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"seed must be a whole number, 0 or more, not {seed!r}")
        self.seed = int(seed)
        self._load_model = load_model
        self._load_images = load_images
        self._load_trusted_images = load_trusted_images

    @property
    def offers(self) -> frozenset[str]:
        """Which of "trusted" and "model" a defense can count on."""
        present = {"trusted": self.trusted_features, "model": self._load_model}
        return frozenset(need for need, value in present.items() if value is not None)

    @cached_property
    def model(self) -> Any:
        """A torch module in eval mode, for float N × 3 × H × W images in 0..1.

        `model(x)` gives the logits, and `model.features(x)` the input of the last linear layer.
        """
        if self._load_model is None:
            raise NotApplicable("needs the model, and only its features were given")
        return self._load_model()

    @cached_property
    def images(self) -> np.ndarray:
        """The training images, uint8 n × H × W × 3."""
        return _images(self._load_images, "training images", self.labels)

    @cached_property
    def trusted_images(self) -> np.ndarray:
        """The trusted images, uint8 m × H × W × 3."""
        return _images(self._load_trusted_images, "trusted images", self.trusted_labels)

    def rows(self, label: int) -> np.ndarray:
        """The row numbers of one class's training samples."""
        return self._rows[label]

    def trusted(self, label: int) -> np.ndarray:
        """A copy of one class's trusted features, which may have no rows."""
        if self.trusted_features is None:
            raise NotApplicable("needs trusted samples, and none were given")
        return self.trusted_features[self._trusted_rows[label]]

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        return _group(self.labels, self.classes)

    @cached_property
    def _trusted_rows(self) -> list[np.ndarray]:
        return _group(self.trusted_labels, self.classes)

    def _trusted(self, features: ArrayLike | None, labels: ArrayLike | None) -> tuple[Any, Any]:
        if (features is None) != (labels is None):
            raise ValueError("trusted_features and trusted_labels must be given together")
        if features is None or labels is None or np.size(features) == np.size(labels) == 0:
            return None, None
        x = _features(features, "trusted_features")
        y = _labels(labels, "trusted_labels", len(x))
        if x.shape[1] != self.features.shape[1]:
            raise ValueError(
                f"trusted_features has {x.shape[1]} columns and features has "
                f"{self.features.shape[1]}: take both from the same layer"
            )
        if y.max() >= self.classes:
            raise ValueError(f"trusted_labels has class {y.max()}, which has no training sample")
        return x, y


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def _features(values: ArrayLike, name: str) -> np.ndarray:
    x = np.asarray(values)
    if x.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {x.dtype}")
    if x.ndim != 2 or x.size == 0:
        raise ValueError(f"{name} must be a matrix with one row a sample, not of shape {x.shape}")
    step = max(1, _BLOCK // x.shape[1])
    finite = [np.isfinite(x[i : i + step]).all(axis=1) for i in range(0, len(x), step)]
    bad = np.flatnonzero(~np.concatenate(finite))
    if len(bad):
        listed = ", ".join(map(str, bad[:10]))
        more = f" and {len(bad) - 10} more" if len(bad) > 10 else ""
        raise ValueError(f"{name} has NaN or infinite values in rows {listed}{more} (from 0)")
    return _read_only(x)


def _labels(values: ArrayLike, name: str, rows: int) -> np.ndarray:
    y = np.asarray(values)
    if y.shape != (rows,):
        raise ValueError(f"{name} must have one entry for each of {rows} rows, not shape {y.shape}")
    if y.dtype.kind not in "iu":
        raise ValueError(f"{name} must be integers from 0, not {y.dtype}")
    y = y.astype(np.int64, copy=False)
    if y.min() < 0:
        raise ValueError(f"{name} must be integers from 0, and holds {y.min()}")
    return _read_only(y)


def _count_classes(labels: np.ndarray) -> int:
    present = np.unique(labels)
    if present[-1] >= len(present):
        gap = np.argmax(present != np.arange(len(present)))
        raise ValueError(
            f"labels must run from 0 without gaps, and class {gap} has no sample: "
            "renumber them with numpy.unique(labels, return_inverse=True)"
        )
    return len(present)


def _group(labels: np.ndarray, classes: int) -> list[np.ndarray]:
    ends = np.bincount(labels, minlength=classes).cumsum()
    return np.split(_read_only(np.argsort(labels, kind="stable")), ends[:-1])


def _images(
    load: Callable[[], np.ndarray] | None, name: str, labels: np.ndarray | None
) -> np.ndarray:
    if load is None or labels is None:
        raise NotApplicable(f"needs the {name}, and none were given")
    x = np.asarray(load())
    if x.dtype != np.uint8 or x.ndim != 4 or (len(x), x.shape[3]) != (len(labels), 3):
        raise ValueError(
            f"the {name} must be uint8 of shape ({len(labels)}, H, W, 3), not {x.dtype} {x.shape}"
        )
    return _read_only(x)
