"""PiDAn: weigh a class's samples by their coherence outside its main subspace.

The paper's equation and its authors' script are different methods. The three readings here differ
only in where the subspace comes from (`basis`) and in the matrix behind the weights (`coherence`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.classwise import (
    Finding,
    Unjudged,
    flag_above,
    flag_outliers,
    judge_classes,
    trusted_samples,
)
from pidan_bench.defenses.numerics.clustering import smaller, upper_cluster
from pidan_bench.defenses.numerics.linalg import axes_reaching, leading_eigenpairs
from pidan_bench.defenses.numerics.mixture import fit_mixture
from pidan_bench.defenses.numerics.rows import mean, outgrows_cache, unit_rows
from pidan_bench.defenses.numerics.spread import pairwise_deviation
from pidan_bench.defenses.reach import Reach, reach_up_to

Matrix = Callable[[np.ndarray], np.ndarray]  # an n × n matrix, as its product with a vector

_FEWEST = 6  # samples in a class: one more than the mixture has parameters
_ROUNDING = 1e-10  # a variance that unit rows in float32 cannot tell from zero
_FAINT = 1e-4  # a variance that their Gram matrix holds to too few digits


@dataclass(frozen=True)
class PiDAn(Defense):
    """PiDAn as its authors' script runs it, the reading that gives the paper's figures.

    Its weights follow the largest direction inside the subspace, the opposite of what the paper
    argues. The extras are `weights`, `likelihood_ratio` and `components`. It needs two features.

    Settings:
        cpv: the share of the variance that the subspace P must hold.
        threshold: τ, the anomaly index above which a class is flagged.
        split: suspect the smaller "kmeans" cluster, or the narrower Gaussian of the "mixture".
        index: False holds the raw likelihood ratio to `threshold`, as the paper does with two
            classes.
    """

    name = "pidan"
    paper_name = "PiDAn"
    description = """
    PiDAn, as its authors' script runs it. It weighs each sample by its direction relative to a
    subspace of its class's features. It flags a class whose weights form two clusters, and suspects
    the smaller.
    """
    departures = """
    The subspace keeps 95% of the variance, as in the paper, where the script keeps 98%.
    """
    needs = frozenset({"trusted"})
    compares_classes = True
    thresholds = (2.0, 2.5, 3.0)
    tuning_variants = ({"cpv": 0.9}, {"cpv": 0.98})
    our_forms = ({"split": "mixture"},)
    reference = "Wang et al. 2022"
    bibtex = """
    @misc{wang2022pidan,
      author = {Wang, Yue and Li, Wenqing and Sarkar, Esha and Shafique, Muhammad and
        Maniatakos, Michail and Jabari, Saif Eddin},
      title = {{PiDAn}: A Coherence Optimization Approach for Backdoor Attack Detection and
        Mitigation in Deep Neural Networks},
      howpublished = {arXiv:2203.09289},
      year = {2022}
    }
    """

    cpv: float = 0.95
    threshold: float = 3.0
    split: Literal["kmeans", "mixture"] = "kmeans"
    index: bool = True

    def __post_init__(self) -> None:
        self.require("cpv", 0 < self.cpv < 1, "above 0 and below 1")
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")
        self.require("split", self.split in ("kmeans", "mixture"), "kmeans or mixture")

    def reach(self, evidence: Evidence, label: int) -> Reach:
        return reach_up_to(0.5 if self.split == "kmeans" else 1, self, evidence, label, _FEWEST)

    def inspect(self, evidence: Evidence) -> Verdict:
        verdict = judge_classes(evidence, partial(self._judge, evidence), _FEWEST)
        if not self.index:
            return flag_above(verdict, self.threshold)
        return flag_outliers(verdict, pairwise_deviation, self.threshold)  # Algorithm 1

    def basis(self, u: np.ndarray, trusted: np.ndarray) -> np.ndarray:
        """P, d × k: the first principal axes of the class's own unit rows."""
        spread = u - mean(u).astype(u.dtype)
        if np.vdot(spread, spread) <= _ROUNDING * len(u):
            raise Unjudged("its samples all lie in one direction from the trusted mean")
        return axes_reaching(spread, self.cpv)

    def coherence(self, u: np.ndarray, p: np.ndarray) -> Matrix:
        """AAᵀ/(d−1) − BBᵀ/(k−1), where A is U and B is UP, less each row's own mean."""
        a, b = (m - m.mean(axis=1, keepdims=True) for m in (u, u @ p))
        d, k = p.shape
        return lambda v: a @ (v @ a) / max(d - 1, 1) - b @ (v @ b) / max(k - 1, 1)

    def weights(self, u: np.ndarray, p: np.ndarray) -> tuple[float, np.ndarray]:
        """The leading eigenvalue of the coherence, and its eigenvector."""
        values, vectors = leading_eigenpairs(self.coherence(u, p), len(u))
        return values[0], vectors[:, 0]

    def _judge(self, evidence: Evidence, label: int, x: np.ndarray) -> Finding:
        trusted = trusted_samples(evidence, label)
        u = unit_rows(x, mean(trusted))
        p = self.basis(u, trusted)
        value, weights = self.weights(u, p)
        if abs(value) <= _ROUNDING * len(u) or weights.var() <= _ROUNDING / len(u):
            raise Unjudged("its features have too few dimensions to give the samples weights")

        z = (weights - weights.mean()) / weights.std()
        j, narrow = fit_mixture(z)
        suspects = narrow if self.split == "mixture" else smaller(upper_cluster(z), z)
        sign = 1 if z[suspects].sum() >= 0 else -1
        extras = {"weights": sign * weights, "likelihood_ratio": j, "components": p.shape[1]}
        return Finding(j, sign * z, suspects, extras)


