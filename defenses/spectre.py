"""SPECTRE: whiten a class by a robust estimate of its clean covariance, and poisons stand out."""

from dataclasses import dataclass, replace
from functools import partial
from math import isqrt

import numpy as np

from pidan_bench.defenses import Defense, Evidence, Verdict
from pidan_bench.defenses.classwise import Finding, judge_classes, judged
from pidan_bench.defenses.numerics.clustering import top_share
from pidan_bench.defenses.numerics.linalg import top_axes
from pidan_bench.defenses.numerics.robust import inliers, whitened
from pidan_bench.defenses.numerics.rows import centred, mean
from pidan_bench.defenses.reach import Reach, reach_up_to

_FEWEST = 10  # samples in a class
_SAMPLES_AN_AXIS = 10  # with fewer, whitening inflates the noise of a small class
_MOST_OUTLIERS = 0.25  # the filter drops twice this, and must keep half of the class
_SMALL_CLASS = 500  # samples


@dataclass(frozen=True)
class Spectre(Defense):
    """Score robustly whitened samples by quantum entropy (QUE), in the best of several dimensions.

    The estimate holds only while the poison is at most ε of its class, and a small clean class can
    outrank the infected one. The extra `components` is the chosen k.

    Settings:
        share: how much of each class to suspect. It is the paper's 1.5ε, for a poison share of ε.
        alpha: α, from 0 (the squared norm) to large (the top direction alone).
        components: the largest dimension k. The search covers it and the squares below it.
    """

    name = "spectre"
    paper_name = "SPECTRE"
    rounding_tolerance = 0.05
    description = """
    SPECTRE whitens each class by a robust estimate of its clean spread, which makes poisons stand
    out. It always flags its highest-scoring class.
    """
    departures = """
    It removes a fixed share, where the paper assumes that the number of poisons is known. It tries
    fewer dimensions, and has a simpler robust filter.
    """
    tuning_variants = ({"share": 0.015}, {"share": 0.05}, {"share": 0.5})
    reference = "Hayase et al. 2021"
    bibtex = """
    @inproceedings{hayase2021spectre,
      author = {Hayase, Jonathan and Kong, Weihao and Somani, Raghav and Oh, Sewoong},
      title = {{SPECTRE}: Defending Against Backdoor Attacks Using Robust Statistics},
      booktitle = {International Conference on Machine Learning},
      year = {2021}
    }
    """

    share: float = 0.15
    alpha: float = 4.0
    components: int = 64

    def __post_init__(self) -> None:
        self.require("share", 0 < self.share < 1, "above 0 and below 1")
        self.require("alpha", 0 <= self.alpha < np.inf, "0 or more")
        self.require("components", self.components >= 1, "at least 1")

    def reach(self, evidence: Evidence, label: int) -> Reach:
        return reach_up_to(self.share, self, evidence, label, _FEWEST)

    def inspect(self, evidence: Evidence) -> Verdict:
        verdict = judge_classes(evidence, partial(self._judge, evidence), _FEWEST)
        flagged = judged(verdict) & (verdict.class_scores == verdict.class_scores.max())
        note = "SPECTRE assumes an attack. It flags its top class even in a clean data set."
        return replace(verdict, flagged=flagged, notes=(note,))

    def share_of(self, size: int, evidence: Evidence) -> float:
        """How much of a class of this size to suspect."""
        return self.share

    def _judge(self, evidence: Evidence, label: int, x: np.ndarray) -> Finding:
        x, _ = centred(x, mean(x))
        h = x @ top_axes(x, min(self.components, len(x) // _SAMPLES_AN_AXIS))
        widest, share = h.shape[1], self.share_of(len(x), evidence)
        dimensions = sorted({root**2 for root in range(1, isqrt(widest) + 1)} | {widest})
        return max((self._try(h, k, share) for k in dimensions), key=lambda found: found.statistic)

    def _try(self, h: np.ndarray, k: int, share: float) -> Finding:
        """Find suspects in k dimensions. Rate them by the mean QUE score of all, in every
        dimension, once whitened by the samples that they leave."""
        narrow = h[:, :k]
        kept = inliers(narrow, min(share / 1.5, _MOST_OUTLIERS))
        scores = que_scores(whitened(narrow, kept), self.alpha)
        suspects = top_share(scores, share)
        strength = que_scores(whitened(h, ~suspects), self.alpha).mean()
        return Finding(float(strength), scores, suspects, {"components": k})


@dataclass(frozen=True)
class SpectreTold(Spectre):
    """SPECTRE told the number of poisons, as its authors run it: it suspects 1.5 times as many.

    Settings:
        share: the most of a class to suspect.
    """

    name = "spectre-told"
    paper_name = "SPECTRE (given the count)"
    description = """
    SPECTRE, given the true number of poisons as in its paper. No real defender knows that, so it is
    not ranked.
    """
    departures = """
    It tries fewer dimensions, and has a simpler robust filter. As in backdoor-toolbox, it suspects
    at most 15% of a class of under 500 samples, which would otherwise outscore the infected one.
    """
    needs = frozenset({"poison-count"})
    tuning_variants = ({"components": 16}, {"alpha": 0.0}, {"share": 0.375})

    share: float = 0.5

    def inspect(self, evidence: Evidence) -> Verdict:
        verdict = super().inspect(evidence)
        return replace(verdict, flagged=verdict.flagged & (evidence.poison_count > 0), notes=())

    def share_of(self, size: int, evidence: Evidence) -> float:
        """As in backdoor-toolbox, a small class gets less, or else it would outscore any other."""
        most = min(self.share, Spectre.share) if size < _SMALL_CLASS else self.share
        return min(1.5 * evidence.poison_count / size, most)


def que_scores(y: np.ndarray, alpha: float) -> np.ndarray:
    """τ = yᵀQy / tr Q, where Q = exp(α (Σ − I) / (‖Σ‖ − 1)) and Σ is the mean of yyᵀ."""
    y = y.astype(np.float64)
    values, vectors = np.linalg.eigh(y.T @ y / len(y))
    weights = np.exp(alpha * (values - values[-1]) / max(values[-1] - 1, 1e-6))  # Q / exp(α)
    return (y @ vectors) ** 2 @ weights / weights.sum()
