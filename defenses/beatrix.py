"""Beatrix: a poison's channels fire together in ways that those of its class do not."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pidan_bench.defenses import Defense, Evidence, Verdict
from pidan_bench.defenses.classwise import flag_outliers, require_any_judged
from pidan_bench.defenses.numerics.rows import canonical_order
from pidan_bench.defenses.numerics.spread import median_deviation
from pidan_bench.defenses.querying import as_input, batches, sample_of, spatial_stage, stage_output

if TYPE_CHECKING:
    from torch import Tensor

_BAND = 10  # MADs on each side of the median
_FOLDS = 5
_LEAST_BOUND = 0.1  # of an order's mean upper bound, for channels that seldom fire
_MOST_COMPARED = 5000  # samples of a class in its kernel matrix


@dataclass(frozen=True)
class Beatrix(Defense):
    """Suspect the images whose Gram matrices leave their class's band, and compare the two groups.

    It needs a stage with a feature map, and 5 trusted images to judge a class. The extra
    `discrepancy` grows with a class's size, and its authors test classes of one size.

    Settings:
        threshold: the anomaly index above which a class is flagged.
        false_alarms: the share of held-out trusted images above a class's cut-off.
        orders: the highest power of the feature map.
        references: the most trusted images of a class that set its band.
        stage: whose feature map is used, counted back from the last that has one.
    """

    name = "beatrix"
    paper_name = "Beatrix"
    description = """
    Beatrix compares how an image's channels fire together with how they do in trusted images of its
    class. It flags a class whose outliers form a distinct group.
    """
    departures = """
    The label stands in for the prediction, bounds near zero are raised, and only a high anomaly
    index flags a class.
    """
    needs = frozenset({"trusted", "images", "model", "layers"})
    reads_activations = False
    thresholds = (np.e**2,)
    tuning_variants = ({"references": 200}, {"stage": 3}, {"orders": 4})
    reference = "Ma et al. 2023"
    bibtex = """
    @inproceedings{ma2023beatrix,
      author = {Ma, Wanlun and Wang, Derui and Sun, Ruoxi and Xue, Minhui and Wen, Sheng and
        Xiang, Yang},
      title = {The ``{Beatrix}'' Resurrections: Robust Backdoor Detection via {Gram} Matrices},
      booktitle = {Network and Distributed System Security Symposium},
      year = {2023}
    }
    """

    threshold: float = np.e**2
    false_alarms: float = 0.05
    orders: int = 8
    references: int = 30
    stage: int = 2

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")
        self.require("false_alarms", 0 < self.false_alarms < 1, "above 0 and below 1")
        self.require("orders", 1 <= self.orders <= 12, "from 1 to 12")
        self.require("references", self.references >= _FOLDS, f"at least {_FOLDS}")
        self.require("stage", self.stage >= 1, "at least 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        import torch

        model, stage = evidence.model, spatial_stage(evidence, self.stage)
        images, trusted = evidence.images, evidence.trusted_images
        order = sample_of(trusted, len(trusted), evidence.seed)

        def feature_map(batch: np.ndarray) -> Tensor:
            with torch.no_grad():
                return stage_output(model, stage, as_input(batch, model))[0].flatten(2).float()

        scores, statistics = np.zeros(len(images)), np.zeros(evidence.classes)
        unjudged = {}
        for label in range(evidence.classes):
            own = order[evidence.trusted_labels[order] == label][: self.references]
            if len(own) < _FOLDS:
                unjudged[label] = f"it has fewer than {_FOLDS} trusted images"
                continue
            usual = _grams(feature_map(trusted[own]), self.orders)
            band, cut_off = _Band(usual), np.quantile(_held_out(usual), 1 - self.false_alarms)
            rows = evidence.rows(label)
            rows = rows[canonical_order(images[rows])]
            means = []
            for batch in batches(len(rows), images[0].size, model):
                maps = feature_map(images[rows[batch]])
                scores[rows[batch]] = band.deviation(_grams(maps, self.orders))
                means.append(maps.mean(dim=2).cpu().double().numpy())
            scores[rows] = scores[rows] / cut_off if cut_off else scores[rows] + (scores[rows] > 0)
            statistics[label] = _discrepancy(np.concatenate(means), scores[rows] > 1)
        require_any_judged(unjudged, evidence.classes)
        verdict = Verdict(statistics, np.zeros(evidence.classes, bool), scores, scores > 1)
        verdict = replace(verdict, extras={"discrepancy": statistics}, unjudged=unjudged)
        return flag_outliers(verdict, median_deviation, self.threshold, "discrepancy")


def _grams(maps: Tensor, orders: int) -> Tensor:
    """N × orders × entries: the upper triangle of (vᵖ vᵖᵀ)^(1/p), for N × C × positions maps v."""
    import torch

    first, second = torch.triu_indices(maps.shape[1], maps.shape[1], device=maps.device)
    upper = (first * maps.shape[1] + second).expand(len(maps), -1)
    # Each channel's peak is taken out and put back after the root, so that no power overflows.
    peaks = maps.abs().amax(dim=2, keepdim=True)
    units = (maps / peaks.where(peaks > 0, 1)).contiguous()
    powers, roots = torch.ones_like(units), []
    for p in range(1, orders + 1):
        powers *= units
        gram = (powers @ powers.mT).flatten(1).gather(1, upper)
        size = gram.abs().clamp_(min=1e-36)  # the logarithm of 0 is several times slower
        roots.append(size.log_().div_(p).exp_().mul_(gram.sign()))
    return torch.stack(roots, dim=1).mul_((peaks[:, first] * peaks[:, second]).mT)


class _Band:
    """The values that each entry of the Gram matrices takes in one class's trusted images."""

    def __init__(self, grams: Tensor) -> None:
        self.median = grams.median(dim=0).values
        self.reach = _BAND * (grams - self.median).abs().median(dim=0).values
        upper, lower = (self.median + self.reach).abs(), (self.median - self.reach).abs()
        least = _LEAST_BOUND * upper.mean(dim=1, keepdim=True) + 1e-6
        self.upper, self.lower = upper.maximum(least), lower.maximum(least)

    def deviation(self, grams: Tensor) -> np.ndarray:
        """Each image's mean excess beyond the band, relative to the bound that it passes."""
        offset = grams - self.median
        excess = (offset.abs() - self.reach).relu() / self.upper.where(offset > 0, self.lower)
        return excess.mean(dim=(1, 2)).cpu().numpy()


def _held_out(grams: Tensor) -> np.ndarray:
    """The deviation of each trusted image from the band of the other folds."""
    fold = np.arange(len(grams)) % _FOLDS
    parts = [_Band(grams[fold != k]).deviation(grams[fold == k]) for k in range(_FOLDS)]
    return np.concatenate(parts)


def _discrepancy(x: np.ndarray, outlying: np.ndarray) -> float:
    """nm / (n + m) × the squared kernel MMD between the n outlying rows and the m others."""
    from scipy.spatial.distance import pdist, squareform

    scale = outlying.sum() * (~outlying).sum() / len(x)
    step = -(-len(x) // _MOST_COMPARED)
    x, outlying = x[::step], outlying[::step]
    if outlying.all() or not outlying.any():
        return 0.0
    distances = pdist(x, "sqeuclidean")
    wide = np.exp(-distances / (np.median(distances) or 1))
    weights = np.where(outlying, 1 / outlying.sum(), -1 / (~outlying).sum())
    between = weights @ squareform(wide + wide**2) @ weights  # the second is half as wide
    return float(scale * (between + 2 * weights @ weights))
