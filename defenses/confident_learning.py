"""Confident learning: a poison's label is wrong, which a classifier that never saw it can tell."""

import warnings
from dataclasses import dataclass

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.numerics.rows import canonical_order
from pidan_bench.defenses.voting import of_class


@dataclass(frozen=True)
class ConfidentLearning(Defense):
    """Suspect the samples whose labels cleanlab takes for errors.

    A sample's score is 1 less the probability of its label. It cannot see a clean-label attack.

    Settings:
        folds: of the cross-validation that gives each sample its probabilities.
        penalty: on the classifier's weights. It is 1 over scikit-learn's C.
    """

    name = "confident-learning"
    paper_name = "Confident Learning"
    rounding_tolerance = 0.05
    description = """
    Confident learning, through cleanlab, looks for wrong labels with a linear classifier on the
    features of a pretrained network. It is what an engineer would try first.
    """
    needs = frozenset({"pretrained"})
    tests_classes = False
    tuning_variants = ({"penalty": 10.0}, {"penalty": 100.0}, {"penalty": 1000.0})
    reference = "Northcutt et al. 2021"
    bibtex = """
    @article{northcutt2021confident,
      author = {Northcutt, Curtis G. and Jiang, Lu and Chuang, Isaac L.},
      title = {Confident Learning: Estimating Uncertainty in Dataset Labels},
      journal = {Journal of Artificial Intelligence Research},
      volume = {70},
      pages = {1373--1411},
      year = {2021}
    }
    """

    folds: int = 5
    penalty: float = 1.0

    def __post_init__(self) -> None:
        self.require("folds", self.folds >= 2, "at least 2")
        self.require("penalty", 0 < self.penalty < np.inf, "above 0")

    def inspect(self, evidence: Evidence) -> Verdict:
        from cleanlab.filter import find_label_issues
        from sklearn.linear_model import LogisticRegression
        from sklearn.model_selection import cross_val_predict

        sizes = np.bincount(evidence.labels)
        if (sizes >= self.folds).sum() < 2:
            raise NotApplicable(f"needs two classes with at least {self.folds} samples each")
        *_, last_stage = evidence.pretrained.values()
        order = canonical_order(last_stage.means)
        x, labels = last_stage.means[order].astype(np.float64), evidence.labels[order]
        classifier = LogisticRegression(C=1 / self.penalty, max_iter=1000)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The least populated|Number of classes|May not flag")
            probabilities = cross_val_predict(
                classifier, x - x.mean(axis=0), labels, cv=self.folds, method="predict_proba"
            )
            issues = find_label_issues(labels, probabilities, n_jobs=1)
        back, scores = np.argsort(order), 1 - of_class(probabilities, labels)
        return Verdict(np.zeros(len(sizes)), np.ones(len(sizes), bool), scores[back], issues[back])
