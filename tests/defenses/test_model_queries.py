"""STRIP and Neural Cleanse on a BadNets backdoor, the setting of both papers."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import entropy
from sklearn.metrics import roc_auc_score

from defenses import Evidence, NotApplicable, apply, get
from tests.defenses.backdoored import backdoored
from tests.defenses.planted import TARGET


def test_strip_finds_the_poisons_at_about_its_false_alarm_rate():
    data = backdoored()
    verdict = apply(get("strip", overlays=30), data.evidence)
    assert verdict.suspects[data.poisoned].mean() > 0.95
    assert verdict.suspects[~data.poisoned].mean() == pytest.approx(0.1, abs=0.05)
    assert roc_auc_score(data.poisoned, verdict.sample_scores) > 0.98


def test_strip_scores_the_entropy_of_the_clipped_sum():
    data = backdoored().rows(slice(200)).trusted_rows([0] * 20)
    verdict = apply(get("strip"), data.evidence)
    mixed = (data.images / 255 + data.trusted_images[0] / 255).clip(max=1).transpose(0, 3, 1, 2)
    predictions = data.model(torch.tensor(mixed).float()).softmax(1).detach()
    np.testing.assert_allclose(
        -verdict.sample_scores, entropy(predictions, base=2, axis=1), atol=1e-4
    )
    assert "only 10 of the 100 overlays" in verdict.notes[0]


def test_stopping_early_saves_queries_and_keeps_the_suspects():
    data, seen = backdoored().rows(slice(400)).trusted_rows(slice(120)), []
    data = replace(data, model=deepcopy(data.model))
    data.model.register_forward_hook(lambda _, __, logits: seen.append(len(logits)))
    full = apply(get("strip", overlays=50, stop_early=False), data.evidence)
    queries = sum(seen)
    early = apply(get("strip", overlays=50), data.evidence)
    assert queries == (400 + 70) * 50
    assert sum(seen) - queries < 0.9 * queries
    assert np.mean(full.suspects == early.suspects) > 0.99


def test_neural_cleanse_recovers_a_tiny_trigger_and_leaves_the_model_alone():
    data = backdoored()
    before = deepcopy(data.model.state_dict())
    with torch.no_grad():
        verdict = apply(get("neural-cleanse", steps=150, batch=16), data.evidence)
    norms = verdict.extras["norm"]
    assert verdict.flagged[TARGET]
    assert norms[TARGET] < 3 < np.delete(norms, TARGET).min()
    assert verdict.removed(data.y)[data.poisoned].mean() > 0.9
    torch.testing.assert_close(data.model.state_dict(), before)
    assert all(parameter.grad is None for parameter in data.model.parameters())


@pytest.mark.parametrize("name", ["strip", "neural-cleanse"])
def test_without_the_model_or_enough_trusted_images(name):
    data = backdoored()
    with pytest.raises(NotApplicable, match="needs the model"):
        apply(get(name), Evidence(data.x, data.y, data.tx, data.ty))
    with pytest.raises(NotApplicable, match="trusted images"):
        apply(get(name), data.trusted_rows([0]).evidence)
