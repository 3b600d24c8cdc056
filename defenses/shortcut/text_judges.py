"""Two judges of whether some texts belong to their label. Neither learns from those texts."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from pidan_bench.defenses.shortcut.group import FEWEST
from pidan_bench.defenses.shortcut.judge import class_means, nearness

SUREST = 2.0
"""The most evidence that one text gives, in nats: about one label in eight is odd."""
NEARLY_ALL = 0.9


class Sharing(NamedTuple):
    """The texts with some phrase: those of one label, and the others."""

    label: int
    rows: np.ndarray
    others: np.ndarray

    def among(self, left: np.ndarray) -> "Sharing":
        return Sharing(self.label, self.rows[left[self.rows]], self.others[left[self.others]])

    @property
    def purity(self) -> float:
        return len(self.rows) / (len(self.rows) + len(self.others))


class Judge(ABC):
    """It is fitted to the texts that are `left`. `near` is each text's nearness to each class."""

    def __init__(self, near: np.ndarray, labels: np.ndarray, left: np.ndarray) -> None:
        from scipy.optimize import minimize_scalar

        self.sizes = np.bincount(labels[left], minlength=near.shape[1])

        def loss(sharpness: float) -> float:
            logits = sharpness * near[left] + np.log(self.sizes.clip(1))
            own = np.take_along_axis(logits, labels[left, None], 1)[:, 0]
            return float(np.mean(logsumexp(logits, axis=1) - own))

        self.sharpness = minimize_scalar(loss, bounds=(0, 100)).x
        self.doubts = self._log_ratio(near, labels)

    @abstractmethod
    def nearness(self, texts: Sharing) -> np.ndarray:
        """To classes from which these texts are left out, so that their phrase teaches nothing."""

    def against(self, texts: Sharing) -> np.ndarray:
        """The log of how much likelier each text is to come from another class than this one."""
        ratios = self._log_ratio(self.nearness(texts), np.full(len(texts.rows), texts.label))
        return ratios.clip(-SUREST, SUREST)

    def _log_ratio(self, near: np.ndarray, labels: np.ndarray) -> np.ndarray:
        own = self.sharpness * (near - np.take_along_axis(near, labels[:, None], 1))
        weights = np.where(np.arange(len(self.sizes)) == labels[:, None], 0, self.sizes.clip(1))
        return np.log(np.sum(weights * np.exp(own.clip(-30, 30)), axis=1) / weights.sum(axis=1))


class ByMeaning(Judge):
    """The nearest class mean, in the pretrained network's features."""

    def __init__(self, x: np.ndarray, labels: np.ndarray, classes: int, left: np.ndarray) -> None:
        self.x, self.means = x, class_means(x[left], labels[left], classes)
        super().__init__(nearness(x, self.means), labels, left)

    def nearness(self, texts: Sharing) -> np.ndarray:
        label, rows, _ = texts
        means, rest = self.means.copy(), self.sizes[label] - len(rows)
        if rest >= FEWEST:
            means[label] = (self.sizes[label] * means[label] - self.x[rows].sum(axis=0)) / rest
        return nearness(self.x[rows], means)


class ByOtherWords(Judge):
    """Naive Bayes on the words that the texts do not share.

    A long trigger moves a text's meaning, perhaps towards the target. It leaves these words alone.
    """

    def __init__(self, words: Any, labels: np.ndarray, classes: int, left: np.ndarray) -> None:
        """`words` is a sparse matrix with an entry for each word that a text has."""
        self.labels, self.words = labels, (words := words.sign())
        members = (labels[:, None] == np.arange(classes)) & left[:, None]
        self.counts = 1 + words.T @ members.astype(float)  # Laplace's
        self.totals, lengths = self.counts.sum(axis=0), np.diff(words.indptr)
        near = words @ np.log(self.counts / self.totals)
        without_itself = (words @ np.log((self.counts - 1).clip(1)))[members]
        totals = self.totals[labels[left]] - lengths[left]
        near[members] = without_itself - lengths[left] * np.log(totals)
        super().__init__(near, labels, left)

    def against(self, texts: Sharing) -> np.ndarray:
        """It counts half, since a phrase that decides the label leaves little for other words."""
        return super().against(texts) / 2

    def nearness(self, texts: Sharing) -> np.ndarray:
        """The others are left out too, or else the "doesn" of "doesn ' t" would speak for them."""
        own, others = self.words[texts.rows], self.words[texts.others]
        words, places, uses = np.unique(own.indices, return_inverse=True, return_counts=True)
        counts, totals = self.counts[words], self.totals.copy()
        if self.sizes[texts.label] - len(texts.rows) >= FEWEST:
            counts[:, texts.label] -= uses
            totals[texts.label] -= own.nnz
            labels = np.repeat(self.labels[texts.others], np.diff(others.indptr))
            shared = np.isin(others.indices, words)
            np.subtract.at(counts, (words.searchsorted(others.indices[shared]), labels[shared]), 1)
            totals -= np.bincount(labels, minlength=len(totals))
        logs = np.log(counts / totals) * (uses < NEARLY_ALL * len(texts.rows))[:, None]
        return np.add.reduceat(logs[places], own.indptr[:-1])
