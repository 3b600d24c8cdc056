"""Activation Clustering: an infected class falls into two clean-cut clusters."""

from dataclasses import dataclass, replace

import numpy as np

from pidan_bench.defenses import Defense, Evidence, Verdict
from pidan_bench.defenses.classwise import Finding, judge_classes, judged
from pidan_bench.defenses.numerics.clustering import margins, silhouette, two_means
from pidan_bench.defenses.numerics.linalg import top_axes
from pidan_bench.defenses.numerics.rows import centred, mean
from pidan_bench.defenses.reach import Reach, reach_up_to


@dataclass(frozen=True)
class ActivationClustering(Defense):
    """Split each class by 2-means on its independent components, and score the silhouette.

    Independent components are a rotation of the whitened principal components, so the two give the
    same distances, clusters and silhouette. Even a perfect split can have a low silhouette. For
    backdoor-toolbox's form, set `whiten=false`, `size_limit=0.35` and `threshold=-1`.

    Settings:
        components: how many components to keep.
        threshold: the silhouette above which a class is flagged.
        whiten: False keeps the plain principal components, as ART and backdoor-toolbox do.
        size_limit: a class scores −1 unless its smaller cluster is under this share of it.
    """

    name = "activation-clustering"
    paper_name = "Activation Clustering"
    description = """
    Activation Clustering splits each class's features in two, and flags a class that splits
    cleanly. It suspects the smaller cluster.
    """
    departures = """
    Whitened principal components stand in for independent components, and give the same clusters.
    In a large class the silhouette is taken on 2,500 samples.
    """
    thresholds = (0.10, 0.11, 0.12, 0.13, 0.14, 0.15)
    tuning_variants = (
        {"whiten": False},
        {"whiten": False, "components": 2},
        {"whiten": False, "size_limit": 0.35, "threshold": -1.0},  # backdoor-toolbox's rule
    )
    reference = "Chen et al. 2018"
    bibtex = """
    @misc{chen2018detecting,
      author = {Chen, Bryant and Carvalho, Wilka and Baracaldo, Nathalie and Ludwig, Heiko and
        Edwards, Benjamin and Lee, Taesung and Molloy, Ian and Srivastava, Biplav},
      title = {Detecting Backdoor Attacks on Deep Neural Networks by Activation Clustering},
      howpublished = {arXiv:1811.03728},
      year = {2018}
    }
    """

    components: int = 10
    threshold: float = 0.12
    whiten: bool = True
    size_limit: float = 1.0

    def __post_init__(self) -> None:
        self.require("components", self.components >= 1, "at least 1")
        self.require("threshold", -1 <= self.threshold <= 1, "from -1 to 1")
        self.require("size_limit", 0 < self.size_limit <= 1, "above 0 and at most 1")

    def reach(self, evidence: Evidence, label: int) -> Reach:
        return reach_up_to(min(self.size_limit, 0.5), self, evidence, label, self._fewest(evidence))

    def inspect(self, evidence: Evidence) -> Verdict:
        verdict = judge_classes(evidence, self._judge, self._fewest(evidence))
        return replace(verdict, flagged=judged(verdict) & (verdict.class_scores > self.threshold))

    def _fewest(self, evidence: Evidence) -> int:
        """Whitening puts any k + 1 samples at the corners of a regular simplex."""
        return min(self.components, evidence.features.shape[1]) + 2

    def _judge(self, label: int, x: np.ndarray) -> Finding:
        x, _ = centred(x, mean(x))
        z = x @ top_axes(x, self.components)
        z /= z.std(axis=0) if self.whiten else np.linalg.norm(z.std(axis=0))
        suspects = two_means(z, starts=z)
        scores, _ = margins(z, suspects)
        small = suspects.mean() < self.size_limit
        return Finding(silhouette(z, suspects) if small else -1.0, scores, suspects)
