"""IBD-PSC, PSBD, SCALE-UP and Fuzz & Majority, against their definitions."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from pidan_bench.defenses import Evidence, NotApplicable, apply, get
from pidan_bench.defenses.psbd import _dropout_sites, _Shift, _Trial
from pidan_bench.defenses.querying import as_input, distinct, probabilities
from pidan_bench.defenses.voting import share_below, tally
from tests.defenses.backdoored import NormalisedNetwork, backdoored


def few(**options):
    return backdoored(**options).rows(slice(150)).trusted_rows(slice(100))


@pytest.mark.parametrize("name", ["agpd", "ibd-psc", "psbd", "scale-up", "fuzz-majority"])
def test_the_model_is_left_as_it_was(name):
    data = few(network=NormalisedNetwork)
    before = deepcopy(data.model.state_dict())
    apply(get(name), data.evidence)
    torch.testing.assert_close(data.model.state_dict(), before, rtol=0, atol=0)
    assert not any(module._forward_hooks or module.training for module in data.model.modules())
    assert all(parameter.grad is None for parameter in data.model.parameters())


@pytest.mark.parametrize(
    ("name", "lack"), [("agpd", "convolutions"), ("ibd-psc", "batch norm"), ("psbd", "activation")]
)
def test_a_network_without_the_layers_is_not_applicable(name, lack):
    linear = nn.Sequential(nn.Flatten(), nn.Linear(192, 10)).eval()
    nn.init.zeros_(linear[1].weight)
    with pytest.raises(NotApplicable, match=lack):
        apply(get(name), replace(few(), model=linear).evidence)


@pytest.mark.parametrize(
    ("name", "settings"), [("psbd", {}), ("fuzz-majority", {}), ("scale-up", {"standardise": True})]
)
def test_one_trusted_image_is_too_few(name, settings):
    with pytest.raises(NotApplicable, match="trusted images"):
        apply(get(name, **settings), few().trusted_rows([0]).evidence)


def test_copies_of_an_image_share_a_place_whatever_the_order():
    images = few().images[[0, 1, 0, 2, 1]]
    unique, places = distinct(images)
    assert len(unique) == 3
    np.testing.assert_array_equal(unique[places], images)
    np.testing.assert_array_equal(distinct(images[::-1])[0], unique)


def test_probabilities_break_a_tie_and_never_outweigh_a_vote():
    narrow, sure = np.array([[0.51, 0.49]]), np.array([[0.0, 1.0]])
    assert tally([narrow, sure]).argmax() == 1
    assert tally([narrow, narrow, sure])[0] == pytest.approx([2 / 3, 1 / 3], abs=1e-3)


def test_ibd_psc_scores_as_models_with_multiplied_weights_do():
    data = few(network=NormalisedNetwork)
    wrong = replace(data, ty=(data.ty + 1) % 10)  # so the first step of the search fails
    verdict = apply(get("ibd-psc", models=2), wrong.evidence)
    expected = 0
    for factor in (1.5, 2.25):
        model = deepcopy(data.model)
        for layer in model.features[2::4]:
            layer.weight.data *= factor
            layer.bias.data *= factor
        expected += probabilities(model, data.images)[range(len(data.y)), data.y] / 2
    np.testing.assert_allclose(verdict.sample_scores, expected, atol=1e-4)
    assert len(verdict.notes) == 1


def test_ibd_psc_breaks_ties_on_one_scale_however_far_it_amplifies():
    data = few(network=NormalisedNetwork)
    wrong = replace(data, ty=(data.ty + 1) % 10)
    weak, strong = (
        (apply(get("ibd-psc", factor=factor, models=1), wrong.evidence).sample_scores - 1) * 1e6
        for factor in (100, 1000)
    )
    sure = weak > -100
    assert len(np.unique(weak[sure])) > 10
    assert np.median(abs(weak - strong)[sure]) < 0.1


def test_ibd_psc_says_when_no_amplification_ruins_the_model():
    verdict = apply(get("ibd-psc", error=0.99), few(network=NormalisedNetwork).evidence)
    assert "No amplification raises the error" in verdict.notes[1]


def test_psbd_drops_as_torch_does():
    data = few()
    ours = _Trial(data.evidence, data.images, 20).under(7)
    model = deepcopy(data.model)
    model.features.insert(1, nn.Dropout(0.7))
    plain = probabilities(data.model, data.images)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        theirs = np.stack([probabilities(model, data.images) for _ in range(20)])
    fall = plain.max(axis=1) - theirs.mean(axis=0)[range(len(plain)), plain.argmax(axis=1)]
    assert ours.ratio == pytest.approx(np.mean(theirs.argmax(2) != plain.argmax(1)), abs=0.04)
    assert ours.uncertainty.mean() == pytest.approx(fall.mean(), abs=0.04) and fall.mean() > 0.1


@pytest.mark.parametrize(("shift", "rate"), [(0.8, 0.5), (0.95, 0.2)])
def test_psbd_takes_the_widest_gap_among_the_rates_that_shift_enough(monkeypatch, shift, rate):
    trusted = [0.1, 0.7, 0.85, 0.75, 0.9, 0.9, 0.9, 0.9, 0.9]  # with a dip below 0.8
    training = [0.1, 0.2, 0.8, 0.4, 0.7, 0.8, 0.9, 0.9, 0.9]

    def under(trial, tenths):
        count = len(trial.places)
        return _Shift((trusted if count == 100 else training)[tenths - 1], np.zeros(count))

    monkeypatch.setattr(_Trial, "under", under)
    assert apply(get("psbd", shift=shift), few().evidence).notes == (
        f"The dropout rate is {rate}.",
    )


@pytest.mark.parametrize("rate", [0.3, 0.4, 0.7])
def test_psbd_keeps_a_fixed_rate(rate):
    assert apply(get("psbd", rate=rate), few().evidence).notes == (f"The dropout rate is {rate}.",)


def test_psbd_drops_after_the_blocks_of_a_resnet():
    class BasicBlock(nn.Sequential):
        pass

    blocks = [BasicBlock(nn.ReLU()), BasicBlock(nn.ReLU())]
    assert _dropout_sites(nn.Sequential(nn.ReLU(), *blocks)) == blocks


def test_psbd_cuts_at_the_trusted_quantile_and_keeps_the_order_beyond_it():
    rng = np.random.default_rng(0)
    clean, values = rng.normal(size=50), np.sort(3 * rng.normal(size=500))
    scores = share_below(values, clean)
    np.testing.assert_array_equal(scores > 0.75, values > np.quantile(clean, 0.75))
    assert (np.diff(scores) > 0).all()


def test_scale_up_scores_the_share_of_factors_that_keep_the_label():
    data = few()
    x = as_input(data.images, data.model)
    kept = [data.model((n * x).clamp(0, 1)).argmax(1).numpy() == data.y for n in (3, 5, 7, 9, 11)]
    alone = Evidence(
        data.x, data.y, providers={"model": lambda: data.model, "images": lambda: data.images}
    )
    verdict = apply(get("scale-up"), alone)
    np.testing.assert_allclose(verdict.sample_scores, np.mean(kept, axis=0), atol=1e-3)
    np.testing.assert_array_equal(verdict.suspects, np.sum(kept, axis=0) >= 3)


def test_scale_up_needs_trusted_images_only_to_standardise():
    assert get("scale-up", standardise=True).needs == {"images", "model", "trusted"}
    assert get("scale-up").needs == {"images", "model"}


def test_scale_up_standardises_each_class_on_its_own_trusted_images():
    data = few()
    same = replace(data, tx=data.x, ty=data.y, trusted_images=data.images)
    scores = apply(get("scale-up", standardise=True), same.evidence).sample_scores
    np.testing.assert_allclose(np.bincount(data.y, scores), 0, atol=1e-6)
    assert max(scores[data.y == label].std() for label in range(10)) == pytest.approx(1)


def test_fuzz_majority_takes_as_much_noise_as_the_accuracy_allows():
    data, defense = few(), get("fuzz-majority")

    def accuracy(strength):
        votes = defense.vote(data.model, data.trusted_images, strength, seed=0)
        return np.mean(votes.argmax(axis=1) == data.ty)

    strength = defense.strength(data.evidence)
    assert accuracy(strength) >= accuracy(0) - 0.02 > accuracy(strength + 1 / 64)


def test_fuzz_majority_outvotes_a_trigger_that_noise_breaks():
    """The backdoor is wired in: no trained one that we know is this brittle."""
    data = few()

    class Brittle(nn.Module):
        def forward(self, x):
            is_red = (x[:, :, 7, 0] == torch.tensor([1, 0, 0])).all(dim=1)
            x = x.clone()
            x[:, :, 7, 0] = 0
            return data.model(x) + 100 * is_red[:, None] * (torch.arange(10) == data.y[0])

    assert data.poisoned[0]
    verdict = apply(get("fuzz-majority"), replace(data, model=Brittle()).evidence)
    assert verdict.suspects[data.poisoned].mean() > 0.8
    assert verdict.suspects[~data.poisoned].mean() < 0.1
