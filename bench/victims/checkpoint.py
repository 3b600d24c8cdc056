"""A victim that pidan-bench trained, as the cache holds it: weights, poisons and features."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pidan_bench.attacks import Poison
from pidan_bench.bench import data
from pidan_bench.bench.networks.interface import Architecture, Base
from pidan_bench.bench.records.metrics import Truth
from pidan_bench.bench.storage.cache import Cache, Entry
from pidan_bench.bench.victims.facts import with_validity
from pidan_bench.bench.victims.scenario import Scenario
from pidan_bench.bench.victims.victim import Held, Providers, Source, Victim, seal

if TYPE_CHECKING:
    from pidan_bench.bench.networks.support.network import Network

WEIGHTS, CRAFTED, ADDED = "weights.", "crafted.", "added_"
POISON_FIELDS = ("images", "labels", "origins", "covers")


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The training set is shuffled. `rows` places each of its samples in the genuine training set
    followed by the attack's samples."""

    scenario: Scenario
    entry: Entry
    cache: Cache
    key: str

    def victim(self, source: Source) -> Victim:
        arrays, nothing = self.entry.arrays, np.zeros(0, bool)
        features = arrays.get("train_features", np.zeros((0, 0)))  # a diverged model has none
        labels = arrays.get("train_labels", nothing.astype(int))
        truth = Truth(labels, arrays.get("poisoned", nothing), arrays.get("covers", nothing))
        return Victim(source, features, truth, with_validity(self.entry.facts), self, self.cache)

    @cached_property
    def dataset(self) -> data.Dataset:
        return self.scenario.load_dataset(self.cache)

    @property
    def rows(self) -> np.ndarray:
        return self.entry.arrays["rows"]

    @property
    def poison(self) -> Poison:
        images, labels, origins, covers = (self.entry.arrays[ADDED + f] for f in POISON_FIELDS)
        replaces = not np.isin(origins, self.rows).any() and len(origins) > 0
        return Poison(images, labels, origins, covers, replaces)

    @property
    def weights(self) -> dict[str, np.ndarray]:
        return under(WEIGHTS, self.entry.arrays)

    @property
    def crafted(self) -> dict[str, np.ndarray]:
        return under(CRAFTED, self.entry.arrays)

    @property
    def base(self) -> Base | None:
        return self.entry.facts.get("base")

    @property
    def architecture(self) -> Architecture:
        """Held to the published weights that this victim started from."""
        return self.scenario.network.pinned(self.base)

    @property
    def is_rounded(self) -> bool:
        return "frozen" in self.entry.facts

    def network(self, *, new_head: bool = False) -> Network:
        from pidan_bench.bench.victims.models import restore

        regime = self.scenario.regime
        return restore(self.architecture, regime, self.dataset, self.weights, new_head)

    def inputs(self) -> np.ndarray:
        return np.concatenate([self.dataset.train.inputs, self.poison.images])[self.rows]

    def held_out(self, part: str) -> Held:
        arrays = self.entry.arrays
        if f"{part}_features" not in arrays:  # few runs need a frozen victim's test features
            arrays = self.cache.fetch(
                "layers", f"{self.key}-{part}", lambda: self._features_of(part)
            ).arrays
        return Held(arrays[f"{part}_features"], arrays[f"{part}_labels"])

    def genuine_sizes(self) -> np.ndarray:
        return np.bincount(self.dataset.for_attack("train").labels)

    def providers(self, part: str, chosen: np.ndarray) -> Providers:
        def layers() -> dict[str, tuple[np.ndarray, np.ndarray]]:
            seen, held = self._layers("train"), self._layers(part)
            return {name: (seen[name], held[name][chosen]) for name in seen}

        def training() -> Any:
            from pidan_bench.bench.victims.models import Retraining

            clean, classes, inputs = self.scenario.clean, self.dataset.classes, seal(self.inputs)
            return Retraining(self.architecture, clean.recipe, classes, inputs, clean.regime)

        def device() -> Any:
            from pidan_bench.bench.victims import hardware

            return hardware.device()

        modality = self.scenario.network.modality
        return {
            "device": device,
            "model": self.network,
            modality: self.inputs,
            f"trusted-{modality}": lambda: getattr(self.dataset, part).inputs[chosen],
            "layers": layers,
            "stages": lambda: [*self._stage_axes],
            "training": training,
        }

    def _features_of(self, part: str) -> Entry:
        from pidan_bench.bench.victims import hardware, training

        inputs, labels = getattr(self.dataset, part)
        with hardware.repeatable(0), hardware.exact():
            features = training.infer(self.network().parts(0, 2), inputs)
        return Entry({f"{part}_features": features, f"{part}_labels": labels})

    @cached_property
    def _stage_axes(self) -> dict[str, int]:
        from pidan_bench.bench.victims import models

        return models.stage_axes(self.network(), self.dataset.train.inputs)

    def _layers(self, part: str) -> dict[str, np.ndarray]:
        """Each stage's pooled activations on a part of the data, from one cached pass."""

        def build() -> Entry:
            from pidan_bench.bench.victims import hardware, models

            inputs = self.inputs() if part == "train" else getattr(self.dataset, part).inputs
            with hardware.repeatable(0), hardware.exact():
                return Entry(models.pooled_stages(self.network(), inputs))

        # Entries called "stages" take axis 1 for the channels, as every built-in network has it.
        tokens = self.scenario.network_code and -1 in self._stage_axes.values()
        name = f"{self.entry.facts['fingerprint']}-{part}-{'tokens' if tokens else 'stages'}"
        return self.cache.fetch("layers", f"{self.key}-{name}", build).arrays


def checkpoint_of(victim: Victim) -> Checkpoint:
    """For work that a suite allows only on victims that pidan-bench trained."""
    assert isinstance(victim.model, Checkpoint)
    return victim.model


def under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


def prefixed(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {prefix + name: array for name, array in arrays.items()}
