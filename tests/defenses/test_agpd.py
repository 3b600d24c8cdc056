"""AGPD's steps, each against its definition."""

import numpy as np
import pytest
import torch

from pidan_bench.defenses import apply, get
from pidan_bench.defenses.agpd import _dispersion, _Gradients, _gradients, _quietest
from pidan_bench.defenses.querying import as_input
from tests.defenses.backdoored import NormalisedNetwork, backdoored


@pytest.mark.slow
def test_one_backward_pass_gives_the_gradient_at_every_convolution():
    data = backdoored(network=NormalisedNetwork)
    with torch.no_grad():
        found = _gradients(data.model, data.images[:5], 3)
    layers, x = data.model.features, as_input(data.images[:5], data.model)
    for end, ours in zip((1, 5), found, strict=True):
        output = layers[:end](x)
        (gradient,) = torch.autograd.grad(data.model.head(layers[end:](output))[:, 3].sum(), output)
        np.testing.assert_allclose(ours, gradient.sum(dim=(2, 3)), atol=1e-4)


def test_the_dispersion_of_two_groups_at_right_angles():
    samples = np.array([[2.0, 0], [1, 0], [3, 0], [0, 1]])
    assert _dispersion(_Gradients(samples, np.array([1.0, 0]))) == pytest.approx(0.75**0.5)
    assert _dispersion(_Gradients(samples[:3], np.array([1.0, 0]))) == 0


def test_the_layer_where_a_class_stands_out_most_is_used():
    dispersions = np.tile(np.linspace(0.1, 0.2, 10), (5, 1))
    dispersions[1, 4], dispersions[3, 6] = 0.9, 0.6
    layer, scores, _ = get("agpd")._infected_classes(dispersions)
    assert layer == 1 and np.flatnonzero(scores > get("agpd").threshold).tolist() == [4]


def test_the_last_layer_is_used_only_where_there_is_no_other():
    dispersions = np.tile(np.linspace(0.1, 0.2, 10), (5, 1))
    dispersions[1, 4], dispersions[4, 6] = 0.6, 0.9
    layer, scores, _ = get("agpd")._infected_classes(dispersions)
    assert (layer, scores.argmax()) == (1, 4)
    assert get("agpd")._infected_classes(dispersions[4:])[1].argmax() == 6


def test_where_most_classes_are_dispersed_the_fixed_limit_flags_them():
    dispersions = np.tile(np.linspace(0.1, 0.2, 10), (5, 1))
    dispersions[[0, 4]] += 0.5  # neither is among the three before the last
    dispersions[2] += 0.17
    layer, scores, note = get("agpd")._infected_classes(dispersions)
    assert layer == 2 and "all-to-all" in note
    np.testing.assert_array_equal(scores > get("agpd").threshold, dispersions[2] > 0.3)


def test_a_class_that_stands_out_scores_above_any_that_is_merely_dispersed():
    usual = np.tile(np.linspace(0.1, 0.2, 10), (5, 1))
    outstanding = usual + 0.35 * (np.arange(10) == 9)
    index, fallback = (get("agpd")._infected_classes(d) for d in (outstanding, usual + 0.9))
    assert "all-to-all" in fallback[2] and "all-to-all" not in index[2]
    assert get("agpd").threshold < fallback[1].min() and fallback[1].max() < index[1].max() < 10


def test_the_filter_stops_between_the_poison_and_the_rest():
    poisoned = np.arange(1000) < 300
    samples = np.eye(32)[poisoned.astype(int)] + 0.08 * np.random.default_rng(0).normal(
        size=(1000, 32)
    )
    suspects = get("agpd")._filter(_Gradients(samples, np.eye(32)[0]))
    assert suspects[poisoned].mean() > 0.95 and suspects[~poisoned].mean() < 0.1


@pytest.mark.parametrize(
    ("changes", "rounds"),
    [([], 0), ([0.5], 0), ([0.9, 0.5, 0.1, 0.1], 2), ([0.1] * 12 + [1] * 12, 0)],
)
def test_any_number_of_rounds_has_a_quietest_window(changes, rounds):
    assert _quietest(changes, 10) == rounds


def test_a_class_without_a_reference_is_unjudged():
    data = backdoored().rows(slice(300))
    verdict = apply(get("agpd"), data.trusted_rows(data.ty != 4).evidence)
    assert list(verdict.unjudged) == [4] and "no trusted image" in verdict.unjudged[4]
    assert not verdict.flagged[4] and not verdict.suspects[data.y == 4].any()
