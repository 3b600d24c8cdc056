"""The steps of ABS, SentiNet, Beatrix, TED, FLARE and confusion training, against plain sums."""

from copy import deepcopy
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.stats import norm
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import StandardScaler
from torch import nn

from pidan_bench.defenses import (
    Evidence,
    NotApplicable,
    SettingError,
    apply,
    beatrix,
    confusion_training,
    flare,
    get,
    sentinet,
    ted,
)
from pidan_bench.defenses import abs as stimulation
from pidan_bench.defenses.querying import as_input
from tests.defenses.backdoored import NormalisedNetwork, backdoored
from tests.defenses.planted import TARGET

BRIEF = {
    "abs": {"candidates": 2, "steps": 2},
    "sentinet": {"overlays": 2},
    "beatrix": {"orders": 2},
    "ted": {"references": 50},
    "flare": {"embedding": "none", "cluster": 20},
    "confusion-training": {"steps": 3},
}


def small():
    return backdoored(network=NormalisedNetwork).rows(slice(200))


def run(name, data, **settings):
    return apply(get(name, **BRIEF[name] | settings), data.evidence)


@pytest.mark.parametrize("name", BRIEF)
def test_the_model_is_left_as_it_was_and_may_work_in_place(name):
    data = small()
    model = deepcopy(data.model)
    model.zero_grad()
    for module in model.modules():
        module.inplace = True
    state = torch.get_rng_state()
    with torch.no_grad():
        verdict = run(name, replace(data, model=model))
    assert torch.equal(state, torch.get_rng_state())
    np.testing.assert_array_equal(verdict.sample_scores, run(name, data).sample_scores)
    torch.testing.assert_close(model.state_dict(), data.model.state_dict(), rtol=0, atol=0)
    assert all(parameter.grad is None for parameter in model.parameters())
    assert not any(m.training or m._forward_hooks or m._forward_pre_hooks for m in model.modules())


@pytest.mark.parametrize(
    ("name", "lack"),
    [
        ("abs", "ReLUs"),
        ("sentinet", "feature map"),
        ("beatrix", "feature map"),
        ("flare", "batch normalisation"),
    ],
)
def test_a_network_without_the_right_layers_is_not_applicable(name, lack):
    data = small()
    model = deepcopy(data.model)
    model.features = nn.Sequential(nn.Flatten(), nn.Linear(192, 128))
    with pytest.raises(NotApplicable, match=lack):
        run(name, replace(data, model=model))


@pytest.mark.parametrize("name", ["abs", "sentinet", "beatrix", "ted"])
def test_too_few_trusted_images(name):
    with pytest.raises(NotApplicable, match="trusted images"):
        run(name, small().trusted_rows([0, 1]))


@pytest.mark.parametrize("name", ["beatrix", "ted"])
def test_a_class_without_trusted_images_is_unjudged(name):
    data = small()
    verdict = run(name, data.trusted_rows(data.ty != 5))
    assert list(verdict.unjudged) == [5] and not verdict.suspects[data.y == 5].any()
    assert verdict.sample_scores[data.y == 5].max() == verdict.sample_scores.min()


@pytest.mark.parametrize("name", BRIEF)
def test_a_bad_threshold_is_refused_and_the_variants_are_not(name):
    with pytest.raises(SettingError, match="threshold"):
        get(name, threshold=-2)
    assert len({get(name, **each) for each in get(name).tuning_variants} - {get(name)}) == 3


