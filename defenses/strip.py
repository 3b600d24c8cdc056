"""STRIP: a trigger keeps the model sure of itself, whatever is laid over the image."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, Verdict
from pidan_bench.defenses.querying import as_input, batches, sample_of
from pidan_bench.defenses.voting import calibration_images, without_class_test

_CALIBRATION = 1000  # the most trusted images that set the cut-off
_MARGIN = 1.3  # the screen lets through at least this many times the share of false alarms
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Strip(Defense):
    """Suspect the images whose predictions have little entropy under clean overlays.

    Settings:
        overlays: how many trusted images are added to a suspect, one at a time.
        screen: how many of them every image gets. The n-th goes only to the images whose entropy
            so far is as low as that of the share screen / n of the trusted images.
        false_alarms: the quantile of the trusted images' entropy that is the cut-off.
        clip: whether the sum is clipped to the range of an image. The authors' code does not.
    """

    name = "strip"
    paper_name = "STRIP"
    description = """
    STRIP lays clean images over each training image. A trigger survives that, so it suspects the
    images on which the model stays sure.
    """
    departures = """
    It uses up to 32 overlays where the paper has 100, and drops clearly clean images early. Its
    cut-off is at 10% false positives, as in other benchmarks, and by default the sum is clipped.
    The overlays span the range of brightness, since a bright one saturates a trigger. It can miss
    poisons that the full form finds: overlays=100, screen=100.
    """
    needs = frozenset({"trusted", "images", "model"})
    tests_classes = False
    judges_alone = True
    tuning_variants = ({"clip": False}, {"clip": False, "false_alarms": 0.01})
    reference = "Gao et al. 2019"
    bibtex = """
    @inproceedings{gao2019strip,
      author = {Gao, Yansong and Xu, Chang and Wang, Derui and Chen, Shiping and Ranasinghe,
        Damith C. and Nepal, Surya},
      title = {{STRIP}: A Defence Against Trojan Attacks on Deep Neural Networks},
      booktitle = {Annual Computer Security Applications Conference},
      pages = {113--125},
      year = {2019}
    }
    """

    overlays: int = 32
    screen: int = 4
    false_alarms: float = 0.1
    clip: bool = True

    def __post_init__(self) -> None:
        self.require("overlays", self.overlays >= 1, "at least 1")
        self.require("screen", self.screen >= 1, "at least 1")
        self.require("false_alarms", 0 < self.false_alarms < 1, "above 0 and below 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        trusted = calibration_images(evidence)
        # No image calibrates against itself: the overlays come from the other half.
        order = sample_of(trusted, len(trusted), evidence.seed)
        pool, others = np.split(order, [len(order) // 2])
        overlays = _dark_and_bright(trusted[pool], min(self.overlays, len(pool)))
        bars: dict[int, float] = {}

        def set_bar(n: int, sums: np.ndarray) -> float:
            share = max(self.screen / n, _MARGIN * self.false_alarms)
            bars[n] = float(np.quantile(sums, share)) if share < 1 else np.inf
            return bars[n]

        mean_entropy = partial(_mean_entropy, evidence, overlays, self.clip)
        clean = mean_entropy(trusted[others[:_CALIBRATION]], set_bar)
        entropy = mean_entropy(evidence.images, lambda n, _: bars[n])
        note = f"The trusted set allows only {len(overlays)} of the {self.overlays} overlays."
        notes = [note] if len(overlays) < self.overlays else []
        cut_off = float(np.quantile(clean, self.false_alarms))
        return without_class_test(evidence, -entropy, -cut_off, *notes)


def _dark_and_bright(pool: np.ndarray, count: int) -> np.ndarray:
    """Images at even quantiles of brightness, in an order that spreads the first few evenly too.

    A bright overlay saturates the trigger, so the luck of a plain draw would decide the verdict.
    """
    turns = ((0.5 + _GOLDEN * np.arange(count)) % 1).argsort().argsort()
    by_brightness = pool.mean(axis=(1, 2, 3)).argsort(kind="stable")
    return pool[by_brightness[(2 * turns + 1) * len(pool) // (2 * count)]]


def _mean_entropy(
    evidence: Evidence,
    overlays: np.ndarray,
    clip: bool,
    images: np.ndarray,
    bar: Callable[[int, np.ndarray], float],
) -> np.ndarray:
    """Each image's mean entropy over the overlays.

    An image drops out before the n-th if its sum so far is above `bar(n, sums)`. Every overlay
    that it misses counts as the highest entropy there is.
    """
    sums, rows = np.zeros(len(images)), np.arange(len(images))
    for n, overlay in enumerate(overlays, start=1):
        rows = rows[sums[rows] <= bar(n, sums)]
        entropy = np.full(len(images), np.log2(evidence.classes))
        for batch in batches(len(rows), overlay.size, evidence.model):
            entropy[rows[batch]] = _entropy(evidence.model, images[rows[batch]], overlay, clip)
        sums += entropy
    return sums / len(overlays)


def _entropy(model: Any, images: np.ndarray, overlay: np.ndarray, clip: bool) -> np.ndarray:
    """The entropy in bits of the prediction for each image's sum with the overlay."""
    import torch

    with torch.no_grad():
        mixed = as_input(images, model) + as_input(overlay[None], model)
        probabilities = model(mixed.clamp(max=1) if clip else mixed).cpu().double().softmax(dim=1)
    return torch.special.entr(probabilities).sum(dim=1).numpy() / np.log(2)
