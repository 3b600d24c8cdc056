"""Everything that a defense may look at."""

from collections.abc import Callable, Collection, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pidan_bench.defenses.errors import NotApplicable
from pidan_bench.defenses.network import Layer, Pooled, Training

NEEDS = {
    "trusted": "trusted samples",
    "images": "images",
    "texts": "texts",
    "model": "the model",
    "layers": "the model's layers",
    "training": "a way to train the model",
    "pretrained": "the images or texts, for a pretrained network to see",
    "poison-count": "the true number of poisons",
}
"""What a defense may ask for, and how messages put it."""
_BLOCK = 1 << 22  # values checked at a time, so that a memory map is never read in whole


def main_needs(needs: Collection[str]) -> list[str]:
    """The needs that messages and tables name. Whoever has the model has its inputs too."""
    return sorted(set(needs) - ({"images", "texts"} if "model" in needs else set()))


class Evidence:
    """A training set as a network sees it, and optionally clean samples and the network itself.

    Attributes:
        features: n × d, read-only. It may be a memory map, of any float type.
        labels: n integers that cover 0 to C − 1.
        trusted_features, trusted_labels: m × d and m, known to be clean, or None.
        seed: the source of every random choice.
        classes: C.

    All else comes from `providers`: functions by name, which take no argument and are called at
    most once, on first use. Each need but "trusted" has one of its name, and the trusted set has
    "trusted-images", "trusted-texts" and "trusted-pretrained". "stages" may give the names in
    "layers" without the cost of their activations, "device" a GPU, and "obstacles" why a need is
    not met.
    """

    def __init__(
        self,
        features: ArrayLike,
        labels: ArrayLike,
        trusted_features: ArrayLike | None = None,
        trusted_labels: ArrayLike | None = None,
        seed: int = 0,
        *,
        providers: Mapping[str, Callable[[], Any]] | None = None,
    ) -> None:
        self.features = _features(features, "features")
        self.labels = _labels(labels, "labels", len(self.features))
        self.classes = _count_classes(self.labels)
        self.trusted_features, self.trusted_labels = self._trusted(trusted_features, trusted_labels)
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"seed must be a whole number, 0 or more, not {seed!r}")
        self.seed = int(seed)
        self._providers = dict(providers or {})
        self._provided: dict[str, Any] = {}

    @property
    def offers(self) -> frozenset[str]:
        """The needs that it can meet."""
        trusted = [] if self.trusted_features is None else ["trusted"]
        return frozenset([*trusted, *(NEEDS.keys() & self._providers.keys())])

    def require(self, needs: Collection[str]) -> None:
        """Raise NotApplicable, with the reason, unless it meets all of these needs."""
        if not (missing := sorted(set(needs) - self.offers)):
            return
        obstacles = dict(self._provide("obstacles")) if "obstacles" in self._providers else {}
        for kind, other in (("images", "texts"), ("texts", "images")):
            if other in self._providers:
                obstacles[kind] = f"the samples are {other}"
        for need in missing:
            if need in obstacles:
                raise NotApplicable(f"needs {NEEDS[need]}, but {obstacles[need]}")
        raise NotApplicable("needs " + " and ".join(NEEDS.get(n, n) for n in main_needs(missing)))

    @property
    def model(self) -> Any:
        """A torch module in eval mode, for float N × 3 × H × W images in 0..1 or a list of texts.

        `model(x)` gives the logits, and `model.features(x)` the input of the last linear layer.
        """
        return self._provide("model")

    @cached_property
    def images(self) -> np.ndarray:
        """The training images, uint8 n × H × W × 3."""
        return self._images("images", "training images", self.labels)

    @cached_property
    def trusted_images(self) -> np.ndarray:
        """The trusted images, uint8 m × H × W × 3."""
        return self._images("trusted-images", "trusted images", self.trusted_labels)

    @cached_property
    def texts(self) -> np.ndarray:
        """The training texts, n strings."""
        return self._texts("texts", "training texts", self.labels)

    @cached_property
    def trusted_texts(self) -> np.ndarray:
        """The trusted texts, m strings."""
        return self._texts("trusted-texts", "trusted texts", self.trusted_labels)

    @property
    def pretrained(self) -> Mapping[str, Pooled]:
        """The training set at each stage of a fixed network that never trained on it."""
        return {name: Pooled(*pair) for name, pair in self._provide("pretrained").items()}

    @property
    def trusted_pretrained(self) -> Mapping[str, Pooled]:
        """The trusted set at the same stages."""
        self.require({"trusted", "pretrained"})
        return {name: Pooled(*pair) for name, pair in self._provide("trusted-pretrained").items()}

    @property
    def layers(self) -> Mapping[str, Layer]:
        """The network's stages by name, from the input on. The last gives the features."""
        return {
            name: Layer(name, training, trusted, lambda: self.model)
            for name, (training, trusted) in self._provide("layers").items()
        }

    @property
    def stages(self) -> list[Any]:
        """The modules of `layers`, in their order."""
        names = self._provide("stages" if "stages" in self._providers else "layers")
        return [self.model.get_submodule(name) for name in names]

    @property
    def training(self) -> Training:
        """Trains copies of the network, by the recipe that it was trained with."""
        return self._provide("training")

    @property
    def device(self) -> Any:
        """The torch device for a network of the defense's own."""
        import torch

        return self._provide("device") if "device" in self._providers else torch.device("cpu")

    @property
    def poison_count(self) -> int:
        """The true number of poisons. Only a defense with the need "poison-count" is told it."""
        return self._provide("poison-count")

    @property
    def providers(self) -> Mapping[str, Callable[[], Any]]:
        return dict(self._providers)

    def without(self, name: str) -> "Evidence":
        """The same evidence, less one provider."""
        if name not in self._providers:
            return self
        other = copy(self)
        other._providers = {key: value for key, value in self._providers.items() if key != name}
        other._provided = {key: value for key, value in self._provided.items() if key != name}
        return other

    def rows(self, label: int) -> np.ndarray:
        """The row numbers of one class's training samples."""
        return self._rows[label]

    def trusted(self, label: int) -> np.ndarray:
        """A copy of one class's trusted features, which may have no rows."""
        if self.trusted_features is None:
            raise NotApplicable("needs trusted samples, and none were given")
        return self.trusted_features[self._trusted_rows[label]]

    def _provide(self, name: str) -> Any:
        if name not in self._providers:
            self.require({name})
        if name not in self._provided:
            self._provided[name] = self._providers[name]()
        return self._provided[name]

    def _inputs(self, name: str, title: str, labels: np.ndarray | None) -> tuple[np.ndarray, int]:
        """The images or texts of a provider, and how many there must be."""
        if name not in self._providers:
            self.require({name.removeprefix("trusted-")})
        if labels is None or name not in self._providers:
            raise NotApplicable(f"needs the {title}, and none were given")
        return np.asarray(self._provide(name)), len(labels)

    def _texts(self, name: str, title: str, labels: np.ndarray | None) -> np.ndarray:
        x, count = self._inputs(name, title, labels)
        if x.shape != (count,) or not all(isinstance(text, str) for text in x):
            raise ValueError(f"the {title} must be {count} strings, not {x.dtype} {x.shape}")
        return _read_only(x)

    def _images(self, name: str, title: str, labels: np.ndarray | None) -> np.ndarray:
        x, count = self._inputs(name, title, labels)
        if x.dtype != np.uint8 or x.ndim != 4 or (len(x), x.shape[3]) != (count, 3):
            raise ValueError(
                f"the {title} must be uint8 of shape ({count}, H, W, 3), not {x.dtype} {x.shape}"
            )
        return _read_only(x)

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
