"""SCAn: a feature is identity plus variation, and an infected class has two identities."""

from dataclasses import dataclass, replace
from functools import partial
from math import e
from typing import Literal, NamedTuple

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.classwise import (
    Finding,
    Unjudged,
    flag_above,
    flag_outliers,
    judge_classes,
    judged,
    trusted_samples,
)
from pidan_bench.defenses.numerics.clustering import margins, two_means
from pidan_bench.defenses.numerics.linalg import top_axes, whitener
from pidan_bench.defenses.numerics.rows import canonical, centred, mean
from pidan_bench.defenses.numerics.spread import median_deviation
from pidan_bench.defenses.parallel import each
from pidan_bench.defenses.reach import Reach, reach_up_to

_FEWEST = 3  # samples in a class
_STARTS = 4  # 2-means starts from this many principal axes
_CLASSES_AT_ONCE = 256
_EM_STEPS, _EM_TOLERANCE = 100, 1e-9


class Basis(NamedTuple):
    """Coordinates z = (x − centre) / unit @ whiten, in which S_e = I.

    There S_u has the eigenvalues `variances` (λ) along the rows of `axes`, and 0 elsewhere.
    """

    centre: np.ndarray
    unit: float
    whiten: np.ndarray
    variances: np.ndarray
    axes: np.ndarray


@dataclass(frozen=True)
class SCAn(Defense):
    """Test each class for two identities against one, under covariances from the trusted set.

    One change of basis replaces the usual matrix inverse a class. The split is then plain 2-means,
    and J = p(1−p)‖z̄₁ − z̄₂‖² + ‖z̄ − μ₀‖², where p is one group's share. J is the extra
    `likelihood_ratio`. With the released μ₀ it grows with the square of a class's size.

    Settings:
        threshold: the anomaly index above which a class is flagged.
        identity: the estimate μ₀ of a class's one identity. It is n z̄ / (nλ + 1) in the
            "released" code, and nλ z̄ / (nλ + 1) as the "posterior" mean.
        em: whether the two covariances are refined by EM, as in the released code.
        centre: whose mean is the origin of z̄. The released code takes the "inspected" set's.
        index: False holds the raw J to `threshold`, for data with few classes.
    """

    name = "scan"
    paper_name = "SCAn"
    description = """
    SCAn learns from trusted samples how features vary within a class. It flags a class that is far
    better explained as two classes, and suspects the smaller.
    """
    departures = """
    By default its covariances are not refined by EM, and it centres on the trusted samples. Both of
    the released code's choices are settings.
    """
    needs = frozenset({"trusted"})
    compares_classes = True
    thresholds = (e**2,)
    tuning_variants = (
        {"identity": "posterior"},
        {"em": True, "centre": "inspected"},
        {"identity": "posterior", "em": True, "centre": "inspected"},
    )
    reference = "Tang et al. 2021"
    bibtex = """
    @inproceedings{tang2021demon,
      author = {Tang, Di and Wang, XiaoFeng and Tang, Haixu and Zhang, Kehuan},
      title = {Demon in the Variant: Statistical Analysis of {DNNs} for Robust Backdoor
        Contamination Detection},
      booktitle = {USENIX Security Symposium},
      pages = {1541--1558},
      year = {2021}
    }
    """

    threshold: float = e**2
    identity: Literal["released", "posterior"] = "released"
    em: bool = False
    centre: Literal["trusted", "inspected"] = "trusted"
    index: bool = True

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")
        self.require(
            "identity", self.identity in ("released", "posterior"), "released or posterior"
        )
        self.require("centre", self.centre in ("trusted", "inspected"), "trusted or inspected")

    def reach(self, evidence: Evidence, label: int) -> Reach:
        if np.bincount(evidence.trusted_labels).max() < 2:
            return Reach(None, 0, "It needs two trusted samples of one class.")
        return reach_up_to(0.5, self, evidence, label, _FEWEST)

    def inspect(self, evidence: Evidence) -> Verdict:
        basis = _fit_basis(evidence, self.em)
        if self.centre == "inspected":
            basis = basis._replace(centre=evidence.features.mean(axis=0, dtype=np.float64))
        judge = partial(self._judge, evidence, basis, basis.whiten.astype(np.float32))
        verdict = judge_classes(evidence, judge, _FEWEST)
        misfits = self._misfits(verdict.extras["centre"], np.bincount(evidence.labels), basis)
        j = np.where(judged(verdict), verdict.class_scores + misfits, 0)
        verdict = replace(verdict, class_scores=j, extras={"likelihood_ratio": j})
        width, rank = basis.whiten.shape
        if rank < width and len(evidence.trusted_labels) - evidence.classes < width:
            note = (
                f"There are too few trusted samples for a full covariance. They span {rank} of "
                f"{width} dimensions, and SCAn sees nothing of the others."
            )
            verdict = replace(verdict, notes=(note,))
        if not self.index:
            return flag_above(verdict, self.threshold)
        return flag_outliers(verdict, median_deviation, self.threshold)

    def _judge(
        self, evidence: Evidence, basis: Basis, whiten32: np.ndarray, label: int, x: np.ndarray
    ) -> Finding:
        """Split a class. The statistic is the first term of J."""
        trusted_samples(evidence, label)  # or else S_u knows nothing of this class's identity
        centre = mean(x)
        x, unit = centred(x, centre)
        z = x @ whiten32
        if not z.any():
            raise Unjudged("its samples differ only where the trusted samples never vary")
        suspects = two_means(z, starts=z @ top_axes(z, _STARTS))
        scores, gap = margins(z, suspects)

        p, scale = suspects.mean(), unit / basis.unit
        between = float(p * (1 - p) * (gap * scale) ** 2)
        return Finding(between, scores * scale, suspects, {"centre": centre[None]})

    def _misfits(self, centres: np.ndarray, sizes: np.ndarray, basis: Basis) -> np.ndarray:
        """‖z̄ − μ₀‖² of every class, many at a time, since the basis is slow to read for each."""

        def misfits(start: int) -> np.ndarray:
            part = slice(start, start + _CLASSES_AT_ONCE)
            z_mean = (centres[part] - basis.centre) / basis.unit @ basis.whiten
            misfit = z_mean - self._one_identity(z_mean, sizes[part, None], basis)
            return np.einsum("ij,ij->i", misfit, misfit)

        starts = range(0, len(sizes), _CLASSES_AT_ONCE)
        return np.concatenate([*each(misfits, starts, "fitting identities")])

    def _one_identity(self, z_mean: np.ndarray, n: np.ndarray, basis: Basis) -> np.ndarray:
        """μ₀. The posterior mean is z̄ − z̄ / (nλ + 1), and the released form is n z̄ / (nλ + 1)."""
        shrinkage = n * basis.variances / (n * basis.variances + 1)
        posterior = (shrinkage * (z_mean @ basis.axes.T)) @ basis.axes
        return posterior if self.identity == "posterior" else n * (z_mean - posterior)


