"""PiDAn against the literal n × n eigenproblem, and against the paper's Remark 3."""

import numpy as np
import pytest
from sklearn.decomposition import PCA

from pidan_bench.defenses import Evidence, apply, get
from tests.defenses.planted import TARGET, planted

SHAPES = {"tall": {"size": 90, "width": 24}, "wide": {"size": 40, "width": 90}}
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def directions(x, trusted):
    x = x - trusted.mean(axis=0)
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def literal(name, x, trusted, cpv=0.95):
    """The unit rows, the reading's n × n matrix, and k."""
    u = directions(x, trusted)
    source = directions(trusted, trusted) if name == "pidan-trusted" else u
    p = PCA(cpv, svd_solver="full").fit(source).components_.T
    p = p * [np.sign(max(axis, key=abs)) for axis in p.T]
    if name == "pidan":
        return u, np.cov(u) - np.cov(u @ p), p.shape[1]
    return u, u @ (np.eye(len(p)) - p @ p.T) @ u.T, p.shape[1]


@shapes
@pytest.mark.parametrize("cpv", [0.9, 0.98])
@pytest.mark.parametrize("name", ["pidan", "pidan-printed", "pidan-trusted"])
def test_weights_solve_the_literal_eigenproblem(name, cpv, shape):
    data = planted(classes=4, poisons=8, **shape)
    data = data.mapped(lambda x: np.pad(x, [(0, 0), (2, 1)]))  # dead features
    extras = apply(get(name, cpv=cpv), data.evidence).extras
    for c in range(4):
        _, matrix, k = literal(name, data.x[data.y == c], data.tx[data.ty == c], cpv)
        values, vectors = np.linalg.eigh(matrix)
        expected, weights = vectors[:, np.abs(values).argmax()], extras["weights"][data.y == c]
        assert extras["components"][c] == k
        np.testing.assert_allclose(weights, np.sign(weights @ expected) * expected, atol=1e-4)


@shapes
@pytest.mark.parametrize("name", ["pidan-printed", "pidan-trusted"])
def test_weights_keep_the_bound_of_remark_3(name, shape):
    data = planted(classes=4, poisons=8, **shape)
    weights = apply(get(name), data.evidence).extras["weights"]
    for c in range(4):
        u, matrix, _ = literal(name, data.x[data.y == c], data.tx[data.ty == c])
        bound = np.sqrt(2 * (1 - u @ u.T).clip(0) / np.linalg.eigvalsh(matrix)[-1])
        a = weights[data.y == c]
        assert (np.abs(a[:, None] - a) <= bound + 1e-6).all()


def test_index_is_the_signed_distance_in_pairwise_deviations():
    verdict = apply(get("pidan", threshold=0.5), planted().evidence)
    j = verdict.extras["likelihood_ratio"]
    index = (j - np.median(j)) / (1.1926 * np.median(np.median(abs(j[:, None] - j), axis=1)))
    np.testing.assert_allclose(verdict.class_scores, index)
    assert index.min() < -0.5
    np.testing.assert_array_equal(verdict.flagged, index > 0.5)


def test_one_axis_divides_by_one():
    data = planted()
    verdict = apply(get("pidan", cpv=0.01), data.evidence)
    assert (verdict.extras["components"] == 1).all()
    u = directions(data.x[data.y == 0], data.tx[data.ty == 0])
    top = np.linalg.eigh(np.cov(u))[1][:, -1]
    assert abs(top @ verdict.extras["weights"][data.y == 0]) == pytest.approx(1, abs=1e-5)


def test_only_the_mixture_split_finds_a_poisoned_majority():
    data = planted(poisons=130)
    by_size, by_width = (apply(get("pidan", split=s), data.evidence) for s in ("kmeans", "mixture"))
    assert not by_size.suspects[data.poisoned].any()
    assert by_width.suspects[data.poisoned].mean() > 0.95
    assert by_width.suspects[(data.y == TARGET) & ~data.poisoned].mean() < 0.15


def test_as_printed_the_subspace_absorbs_the_poison():
    data = planted()
    assert not apply(get("pidan-printed"), data.evidence).removed(data.y)[data.poisoned].all()


@pytest.mark.parametrize("name", ["pidan", "pidan-trusted", "scan"])
def test_the_raw_likelihood_ratio_flags_one_of_two_classes(name):
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], 600)
    x, trusted = 3 + rng.normal(size=(2, 1200, 20)) * np.geomspace(1, 0.05, 20)
    x[-200:, -1] += 8
    evidence = Evidence(x, labels, trusted, labels)
    indexed = apply(get(name), evidence)
    assert not indexed.flagged.any()
    raw = apply(get(name, index=False, threshold=float(indexed.class_scores.mean())), evidence)
    assert raw.flagged.tolist() == [False, True]
