"""A sample of a victim's rows, which stands in for all of them in tuning."""

import numpy as np
import pytest

from pidan_bench.bench.records.metrics import Truth, score
from pidan_bench.bench.running.sampling import Sample
from pidan_bench.defenses import Evidence, Verdict


def truth_with(poisons, rows=20_000):
    """Class 3 has the poisons, and class 9 a single sample. The covers are in class 0."""
    labels = np.random.default_rng(0).integers(9, size=rows)
    labels[-1] = 9
    poisoned, covers = np.zeros((2, rows), bool)
    poisoned[np.flatnonzero(labels == 3)[:poisons]] = True
    covers[np.flatnonzero(labels == 0)[:poisons]] = True
    return Truth(labels, poisoned, covers)


def verdict_from(scores):
    return Verdict(np.zeros(10), np.ones(10, bool), scores, scores > 3)


@pytest.mark.parametrize(("poisons", "kept"), [(0, 0), (22, 22), (300, 100), (1500, 150)])
def test_each_row_has_a_stand_in_of_its_class_and_kind(poisons, kept):
    truth = truth_with(poisons)
    sample = Sample.of(truth, 2000)
    assert sample.poisons == kept and 2000 <= len(sample.rows) <= 2012 + 100
    for column in (truth.labels, truth.poisoned, truth.covers):
        np.testing.assert_array_equal(column[sample.rows][sample.stand_ins], column)
    np.testing.assert_array_equal(sample.rows[sample.stand_ins[sample.rows]], sample.rows)
    assert np.bincount(sample.stand_ins).max() <= 10


def test_a_small_victim_keeps_every_row():
    sample = Sample.of(truth_with(10, rows=500), 2000)
    assert sample.rows.tolist() == sample.stand_ins.tolist() == [*range(500)]


def test_the_widened_verdict_has_the_f1_of_the_whole_though_poisons_are_overdrawn():
    truth = truth_with(100)
    clean = np.random.default_rng(1).random(len(truth.labels)) / 0.98 * 3  # 2% are above 3
    scores, sample = np.where(truth.poisoned, 4, clean), Sample.of(truth, 2000)
    whole = score(verdict_from(scores), truth)["f1"]
    estimate = score(sample.widened(verdict_from(scores[sample.rows])), truth)["f1"]
    assert whole == pytest.approx(1 / 3, abs=0.03) and estimate == pytest.approx(whole, abs=0.08)


def test_all_that_the_evidence_says_of_a_training_sample_is_narrowed_alike():
    truth, numbers = truth_with(300), np.arange(20_000)[:, None]
    images = np.broadcast_to(numbers[..., None, None] % 251, (20_000, 1, 1, 3)).astype(np.uint8)
    providers = {
        "model": lambda: "the model",
        "images": lambda: images,
        "layers": lambda: {"first": (-numbers, numbers[:2])},
        "poison-count": lambda: 300,
    }
    whole = Evidence(numbers, truth.labels, numbers[:2], [0, 1], 5, providers=providers)
    part = (sample := Sample.of(truth, 2000)).narrowed(whole)
    assert (part.offers, part.seed, part.classes) == (whole.offers, 5, 10)
    assert part.model == "the model" and part.poison_count == 100
    np.testing.assert_array_equal(part.features[:, 0], sample.rows)
    np.testing.assert_array_equal(part.images[:, 0, 0, 0], sample.rows % 251)
    np.testing.assert_array_equal(part.layers["first"].activations, -part.features)
    np.testing.assert_array_equal(part.layers["first"].trusted_activations, part.trusted_features)