def _fit_basis(evidence: Evidence, em: bool) -> Basis:
    """S_e is the trusted samples' covariance within classes, and S_u that of their class means."""
    groups = [canonical(x) for x in map(evidence.trusted, range(evidence.classes)) if len(x)]
    sizes = np.array([len(x) for x in groups])
    means = np.stack([x[0] + mean(np.subtract(x, x[0], dtype=np.float64)) for x in groups])
    residuals = np.concatenate(groups, dtype=np.float64)
    for rows, class_mean in zip(np.split(residuals, sizes.cumsum()[:-1]), means, strict=True):
        rows -= class_mean
    unit = float(max(residuals.max(), -residuals.min()))
    if unit == 0:
        raise NotApplicable("needs two different trusted samples of one class for a covariance")
    residuals /= unit

    centre, whiten = sizes @ means / sizes.sum(), whitener(residuals)
    identities = np.sqrt(sizes)[:, None] * (means - centre) / unit @ whiten
    _, singular, axes = np.linalg.svd(identities, full_matrices=False)
    basis = Basis(centre, unit, whiten * np.sqrt(sizes.sum() - 1), singular**2, axes)
    return _refined(basis, (means - centre) / unit @ basis.whiten @ axes.T, sizes) if em else basis


def _refined(basis: Basis, means: np.ndarray, sizes: np.ndarray) -> Basis:
    """EM: each identity becomes its posterior mean, and what it gives up counts as variation.

    Only the span of the class means changes, and `means` are their coordinates in it.
    """
    from scipy.linalg import eigh

    def covariance(rows: np.ndarray) -> np.ndarray:
        rows = rows - sizes @ rows / sizes.sum()
        return (rows.T * sizes) @ rows / (sizes.sum() - 1)

    identities, eye = means, np.eye(means.shape[1])
    for _ in range(_EM_STEPS + 1):
        s_e = eye + covariance(means - identities)
        variances, turn = eigh(covariance(identities), s_e)  # after the turn, S_e = I again
        gains = sizes[:, None] * np.maximum(variances, 0)
        before, identities = identities, (gains / (gains + 1) * (means @ turn)) @ turn.T @ s_e
        if np.abs(identities - before).max() < _EM_TOLERANCE:
            break
    whiten = basis.whiten + basis.whiten @ basis.axes.T @ (turn - eye) @ basis.axes
    return basis._replace(whiten=whiten, variances=np.maximum(variances, 0))
