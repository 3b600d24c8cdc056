"""From a trained victim to the little that has to be stored of it, and back.

Training never repeats across hardware, but a forward pass nearly does. So the rounded model *is*
the victim: its accuracy, attack success and features are all measured after rounding.
"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pidan_bench.attacks import Poison
from pidan_bench.bench import data
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.progress import tell
from pidan_bench.bench.networks.support.network import Network
from pidan_bench.bench.storage.cache import Entry
from pidan_bench.bench.storage.hashing import digest_of
from pidan_bench.bench.victims import building, frozen_file, hardware
from pidan_bench.bench.victims.building import Arrays
from pidan_bench.bench.victims.checkpoint import (
    CRAFTED,
    POISON_FIELDS,
    WEIGHTS,
    Checkpoint,
    prefixed,
    under,
)
from pidan_bench.bench.victims.facts import with_validity
from pidan_bench.bench.victims.models import restore
from pidan_bench.bench.victims.trainer import Trainer
from pidan_bench.bench.victims.training import Rows, infer

PROBES = 8
"""How many genuine samples, and how many of the attack's, have their features stored."""
AGREEMENT = 0.02
"""How far those may lie from the stored ones, as a share of their length."""
_POISON = "poison."


def freeze(trained: Checkpoint, trainer: Trainer) -> Entry:
    """What goes into the file. `trainer` has the frozen clean model."""
    started, poison, crafted = time.perf_counter(), trained.poison, trained.crafted
    stored = prefixed(WEIGHTS, frozen_file.rounded(trained.weights)) | prefixed(CRAFTED, crafted)
    if not _can_be_rebuilt(trainer, poison, crafted):
        parts = {"labels": poison.labels, "origins": poison.origins, "covers": poison.covers}
        if trainer.dataset.modality == "texts":  # as code points, since safetensors has no strings
            parts["texts"] = np.ascontiguousarray(poison.images[:, None]).view("<u4")
        else:  # modulo 256
            parts["change"] = poison.images - trainer.dataset.train.images[poison.origins]
        stored |= prefixed(_POISON, {**parts, "replaces": np.array(poison.replaces)})
    arrays = _unpacked(stored, trainer)
    with hardware.repeatable(0), hardware.exact():
        stored["probes"] = _probes(trainer, _network(trainer, arrays), arrays)
    facts = trained.entry.facts | measure(trainer, arrays)
    facts.pop("fingerprint", None)
    facts["seconds"] = round(facts["seconds"] + time.perf_counter() - started, 1)
    return Entry(stored, {"revision": trainer.scenario.revision, **_digests(arrays), "of": facts})


def thaw(path: Path, trainer: Trainer) -> Entry:
    """The cache entry of a frozen victim, at the cost of one forward pass."""
    scenario, dataset = trainer.scenario, trainer.dataset
    file = frozen_file.read(path)
    tell(f"Computing the features of {scenario}")
    arrays, facts = _unpacked(file.arrays, trainer), file.facts["of"]
    digests, probes = _digests(arrays), file.arrays["probes"]
    with hardware.repeatable(0), hardware.exact():
        model = _network(trainer, arrays)
        same_truth = digests["truth"] == file.facts["truth"]
        gap = np.linalg.norm(_probes(trainer, model, arrays) - probes) if same_truth else np.inf
        if not gap <= AGREEMENT * np.linalg.norm(probes):
            raise InputError(
                f"{path} does not give the {'features' if same_truth else 'labels and poisons'} "
                f"that were stored with it. This copy of {scenario.dataset} may not be the one "
                f"that it was frozen on: run `pidan-bench data {scenario.dataset} --again`."
            )
        same_data = data.digest(scenario.dataset, trainer.cache) == facts["data_digest"]
        if not same_data or digests["poisons"] != file.facts["poisons"]:
            tell(
                f"The inputs of {scenario} are not exactly those that it was frozen with. Its "
                "stored features agree, so the run goes on."
            )
        inputs = Rows(dataset.train.inputs, arrays["added_images"], arrays["rows"])
        arrays["train_features"] = infer(model.parts(0, 2), inputs)
        arrays["trusted_features"] = infer(model.parts(0, 2), dataset.trusted.inputs)
    return Entry(
        arrays, facts | {"fingerprint": frozen_file.fingerprint(path), "frozen": path.name}
    )


def measure(trainer: Trainer, arrays: Arrays) -> dict[str, Any]:
    """The accuracy, the attack's success and the status of a rounded model."""
    with hardware.repeatable(0), hardware.exact():
        model = _network(trainer, arrays)
        test = {"test_features": infer(model.parts(0, 2), trainer.dataset.test.inputs)}
        facts = building.measure(trainer, model, arrays | test)
    return with_validity(facts | {"valid": facts["status"] == "ok"})


def _can_be_rebuilt(trainer: Trainer, poison: Poison, crafted: Arrays) -> bool:
    """Whether the attack gives the same poisons again with no network."""
    if not trainer.scenario.attack.trains:
        with suppress(Exception):  # one that needs the network fails in a way of its own
            again = trainer.poison(None, crafted)
            return all(map(np.array_equal, _fields(again), _fields(poison)))
    return False


def _fields(poison: Poison) -> list[np.ndarray]:
    return [getattr(poison, name) for name in POISON_FIELDS]


def _unpacked(stored: Arrays, trainer: Trainer) -> Arrays:
    crafted, weights = under(CRAFTED, stored), frozen_file.unrounded(under(WEIGHTS, stored))
    if kept := under(_POISON, stored):
        if "texts" in kept:
            inputs = kept["texts"].view(f"<U{kept['texts'].shape[1]}")[:, 0]
        else:
            inputs = trainer.dataset.train.images[kept["origins"]] + kept["change"]
        replaces = bool(kept["replaces"])
        poison = Poison(inputs, kept["labels"], kept["origins"], kept["covers"], replaces)
    else:
        poison = trainer.poison(None, crafted)
    return (
        building.mixed_in(trainer, poison) | prefixed(WEIGHTS, weights) | prefixed(CRAFTED, crafted)
    )


def _network(trainer: Trainer, arrays: Arrays) -> Network:
    regime = trainer.scenario.regime
    return restore(trainer.network, regime, trainer.dataset, under(WEIGHTS, arrays))


def _probes(trainer: Trainer, model: Network, arrays: Arrays) -> np.ndarray:
    genuine = trainer.dataset.train.inputs
    inputs = [genuine[:: -(-len(genuine) // PROBES)], arrays["added_images"][:PROBES]]
    return infer(model.parts(0, 2), np.concatenate(inputs))


def _digests(arrays: Arrays) -> dict[str, str]:
    truth = (arrays[name].astype("<i8") for name in ("rows", "train_labels", "poisoned", "covers"))
    return {"truth": digest_of(*truth), "poisons": digest_of(arrays["added_images"])}
