"""Repairs of a backdoored model: the paper's two, which act on a verdict, and a vote."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pidan_bench.bench.networks import Recipe
from pidan_bench.bench.networks.support.network import Network
from pidan_bench.bench.networks.support.winograd import Winograd
from pidan_bench.bench.storage.cache import Cache, Entry
from pidan_bench.bench.storage.hashing import digest_of, flatten, hash_of, seed_for
from pidan_bench.bench.victims import hardware
from pidan_bench.bench.victims.checkpoint import Checkpoint
from pidan_bench.bench.victims.models import for_training
from pidan_bench.bench.victims.trained import Trained
from pidan_bench.bench.victims.trainer import Trainer
from pidan_bench.bench.victims.training import DivergedError, Rows, classify, train
from pidan_bench.bench.victims.victim import Trusted
from pidan_bench.defenses.fuzz_majority import FuzzMajority


def repair(source: Trained, removed: np.ndarray, method: str, cache: Cache) -> dict[str, Any]:
    """Accuracy and attack success after a repair, which never sees the ground truth.

    `remove` retrains in the victim's own regime without the removed samples. `relabel` gives each
    of them the class that this retrained model sees in it, and trains the victim on.
    """
    scenario, victim = source.scenario, source.checkpoint(cache)
    trainer = Trainer(scenario, source.clean_checkpoint(cache), cache, victim.base)
    given = victim.entry.arrays["train_labels"]

    def without_them() -> Entry:
        model = trainer.starting_model()
        facts = _train(trainer, model, victim, ~removed, given, scenario.recipe)
        if not removed.any():  # Not every network takes an empty batch.
            return Entry({"seen": given[:0]}, facts)
        features = trainer.features(model, _inputs(trainer, model, victim, removed))
        return Entry({"seen": classify(model, features)}, facts)

    retrained = _cached(victim, "remove", removed, without_them)
    if method == "remove":
        return retrained.facts
    labels = given.copy()
    labels[removed] = retrained.arrays["seen"]

    def train_on() -> Entry:
        regime = "fine-tune" if scenario.regime == "scratch" else scenario.regime
        recipe = scenario.network.recipe(regime, scenario.dataset)
        everything = np.ones(len(labels), bool)
        model = for_training(victim.network(), trainer.network, regime)
        return Entry(facts=_train(trainer, model, victim, everything, labels, recipe))

    moved = labels[labels != given]
    return _cached(victim, "relabel", labels, train_on).facts | {
        "relabelled": len(moved),
        "inferred_source": int(np.bincount(moved).argmax()) if len(moved) else None,
    }


def retrain(source: Trained, removed: np.ndarray, cache: Cache) -> dict[str, Any]:
    """Accuracy and attack success of a model that trains as the victim did, without these samples.

    It has the victim's recipe and seed, and none of an attacker's losses.
    """
    scenario, victim = source.scenario, source.checkpoint(cache)
    if not removed.any():
        return {key: victim.entry.facts[key] for key in ("clean_accuracy", "attack_success")}

    def build() -> Entry:
        trainer = Trainer(scenario, source.clean_checkpoint(cache), cache, victim.base)
        labels = victim.entry.arrays["train_labels"]
        model = trainer.starting_model()
        with Winograd():
            facts = _train(trainer, model, victim, ~removed, labels, scenario.recipe)
        return Entry(facts=facts | {"hardware": hardware.environment()["hardware"]})

    return _cached(victim, "retrain", removed, build, seed_for("train", scenario.id)).facts


def vote(source: Trained, trusted: Trusted, cache: Cache) -> dict[str, Any]:
    """Accuracy and attack success of the victim as it is, through Fuzz & Majority's vote."""
    scenario, victim, wrapper = source.scenario, source.checkpoint(cache), FuzzMajority()

    def measure() -> Entry:
        trainer = Trainer(scenario, source.clean_checkpoint(cache), cache, victim.base)
        evidence = victim.victim(source).evidence_with(trusted)
        strength = wrapper.strength(evidence)

        def agreement(images: np.ndarray, labels: np.ndarray) -> float:
            votes = wrapper.vote(evidence.model, images, strength, evidence.seed)
            return float(np.mean(votes.argmax(axis=1) == labels))

        attack = scenario.attack.test(trainer.material("test", None, victim.crafted))
        facts = {
            "clean_accuracy": agreement(*trainer.dataset.test),
            "attack_success": None if attack is None else agreement(attack.images, attack.labels),
            "noise": strength,
        }
        return Entry(facts=facts)

    fingerprint = victim.entry.facts["fingerprint"]
    detail = hash_of(fingerprint, wrapper.name, wrapper.revision, flatten(trusted))
    return cache.fetch("repairs", f"{victim.key}-{detail}", measure).facts


def _cached(
    victim: Checkpoint,
    method: str,
    choice: np.ndarray,
    build: Callable[[], Entry],
    seed: int | None = None,
) -> Entry:
    """Defenses that make the same choice share one repaired model."""
    own = seed_for("repair", victim.scenario.id, method)

    def seeded() -> Entry:
        with hardware.repeatable(own if seed is None else seed):
            return build()

    detail = hash_of(victim.entry.facts["fingerprint"], method, digest_of(choice))
    return victim.cache.fetch("repairs", f"{victim.key}-{detail}", seeded)


def _train(
    trainer: Trainer,
    model: Network,
    victim: Checkpoint,
    kept: np.ndarray,
    labels: np.ndarray,
    recipe: Recipe,
) -> dict[str, Any]:
    try:
        train(model, trainer.frozen, _inputs(trainer, model, victim, kept), labels[kept], recipe)
    except DivergedError:
        return {"clean_accuracy": None, "attack_success": None}
    test_features = trainer.features(model, trainer.inputs(model, "test"))
    return {
        "clean_accuracy": trainer.accuracy(model, test_features),
        "attack_success": trainer.attack_success(model, victim.crafted),
    }


def _inputs(trainer: Trainer, model: Network, victim: Checkpoint, chosen: np.ndarray) -> Rows:
    return trainer.training_inputs(model, victim.poison, victim.rows[chosen])
