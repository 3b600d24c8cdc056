"""What a defense is shown of a victim."""

import copy
import gc
from types import FunctionType, ModuleType

import numpy as np
import pytest
import torch

import pidan_bench as pb
from pidan_bench.bench.running.verdicts import verdict_of
from pidan_bench.bench.suites import variants
from pidan_bench.bench.victims import Scenario, Source, Trusted, models
from pidan_bench.bench.victims.checkpoint import Checkpoint
from pidan_bench.bench.victims.training import as_tensor
from tests.support import obtain, scenario


@pytest.fixture
def victim(tmp_path, cache):
    return obtain(scenario(tmp_path), cache)


def handed_to(needs, evidence):
    class Keeper(pb.Defense):
        name = "keeper"

        def inspect(self, evidence):
            kept.append(evidence)
            raise pb.NotApplicable

    kept, Keeper.needs = [], needs
    with pytest.raises(pb.NotApplicable):
        pb.apply(Keeper(), evidence)
    return kept[0]


def reachable(start):
    """Through attributes, containers, closures and the bases of arrays, but not through modules."""
    found, stack = {}, [start]
    while stack:
        item = stack.pop()
        if id(item) not in found and not isinstance(item, type | ModuleType):
            found[id(item)] = item
            if isinstance(item, FunctionType):
                stack += [item.__closure__, item.__defaults__, item.__dict__]
            else:
                stack += [*gc.get_referents(item), getattr(item, "__dict__", None)]
                stack += [item.base] if isinstance(item, np.ndarray) else []
    return list(found.values())


def leaks(start, victim):
    def is_leak(item):
        if isinstance(item, np.ndarray):
            return any(np.array_equal(item, a) for a in (victim.truth.poisoned, victim.model.rows))
        is_path = victim.model.key in str(getattr(item, "filename", ""))
        return is_path or isinstance(item, pb.Victim | pb.Truth | Source | Scenario | Checkpoint)

    return [type(item) for item in reachable(start) if is_leak(item)]


def test_nothing_that_a_defense_is_handed_leads_to_the_truth(victim):
    evidence = handed_to({"model", "layers", "training"}, victim.evidence)
    handed = [evidence, evidence.model, evidence.images, evidence.layers, evidence.training]
    assert leaks(handed, victim) == []
    assert leaks([lambda: victim.model.images], victim)  # so the search can find one


def test_only_a_defense_that_asks_is_told_the_count(victim):
    assert handed_to({"poison-count"}, victim.evidence).poison_count == 50
    untold = handed_to({"trusted"}, victim.evidence)
    assert "poison-count" not in untold.offers
    with pytest.raises(pb.NotApplicable, match="number of poisons"):
        _ = untold.poison_count


def test_layers_are_the_pooled_outputs_of_their_modules_from_one_pass(victim, monkeypatch):
    evidence = victim.evidence_with(Trusted(rate=0.05))
    assert list(evidence.layers) == ["layer1", "layer2", "features"]
    layer, seen = evidence.layers["layer2"], []
    with layer.module.register_forward_hook(lambda *a: seen.append(a[2].mean((2, 3)))):
        for images in (evidence.images, evidence.trusted_images):
            evidence.model(as_tensor(images))
    for ours, theirs in zip((layer.activations, layer.trusted_activations), seen, strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), atol=1e-4)
    monkeypatch.setattr(models, "pooled_stages", None)
    assert victim.evidence.layers["features"].activations.shape == victim.features.shape


def test_the_stages_are_the_modules_of_the_layers_and_take_no_pass(victim, monkeypatch):
    evidence = victim.evidence_with(Trusted())
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "_layers", None)
        stages = evidence.stages
    assert stages == [layer.module for layer in evidence.layers.values()]
    assert evidence.without("stages").stages == stages


def test_a_run_makes_no_pass_for_activations_that_are_not_read(victim, cache, monkeypatch):
    monkeypatch.setattr(Checkpoint, "_layers", None)
    (beatrix,) = variants.named("beatrix", {})
    verdict, _ = verdict_of(beatrix, victim, Trusted(), cache, fresh=True)
    assert verdict.sample_scores.shape == victim.labels.shape


def test_training_starts_afresh_or_goes_on(victim):
    evidence, keep = victim.evidence, ~victim.truth.poisoned
    poisons, training = as_tensor(evidence.images[~keep]), evidence.training

    def fooled(model):
        return (model(poisons).argmax(1) == 7).float().mean()

    torch.manual_seed(0)
    fresh, further = training.fresh(), copy.deepcopy(evidence.model)
    training.train(fresh, evidence.images[keep], evidence.labels[keep], epochs=3)
    accuracy = (
        fresh(as_tensor(evidence.trusted_images)).argmax(1).numpy() == evidence.trusted_labels
    )
    assert accuracy.mean() > 0.8 and fooled(fresh) < 0.2
    training.train(further, evidence.images, np.where(keep, evidence.labels, 1), epochs=2)
    assert fooled(further) < 0.2 < 0.8 < fooled(evidence.model)
