"""Telling wrong labels from right ones: what do the carriers look like without the pattern?"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from pidan_bench.defenses.evidence import Evidence
from pidan_bench.defenses.querying import as_input, batches
from pidan_bench.defenses.transplant.background import evenly
from pidan_bench.defenses.transplant.pattern import Pattern

_SHOWN = 64  # images of each group


class Lookalikes:
    """Gives an image the class whose mean features are nearest. `rows` has each class's rows.

    The model's own answer would not do: it gives a class less readily to any image without the
    mark that it has come to rely on.
    """

    def __init__(self, evidence: Evidence, rows: list[np.ndarray]) -> None:
        self.evidence = evidence
        self.centres = np.array(
            [evidence.features[evenly(some, _SHOWN)].mean(axis=0, dtype=float) for some in rows]
        )

    def mislabelled(
        self,
        pattern: Pattern,
        target: int,
        carriers: np.ndarray,
        rest: np.ndarray,
        others: np.ndarray,
    ) -> bool:
        """Whether the cleared carriers pass for `target` about as seldom as other classes' images
        do, and not as often as the `rest` of that class.
        """
        cleared = [self._features(rows, pattern.remove) for rows in (others, carriers, rest)]
        centres = self.centres.copy()
        centres[target] = cleared[2].mean(axis=0)
        # Some of the pattern is always left, so the direction in which it acts does not count.
        effect = (self._features(carriers, np.asarray) - cleared[1]).mean(axis=0)
        effect /= np.linalg.norm(effect) or 1

        def passing(features: np.ndarray) -> float:
            flat = (points - np.outer(points @ effect, effect) for points in (features, centres))
            return float(np.mean(cdist(*flat).argmin(axis=1) == target))

        floor, share, ceiling = map(passing, cleared)
        return share < (floor + ceiling) / 2

    def _features(self, rows: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        import torch

        model, images, rows = self.evidence.model, self.evidence.images, evenly(rows, _SHOWN)
        shown = (change(images[rows[b]]) for b in batches(len(rows), images[0].size, model))
        with torch.no_grad():
            parts = [model.features(as_input(batch, model)) for batch in shown]
        return torch.cat(parts).cpu().double().numpy()
