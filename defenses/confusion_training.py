"""Confusion training: wrong labels on clean images leave a model nothing but its backdoor."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import islice
from math import ceil
from typing import Any, Literal, NamedTuple

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.numerics.rows import canonical_order
from pidan_bench.defenses.querying import as_input, batches, logits, on_device

_BATCH = 32
_DECAY = 1e-4
_RIDGE = 1e-3  # added to the Gaussians' variances
_TOP_BONUS = np.log(2 / 1.5)  # the top class is flagged at a ratio of 1.5 where others need 2


class Round(NamedTuple):
    share: float  # of the training set, with the lowest loss in the round before, that it sees
    least: float  # the share of each class that it sees in any case
    epochs: int  # of normal training
    length: float  # times `steps`, of confusion
    pace: float  # times `rate`
    weight: float  # λ: the wrong labels weigh λ − 1 times as much as the training set's


_SCHEDULES = {
    "short": (
        Round(1, 0, 0, 1, 1, 20),
        Round(1 / 5, 0.02, 0, 1, 1, 20),
        Round(1 / 25, 0.02, 0, 1, 1, 20),
    ),
    "published": (
        Round(1, 0, 100, 1, 0.1, 20),
        Round(1 / 2, 0.02, 100, 1, 0.1, 20),
        Round(1 / 5, 0.02, 40, 1, 0.1, 20),
        Round(1 / 25, 0.02, 40, 1, 1, 30),
        Round(1 / 50, 0.01, 40, 1 / 3, 1, 30),
        Round(1 / 100, 0.01, 40, 1 / 3, 1, 15),
    ),
}


@dataclass(frozen=True)
class ConfusionTraining(Defense):
    """Suspect the samples that a model still gets right after it has unlearnt the clean task.

    Settings:
        threshold: the log-likelihood ratio per sample above which a class is flagged.
        schedule: three `short` rounds from the victim, or the six `published` ones from scratch.
        steps: of confusion, in the longest round.
        rate: SGD's in those steps. The first three published rounds take a tenth of it.
    """

    name = "confusion-training"
    paper_name = "Confusion Training"
    rounding_tolerance = 0.05
    revision = 2
    description = """
    Confusion training unlearns the clean task on mislabelled trusted images, and suspects the
    samples that the model still gets right.
    """
    departures = """
    The default schedule is ours, with a sixtieth of the paper's work, so its results are not the
    paper's. The full form has schedule=published, steps=6000, and costs about 600 passes.
    """
    needs = frozenset({"trusted", "images", "model", "training"})
    thresholds = (float(np.log(2)),)
    tuning_variants = ({"rate": 0.003}, {"rate": 0.001}, {"rate": 0.0003})
    our_forms = ({"schedule": "short"},)
    reference = "Qi et al. 2023"
    bibtex = """
    @inproceedings{qi2023proactive,
      author = {Qi, Xiangyu and Xie, Tinghao and Wang, Jiachen T. and Wu, Tong and Mahloujifar,
        Saeed and Mittal, Prateek},
      title = {Towards A Proactive {ML} Approach for Detecting Backdoor Poison Samples},
      booktitle = {USENIX Security Symposium},
      pages = {1685--1702},
      year = {2023}
    }
    """

    threshold: float = float(np.log(2))
    schedule: Literal["short", "published"] = "short"
    steps: int = 300
    rate: float = 0.01

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")
        self.require("schedule", self.schedule in _SCHEDULES, "short or published")
        self.require("steps", self.steps >= 3, "at least 3")
        self.require("rate", 0 < self.rate <= 1, "above 0 and at most 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        import torch

        if evidence.classes < 2:
            raise NotApplicable("needs at least two classes")
        order = canonical_order(evidence.images)
        images, labels = evidence.images[order], evidence.labels[order]
        device = as_input(images[:1], evidence.model).device
        with torch.random.fork_rng([device] if device.type == "cuda" else []), torch.enable_grad():
            torch.manual_seed(evidence.seed)
            model, answers = self._distil(evidence, images, labels)

        own = np.eye(evidence.classes, dtype=bool)[labels]
        margins = answers[own] - np.where(own, -np.inf, answers).max(axis=1)
        ratios = np.zeros(evidence.classes)
        for label in np.unique(labels[margins > 0]):
            features = _features(model, images[labels == label])
            ratios[label] = _log_likelihood_ratio(features, margins[labels == label] > 0)
        scores = ratios + _TOP_BONUS * ((ratios == ratios.max()) & (ratios > 0))
        margins = margins[np.argsort(order)]
        return Verdict(scores, scores > self.threshold, margins, margins > 0)

    def _distil(
        self, evidence: Evidence, images: np.ndarray, labels: np.ndarray
    ) -> tuple[Any, np.ndarray]:
        """The last round's confused model, and its logits for the training set."""
        from scipy.special import log_softmax

        rng = np.random.default_rng(evidence.seed)
        order = canonical_order(evidence.trusted_images)
        trusted, trusted_labels = evidence.trusted_images[order], evidence.trusted_labels[order]
        predicted = logits(evidence.model, trusted).argmax(axis=1)
        # The classes as they first appear, so that their numbers do not matter.
        circle = labels[np.sort(np.unique(labels, return_index=True)[1])]
        rounds = _SCHEDULES[self.schedule]
        base = evidence.training.fresh() if rounds[0].epochs else evidence.model
        losses = np.zeros(len(labels))
        for each in rounds:
            rows = _lowest(losses, labels, each.share, each.least)
            weights = 1 / np.sqrt(np.bincount(labels[rows])[labels[rows]] / len(rows) + 1e-3)
            x, y = images[rows], labels[rows]
            if each is rounds[-1]:  # no class weights, and the trusted set joins the pretraining
                weights = np.ones(len(rows))
                x, y = np.concatenate([x, trusted]), np.concatenate([y, trusted_labels])
            if each.epochs:
                plain = _draws(x, y, np.ones(len(y)), rng)
                _descend(base, plain, each.epochs * -(-len(y) // _BATCH), 0.01, 0.9)
            model = deepcopy(base)
            wrong = _mislabelled(trusted, predicted, circle, rng)
            mixed = _mixed(wrong, _draws(images[rows], labels[rows], weights, rng), each.weight)
            _descend(model, mixed, round(each.length * self.steps), each.pace * self.rate, 0.7)
            answers = logits(model, images)
            if not np.isfinite(answers).all():
                raise NotApplicable(f"its training diverged at the rate {self.rate:g}")
            losses = -log_softmax(answers, axis=1)[np.arange(len(labels)), labels]
        return model, answers


Batch = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Images, their labels, and weights that sum to 1."""


def _lowest(losses: np.ndarray, labels: np.ndarray, share: float, least: float) -> np.ndarray:
    """The rows with the lowest loss: `share` of them all, and at least `least` of each class."""
    order = np.argsort(losses, kind="stable")
    kept = [order[: ceil(share * len(order))]]
    for label in np.unique(labels):
        own = order[labels[order] == label]
        kept.append(own[: int(least * len(own))])
    return np.unique(np.concatenate(kept))


def _draws(
    images: np.ndarray, labels: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> Iterator[Batch]:
    """Batches without end, one shuffled epoch after another."""
    rows = np.zeros(0, int)
    while True:
        while len(rows) < _BATCH:
            rows = np.concatenate([rows, rng.permutation(len(labels))])
        batch, rows = rows[:_BATCH], rows[_BATCH:]
        yield images[batch], labels[batch], weights[batch] / weights[batch].sum()


def _mislabelled(
    images: np.ndarray, predicted: np.ndarray, circle: np.ndarray, rng: np.random.Generator
) -> Iterator[Batch]:
    """Batches whose labels lie round the circle from the prediction, one further at each step."""
    places = _draws(images, np.argsort(circle)[predicted], np.ones(len(images)), rng)
    for step, (x, place, weights) in enumerate(places):
        yield x, circle[(place + 1 + step % (len(circle) - 1)) % len(circle)], weights


def _mixed(wrong: Iterator[Batch], given: Iterator[Batch], weight: float) -> Iterator[Batch]:
    """The mislabelled batches, of which every second is joined by one of the training set."""
    while True:
        (x, y, w), (more_x, more_y, more_w) = next(wrong), next(given)
        weights = np.concatenate([(weight - 1) * w, more_w]) / weight
        yield np.concatenate([x, more_x]), np.concatenate([y, more_y]), weights
        yield next(wrong)


def _descend(model: Any, stream: Iterator[Batch], steps: int, rate: float, momentum: float) -> None:
    """Train in place by SGD, without augmentation."""
    import torch

    optimiser = torch.optim.SGD(model.parameters(), rate, momentum, weight_decay=_DECAY)
    model.train()
    for images, labels, weights in islice(stream, steps):
        answers = model(as_input(images, model))
        targets = on_device(labels, answers.device)
        losses = torch.nn.functional.cross_entropy(answers, targets, reduction="none")
        optimiser.zero_grad()
        (losses @ on_device(weights.astype(np.float32), losses.device).to(losses.dtype)).backward()
        optimiser.step()
    model.eval()


def _features(model: Any, images: np.ndarray) -> np.ndarray:
    import torch

    with torch.no_grad():
        parts = [
            model.features(as_input(images[batch], model))
            for batch in batches(len(images), images[0].size, model)
        ]
    return torch.cat(parts).cpu().double().numpy()


def _log_likelihood_ratio(features: np.ndarray, fitted: np.ndarray) -> float:
    """Per sample, of a Gaussian for the fitted samples and one for the rest, against the latter."""
    from scipy.stats import multivariate_normal

    if min(fitted.sum(), (~fitted).sum()) < 2:
        return 0.0
    features = features - features.mean(axis=0)
    x = features @ np.linalg.eigh(features.T @ features).eigenvectors[:, -2:]
    own, rest = (
        multivariate_normal(
            group.mean(axis=0), np.cov(group.T) + _RIDGE * np.eye(x.shape[1]), allow_singular=True
        ).logpdf(x[fitted])
        for group in (x[fitted], x[~fitted])
    )
    return float(np.sum(own - rest) / len(x))
