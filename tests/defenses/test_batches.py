"""A verdict depends neither on the size of the batches nor on the device."""

from copy import deepcopy

import pytest
import torch

from pidan_bench.bench.victims.hardware import repeatable
from pidan_bench.defenses import Evidence, available, querying
from tests.defenses.planted import BUILT_IN, assert_same
from tests.defenses.test_contract import data_for, run, verdict_of

with_the_model = pytest.mark.parametrize(
    "name", [name for name in BUILT_IN if "model" in available()[name].needs]
)
VALUES = 8 * 8 * 3
"""Of one of the contract's pictures."""
on_a_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
SEARCHING = {"abs", "neural-cleanse", "confusion-training"}
"""Gradient descent compounds rounding."""


def tolerance(name):
    return 0.05 if name in SEARCHING else 1e-3


@pytest.mark.slow
@with_the_model
def test_smaller_batches_give_the_same_verdict(name, monkeypatch):
    expected, data = verdict_of(name), data_for(name)
    monkeypatch.setattr(querying, "_VALUES_A_BATCH", 70 * VALUES)
    monkeypatch.setattr(querying, "_FEWEST_A_BATCH", 1)
    assert_same(expected, run(name, data.evidence), tolerance=tolerance(name))


@pytest.mark.parametrize(("side", "size"), [(32, 32), (112, 16), (224, 6), (1024, 1)])
def test_a_model_gets_several_photos_at_once(side, size):
    assert querying.batches(100, side * side * 3, torch.nn.Linear(1, 1))[0] == slice(0, size)


@on_a_gpu
@with_the_model
def test_a_gpu_gives_the_same_verdict(name):
    data = data_for(name)
    model = deepcopy(data.model).cuda()
    providers = data.evidence.providers | {"model": lambda: model}
    evidence = Evidence(data.x, data.y, data.tx, data.ty, providers=providers)
    with repeatable(0):
        assert_same(verdict_of(name), run(name, evidence), tolerance=tolerance(name))
    assert evidence.model.head.weight.is_cuda


@on_a_gpu
def test_a_gpu_gets_larger_batches():
    layer, image = torch.nn.Linear(1, 1), 32 * 32 * 3
    assert len(querying.batches(2048, image, layer)) == 64
    assert len(querying.batches(2048, image, layer.cuda())) == 2
