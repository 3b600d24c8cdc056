"""SentiNet: a trigger is a small region that takes over any image on which it is pasted."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.numerics.rows import canonical_order
from pidan_bench.defenses.querying import (
    as_input,
    batches,
    fixed_weights,
    probabilities,
    spatial_stage,
    stage_output,
)
from pidan_bench.defenses.voting import calibration_images, without_class_test

_CALIBRATION = 400  # the most trusted images that draw the boundary
_BIN = 0.02  # of confidence


@dataclass(frozen=True)
class SentiNet(Defense):
    """Suspect the images whose salient region fools others, where noise in its place does not.

    It needs a stage with a feature map, and a coarse one may miss a small trigger. Triggers that
    cover the image are outside its design. It cannot suspect more than the share `tested`.

    Settings:
        threshold: a suspect's score is above this. A score of 0 is on the paper's boundary.
        area: the share of an image's pixels in its region.
        stage: whose Grad-CAM map gives the region, counted back from the last that has a map.
        overlays: how many trusted images a region, and then noise, is pasted on.
        screen: how many of them every region is pasted on.
        tested: the share of the images, those that fool the screen most, that get the whole test.
    """

    name = "sentinet"
    paper_name = "SentiNet"
    rounding_tolerance = 0.05
    description = """
    SentiNet pastes each image's most salient region on clean images, and suspects it if the region
    takes them over.
    """
    departures = """
    It uses 16 overlays in place of 100, tests only the likeliest 15% of the images in full, and has
    no selective search. The label stands in for the prediction, and distances from the boundary are
    vertical. The full form has overlays=100, tested=1.
    """
    needs = frozenset({"trusted", "images", "model", "layers"})
    reads_activations = False
    tests_classes = False
    judges_alone = True
    tuning_variants = ({"stage": 2}, {"stage": 2, "area": 0.08}, {"area": 0.25})
    reference = "Chou et al. 2020"
    bibtex = r"""
    @inproceedings{chou2020sentinet,
      author = {Chou, Edward and Tram{\`e}r, Florian and Pellegrino, Giancarlo},
      title = {{SentiNet}: Detecting Localized Universal Attacks Against Deep Learning Systems},
      booktitle = {IEEE Security and Privacy Workshops},
      pages = {48--54},
      year = {2020}
    }
    """

    threshold: float = 0.0
    area: float = 0.15
    stage: int = 1
    overlays: int = 16
    screen: int = 3
    tested: float = 0.15

    def __post_init__(self) -> None:
        self.require("threshold", -1 < self.threshold < 1, "between -1 and 1")
        self.require("area", 0 < self.area < 1, "above 0 and below 1")
        self.require("stage", self.stage >= 1, "at least 1")
        self.require("overlays", self.overlays >= 1, "at least 1")
        self.require("screen", self.screen >= 1, "at least 1")
        self.require("tested", 0 < self.tested <= 1, "above 0 and at most 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        trusted, rng = calibration_images(evidence), np.random.default_rng(evidence.seed)
        # No image is pasted on itself: the overlays come from the other half.
        pool, others = np.array_split(rng.permutation(canonical_order(trusted)), 2)
        overlays = _Overlays(evidence, pool, self.overlays, rng)
        stage, others = spatial_stage(evidence, self.stage), others[:_CALIBRATION]
        clean = _Regions(
            evidence.model, stage, trusted[others], evidence.trusted_labels[others], self.area
        )
        found = _Regions(evidence.model, stage, evidence.images, evidence.labels, self.area)

        every = np.arange(len(others))
        fooled = overlays.fool(clean, every, range(self.overlays))[0] / self.overlays
        boundary = _Boundary(overlays.confidence(clean, every), fooled)

        screen, every = min(self.screen, self.overlays), np.arange(len(evidence.labels))
        count, pull = overlays.fool(found, every, range(screen))
        rows = np.flatnonzero(pull >= np.quantile(pull, 1 - self.tested))
        fooled = (
            count[rows] + overlays.fool(found, rows, range(screen, self.overlays))[0]
        ) / self.overlays
        heights = boundary.height(overlays.confidence(found, rows), fooled)
        scores = min(heights.min(), -1) - 1 + pull / screen  # the rest rank below, in order
        scores[rows] = heights
        return without_class_test(evidence, scores, self.threshold)


class _Regions:
    """Images, each with the mask of the pixels that Grad-CAM holds to matter most to its label."""

    def __init__(
        self, model: Any, stage: Any, images: np.ndarray, labels: np.ndarray, area: float
    ) -> None:
        import torch

        self.images, self.labels = images, labels
        self.masks = np.zeros(images.shape[:3], bool)
        for batch in batches(len(images), images[0].size, model):
            x = as_input(images[batch], model)
            with fixed_weights(model):
                maps, logits = stage_output(model, stage, x.requires_grad_())
                own = logits[np.arange(len(x)), labels[batch].tolist()]
                (slopes,) = torch.autograd.grad(own.sum(), maps)
            heat = (slopes.mean(dim=(2, 3), keepdim=True) * maps.detach()).sum(dim=1, keepdim=True)
            heat = torch.nn.functional.interpolate(heat, x.shape[2:], mode="bilinear")[:, 0]
            least = heat.flatten(1).topk(ceil(area * heat[0].numel())).values[:, -1, None, None]
            self.masks[batch] = (heat >= least).cpu().numpy()


class _Overlays:
    """For each class, trusted images of the other classes, and noise to cover part of each."""

    def __init__(
        self, evidence: Evidence, pool: np.ndarray, count: int, rng: np.random.Generator
    ) -> None:
        labels = evidence.trusted_labels[pool]
        if len(np.unique(labels)) < 2:
            raise NotApplicable("needs trusted images of at least two classes")
        self.model, self.images = evidence.model, evidence.trusted_images
        self.rows = np.stack([np.resize(pool[labels != c], count) for c in range(evidence.classes)])
        self.noise = rng.integers(0, 256, (count, *self.images.shape[1:]), np.uint8)

    def fool(self, regions: _Regions, rows: np.ndarray, turns: range) -> np.ndarray:
        """How many of these overlays take each region's label, and the sum of its probabilities."""
        sums = np.zeros((2, len(rows)))
        for turn in turns:
            for batch in batches(len(rows), self.noise[0].size, self.model):
                answers = self._paste(regions, rows[batch], regions.images[rows[batch]], turn)
                labels = regions.labels[rows[batch]]
                sums[0, batch] += answers.argmax(axis=1) == labels
                sums[1, batch] += answers[np.arange(len(labels)), labels]
        return sums

    def confidence(self, regions: _Regions, rows: np.ndarray) -> np.ndarray:
        """The mean top probability of the overlays, with noise in the place of each region."""
        sums = np.zeros(len(rows))
        for turn, noise in enumerate(self.noise):
            for batch in batches(len(rows), noise.size, self.model):
                sums[batch] += self._paste(regions, rows[batch], noise, turn).max(axis=1)
        return sums / len(self.noise)

    def _paste(self, regions: _Regions, rows: np.ndarray, top: np.ndarray, turn: int) -> np.ndarray:
        below = self.images[self.rows[regions.labels[rows], turn]]
        return probabilities(self.model, np.where(regions.masks[rows, :, :, None], top, below))


class _Boundary:
    """A parabola through the clean images that fool most, raised by the mean excess above it."""

    def __init__(self, confidence: np.ndarray, fooled: np.ndarray) -> None:
        bins = (confidence / _BIN).astype(int)
        used = np.unique(bins)
        highest = [fooled[bins == each].max() for each in used]
        self.curve = np.polyfit((used + 0.5) * _BIN, highest, min(2, len(used) - 1))
        self.span, self.margin = (confidence.min(), confidence.max()), 0.0
        heights = self.height(confidence, fooled)
        self.margin = heights[heights > 0].mean() if (heights > 0).any() else 0.0

    def height(self, confidence: np.ndarray, fooled: np.ndarray) -> np.ndarray:
        """Above the boundary, which is level beyond the confidences of the clean images."""
        return fooled - np.polyval(self.curve, confidence.clip(*self.span)) - self.margin