@pytest.mark.parametrize("ranking", ["plain", "tube"])
def test_ted_ranks_the_nearest_classmate(ranking):
    data = small()
    images, labels = data.trusted_images[:60], data.ty[:60]
    space = ted._References(data.model, images, labels, ranking)
    found = space.ranks(data.images[:30])
    layers, predicted = ted._activations(data.model, data.images[:30])
    assert found.shape == (30, 5)  # two convolutions, two ReLUs and the head
    for layer, x in enumerate(layers):
        between = cdist(space.layers[layer], space.layers[layer])
        for row, distances in enumerate(cdist(x, space.layers[layer])):
            order, mates = distances.argsort(), labels == predicted[row].item()
            rank = mates[order].argmax()
            radius = np.sort(between[order[rank], mates])[-(-mates.sum() // 2)]
            outside = ranking == "tube" and distances[order[rank]] > radius
            assert found[row, layer] == (60 if outside else rank)
    assert space.own_ranks.any()  # or each would have found itself


def test_ted_goes_by_the_prediction_so_a_wrong_label_changes_no_score():
    data = small()
    relabelled = replace(data, y=np.roll(data.y, 1))
    np.testing.assert_allclose(*(run("ted", d).sample_scores for d in (data, relabelled)), 1e-5)


@pytest.mark.parametrize("components", [2, 0])
def test_ted_scores_as_pyod_defines_and_survives_constant_layers(components):
    usual, found = np.random.default_rng(0).poisson([1, 3, 9, 0], (2, 50, 4))
    scaler = StandardScaler().fit(usual)
    pca = PCA(components or 3).fit(scaler.transform(usual))
    expected = cdist(scaler.transform(found), pca.components_) / pca.explained_variance_ratio_
    np.testing.assert_allclose(ted._outlier_scores(usual, found, components)[1], expected.sum(1))
    own, others = ted._outlier_scores(0 * usual, found, components)
    assert not own.any() and others.all()


def test_beatrix_raises_the_map_to_each_power_without_overflow():
    sizes = np.array([[1e5], [1e5], [1e-6], [0]])  # their eighth powers do not fit float32
    maps = sizes * np.random.default_rng(0).normal(size=(2, 4, 6))
    grams = beatrix._grams(torch.tensor(maps).float(), 8).numpy()
    for p in range(1, 9):
        gram = (maps[1] ** p @ maps[1].T ** p)[np.triu_indices(4)]
        np.testing.assert_allclose(grams[1, p - 1], np.sign(gram) * abs(gram) ** (1 / p), 1e-5)


def test_beatrix_measures_the_excess_and_a_dead_channel_does_not_swamp_it():
    band = beatrix._Band(torch.tensor([[[99.0, 0]], [[100, 0]], [[101, 0]]]))
    found = band.deviation(torch.tensor([[[109.0, 0]], [[121, 0]], [[45, 0]], [[100, 0.55]]]))
    np.testing.assert_allclose(2 * found, [0, 0.1, 0.5, 0.1], 1e-5)


def test_beatrix_compares_the_groups_by_two_kernels():
    x, far = np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) < 8
    distances = cdist(x, x, "sqeuclidean")
    width = np.median(distances[np.triu_indices(30, 1)])
    k = np.exp(-distances / width) + np.exp(-2 * distances / width)
    mmd = k[:8, :8].mean() + k[8:, 8:].mean() - 2 * k[:8, 8:].mean()
    assert beatrix._discrepancy(x, far) == pytest.approx(8 * 22 / 30 * mmd)
    assert beatrix._discrepancy(x, far & False) == 0


def test_flare_keeps_the_least_log_density_of_each_layer():
    data = small()
    found = flare._least_log_densities(data.model, data.images, np.arange(5))
    for column, index in enumerate([2, 6]):
        layer = data.model.features[index]
        x = data.model.features[:index](as_input(data.images[:5], data.model)).detach()
        normal = norm(layer.running_mean, (layer.running_var + layer.eps).sqrt())
        expected = normal.logpdf(x.movedim(1, -1)).min(axis=(1, 2, 3))
        np.testing.assert_allclose(found[:, column], expected, 1e-4)


def test_flare_suspects_a_cluster_that_dissolves_before_the_largest_splits():
    rng = np.random.default_rng(0)
    centres = np.repeat([[0, 0], [1.5, 0], [60, 0]], [200, 150, 35], axis=0)
    points = centres + rng.normal(size=(385, 2)) * np.repeat([0.2, 3], [350, 35])[:, None]
    clean, suspects = flare._split(points, 30, 0.02)
    assert clean[:350].all() and np.array_equal(suspects, np.arange(385) >= 350)
    assert flare._split(points[:200], 150, 0.02) is None
    assert flare._split(points, 30, 1000) is None


def test_flare_without_a_split_or_without_enough_images():
    data = small()
    verdict = run("flare", data.rows(~data.poisoned), cluster=45)
    assert not verdict.suspects.any() and "No subspace" in verdict.notes[0]
    with pytest.raises(NotApplicable, match="needs 202 training images"):
        run("flare", data, cluster=101)


def test_sentinet_draws_its_boundary_over_the_clean_images():
    confidence = np.repeat(np.arange(20, 40) * 0.02 + 0.01, 2)
    boundary = sentinet._Boundary(confidence, (1 - confidence**2) * np.tile([1, 0.3], 20))
    heights = boundary.height(np.array([0.5, 0.5, 1]), np.array([0.85, 0.25, 0.5]))
    np.testing.assert_allclose(heights, [0.1, -0.5, 0.5 - (1 - 0.79**2)], atol=1e-9)


def test_sentinet_screens_within_ten_passes_and_keeps_the_scores_of_those_that_it_tests():
    data, seen = backdoored().trusted_rows(slice(70)), []
    data = replace(data, model=deepcopy(data.model))
    data.model.register_forward_hook(lambda _, __, logits: seen.append(len(logits)))
    screened = apply(get("sentinet"), data.evidence).sample_scores
    assert sum(seen) < 10 * len(data.y)
    full = apply(get("sentinet", tested=1), data.evidence).sample_scores
    tested = screened.argsort()[-210:]
    np.testing.assert_allclose(screened[tested], full[tested], atol=1e-5)


def test_abs_holds_one_channel_at_each_level():
    data = small()
    x, layers = as_input(data.images[:3], data.model), data.model.features
    found = stimulation._stimulated(data.model, x, 1, range(4, 6), 10.0)
    with torch.no_grad():
        z = layers[:7](x)
        z[:, 5] = 32
        np.testing.assert_allclose(found[1, 2], data.model.head(layers[7:](z)), atol=1e-4)


def test_abs_keeps_a_patch_within_its_area_and_starts_a_filter_as_the_identity(monkeypatch):
    data = small()
    x, channel = as_input(data.images[:4], data.model), stimulation.Channel(0, 3, TARGET)
    patches = stimulation._Patches(x, 1, 3 / 64)
    stimulation._reverse(data.model, x, [channel], patches, 30)
    assert (patches.stamp(x)[0] != x).any(dim=(0, 1)).sum() == 3
    filters = stimulation._Filters(x, 1, 30)
    torch.testing.assert_close(filters.stamp(x)[0], x)
    assert stimulation._ssim(x[None], x[None]) == pytest.approx(1)
    monkeypatch.setattr(stimulation, "_ssim", lambda x, y: torch.ones(1))  # it would hold it back
    stimulation._reverse(data.model, x, [channel], filters, 30)
    before, after = (stimulation._layers(data.model, z)[0][:, 3] for z in (x, filters.stamp(x)[0]))
    assert (after + after.relu()).sum() > (before + before.relu()).sum()


def test_confusion_gives_every_wrong_label_and_never_the_prediction():
    rng, predicted = np.random.default_rng(0), np.arange(64) % 4
    wrong = confusion_training._mislabelled(predicted, predicted, np.array([2, 0, 3, 1]), rng)
    pairs = {pair for x, y, _ in islice(wrong, 6) for pair in zip(x, y, strict=True)}
    assert pairs == {(a, b) for a in range(4) for b in range(4) if a != b}


def test_confusion_keeps_the_lowest_losses_and_some_of_each_class():
    kept = confusion_training._lowest(np.arange(200.0), np.arange(200) // 100, 0.05, 0.02)
    assert kept.tolist() == [*range(10), 100, 101]


@pytest.mark.slow
def test_confusion_runs_the_published_schedule_from_a_fresh_network():
    data = backdoored().rows(slice(160))
    blank = deepcopy(data.model)
    nn.init.zeros_(blank.features[0].weight)  # it has no backdoor to pass on
    settings = {"schedule": "published", "steps": 60, "rate": 0.1}
    verdict = run("confusion-training", replace(data, model=blank), **settings)
    assert roc_auc_score(data.poisoned, verdict.sample_scores) > 0.95


def test_confusion_names_the_cause_when_it_diverges():
    data = backdoored().rows(slice(200))
    model = deepcopy(data.model)
    model.head.weight.data *= 1e30
    with pytest.raises(NotApplicable, match="diverged"):
        run("confusion-training", replace(data, model=model))


def test_confusion_needs_a_wrong_label_to_give():
    data = small()
    one = Evidence(data.x, 0 * data.y, data.tx, 0 * data.ty, providers=data.evidence.providers)
    with pytest.raises(NotApplicable, match="two classes"):
        apply(get("confusion-training"), one)
