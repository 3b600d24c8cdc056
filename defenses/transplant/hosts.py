"""The test: putting a trigger on images of other classes, and asking the model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pidan_bench.defenses.querying import batches, logits
from pidan_bench.defenses.transplant.background import evenly
from pidan_bench.defenses.transplant.pattern import Pattern

if TYPE_CHECKING:
    import torch

_HOSTS, _A_CLASS, _MOST = 200, 4, 400
_OF_ONE_SOURCE, _FEWEST = 40, 10
_CHECKED, _RECOGNISED = 32, 1 / 3  # images of a class, and by what share it must beat the others


@dataclass(frozen=True, eq=False)
class Trial:
    """Images that the model classes correctly, and whether the trigger turned each to its target.

    `source` is their class, if they all come from one.
    """

    trigger: Pattern
    rows: np.ndarray
    turned: np.ndarray
    source: int | None = None

    @property
    def success(self) -> float:
        return float(self.turned.mean()) if len(self.rows) >= _FEWEST else 0.0


def predictions(
    model: torch.nn.Module, images: np.ndarray, rows: np.ndarray, trigger: Pattern | None = None
) -> np.ndarray:
    """The model's class for these rows, with the trigger on them if one is given."""
    classes = np.zeros(len(rows), int)
    for batch in batches(len(rows), images[0].size, model):
        shown = images[rows[batch]]
        classes[batch] = logits(model, trigger.apply(shown) if trigger else shown).argmax(axis=1)
    return classes


class Hosts:
    """Equally many images of each class among `rows`, which are in canonical order."""

    def __init__(
        self, model: torch.nn.Module, images: np.ndarray, labels: np.ndarray, rows: np.ndarray
    ) -> None:
        self.model, self.images, self.labels, self.all = model, images, labels, rows
        classes = labels.max() + 1
        each = max(_A_CLASS, _HOSTS // classes)
        chosen = [evenly(rows[labels[rows] == label], each) for label in range(classes)]
        self.rows = self._correct(evenly(rows[np.isin(rows, np.concatenate(chosen))], _MOST))

    def unlearned(self) -> list[int]:
        """The classes in which no trial means anything, since the model does not know them.

        It must give a class's label to that class's images far more often than to the others'.
        """
        classes = range(self.labels.max() + 1)
        chosen = [evenly(self.all[self.labels[self.all] == label], _CHECKED) for label in classes]
        rows = np.concatenate(chosen)
        given, labels = predictions(self.model, self.images, rows), self.labels[rows]

        def learned(label: int) -> bool:
            own, others = (given[(labels == label) == side] == label for side in (True, False))
            hosts = np.count_nonzero(self.labels[self.rows] != label)
            return bool(hosts >= _FEWEST and own.mean() - others.mean() >= _RECOGNISED)

        return [label for label in classes if not learned(label)]

    def of_any_class(self, trigger: Pattern, target: int) -> Trial:
        return self._trial(trigger, target, self.rows[self.labels[self.rows] != target])

    def of_one_class(self, trial: Trial, target: int) -> Trial:
        """Try again, on other images of the class that turned most often."""
        labels = self.labels[trial.rows]
        if not trial.turned.any():
            return trial
        rates = np.bincount(labels, trial.turned) / (np.bincount(labels) + 1)
        source = int(labels[rates[labels].argmax()])
        fresh = self.all[(self.labels[self.all] == source) & ~np.isin(self.all, self.rows)]
        rows = self._correct(evenly(fresh, _OF_ONE_SOURCE))
        return self._trial(trial.trigger, target, rows, source)

    def _trial(
        self, trigger: Pattern, target: int, rows: np.ndarray, source: int | None = None
    ) -> Trial:
        if control := trigger.control():
            rows = rows[predictions(self.model, self.images, rows, control) != target]
        turned = predictions(self.model, self.images, rows, trigger) == target
        return Trial(trigger, rows, turned, source)

    def _correct(self, rows: np.ndarray) -> np.ndarray:
        return rows[predictions(self.model, self.images, rows) == self.labels[rows]]
