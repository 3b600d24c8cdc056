"""The speed table at a tiny size. Nothing here depends on how long anything takes."""

import numpy as np
import pytest
from joblib import cpu_count

from pidan_bench import defenses
from pidan_bench.bench.speed import auditing, networks, photos
from pidan_bench.bench.speed.measurement import Measurement, at_most, faster_by
from pidan_bench.bench.speed.record import speed_record
from pidan_bench.bench.speed.synthetic import synthetic_evidence
from pidan_bench.bench.speed.work import peak_bytes


@pytest.mark.slow
def test_every_row_is_measured(monkeypatch):
    others = [at_most(1, work, 1, "itself", 1) for work in ("audit", "winograd", "training")]
    monkeypatch.setattr(auditing, "measure_audit", lambda quick: others[:1])
    monkeypatch.setattr(photos, "measure_photos", lambda quick: [])
    monkeypatch.setattr(networks, "measure_winograd", lambda quick: others[1:2])
    monkeypatch.setattr(networks, "measure_training", lambda quick: others[2])
    measured = [Measurement(**row) for row in speed_record(quick=True)["measurements"]]
    rows = measured[:-3]
    assert measured[-3:] == others
    covered = {}
    for row in rows:
        covered.setdefault(row.target, set()).add(row.work.split()[0])
    pidan = {"pidan", "pidan-printed", "pidan-trusted"}
    class_tests = pidan | {"activation-clustering", "scan"}
    large = {"pidan", "scan", "sieve"}
    assert covered.pop("at least 1.7× faster", None) == (large if cpu_count() > 1 else None)
    assert covered == {
        "at most 4.8× the time": large,
        "at most 1.5× the time": class_tests,
        "at least 5× faster": {"spectral-signatures"},
        "at least 100× faster": {"scan"},
        "at most 2× the time": pidan | {"sieve"},
        "at most 3× the time": {"scan"},
        "at most 12× the time": class_tests | {"spectral-signatures", "sieve"},
        "at most 3× the memory": class_tests | {"spectral-signatures", "sieve"},
    }
    assert all(0 < row.ratio < np.inf for row in rows)


@pytest.mark.parametrize(
    ("compare", "seconds", "ratio", "met"),
    [
        (at_most, 8, 2, True),
        (at_most, 12, 3, False),
        (faster_by, 2, 2, True),
        (faster_by, 8, 0.5, False),
    ],
)
def test_a_ratio_is_held_against_its_target_the_right_way_round(compare, seconds, ratio, met):
    row = compare(2, "work", seconds, "baseline", 4)
    assert (row.ratio, row.met) == (ratio, met)


def test_peak_memory_counts_an_array_that_was_freed():
    assert peak_bytes(lambda: np.ones(10**6).sum()) == pytest.approx(8e6, rel=0.05)


def test_synthetic_features_are_seeded_sparse_and_poisoned():
    sizes = [150, 200, 100, 120, 140]
    evidence = synthetic_evidence(sizes, 64)
    np.testing.assert_array_equal(evidence.features, synthetic_evidence(sizes, 64).features)
    assert list(np.bincount(evidence.labels)) == sizes
    assert 0.3 < np.mean(evidence.features == 0) < 0.8
    suspects = defenses.apply(defenses.get("scan"), evidence).suspects
    assert suspects[evidence.rows(1)].sum() == pytest.approx(0.3 * 200, abs=10)