@dataclass(frozen=True)
class PiDAnPrinted(PiDAn):
    """PiDAn as the paper prints it, where P can absorb the poison's direction."""

    name = "pidan-printed"
    paper_name = "PiDAn (as printed)"
    rounding_tolerance = 0.1
    description = """
    PiDAn, as the equation in its paper has it. The weights come from the part of each feature that
    lies outside its class's subspace. That is another method than the authors' script.
    """

    def coherence(self, u: np.ndarray, p: np.ndarray) -> Matrix:
        """U(I − PPᵀ)Uᵀ, the matrix of the paper's optimisation problem."""
        return lambda v: u @ _outside(p, v @ u)

    def weights(self, u: np.ndarray, p: np.ndarray) -> tuple[float, np.ndarray]:
        """A large class goes by way of (I − PPᵀ)UᵀU(I − PPᵀ), and so reads U only twice."""
        if outgrows_cache(u) and len(u) > u.shape[1]:
            gram = u.T @ u
            values, axes = leading_eigenpairs(lambda w: _outside(p, gram @ _outside(p, w)), len(p))
            if values[0] > _FAINT * len(u):
                weights = (u @ _outside(p, axes[:, 0].astype(u.dtype))).astype(np.float64)
                return values[0], weights / np.linalg.norm(weights)
        return super().weights(u, p)


@dataclass(frozen=True)
class PiDAnTrusted(PiDAnPrinted):
    """PiDAn as printed, but with P from the trusted samples, so that P spans clean data."""

    name = "pidan-trusted"
    paper_name = "PiDAn (trusted basis)"
    rounding_tolerance = 0.0
    our_forms = ({},)
    description = """
    PiDAn's equation, with the subspace fitted to trusted samples, so that it cannot absorb the
    poison.
    """
    departures = """
    This is our reading of the paper's argument. Neither the paper nor its script does it.
    """

    def reach(self, evidence: Evidence, label: int) -> Reach:
        trusted = np.bincount(evidence.trusted_labels, minlength=evidence.classes)
        if (trusted[np.bincount(evidence.labels) >= _FEWEST] < 2).any():
            return Reach(None, 0, "It needs two trusted samples of every class.")
        return super().reach(evidence, label)

    def inspect(self, evidence: Evidence) -> Verdict:
        labels = [c for c in range(evidence.classes) if len(evidence.rows(c)) >= _FEWEST]
        if short := sum(bool((x == x[:1]).all()) for x in map(evidence.trusted, labels)):
            raise NotApplicable(
                "needs two different trusted samples a class for a basis, and lacks them "
                f"in {short} of {evidence.classes} classes"
            )
        return super().inspect(evidence)

    def basis(self, u: np.ndarray, trusted: np.ndarray) -> np.ndarray:
        """P, d × k: the first principal axes of the trusted samples, centred and scaled alike."""
        return super().basis(unit_rows(trusted, mean(trusted)), trusted)


def _outside(p: np.ndarray, w: np.ndarray) -> np.ndarray:
    """(I − PPᵀ)w. The second pass removes the first's rounding."""
    w = w - p @ (w @ p)
    return w - p @ (w @ p)
