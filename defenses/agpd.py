"""AGPD: in an infected class, the gradients of poisons and of clean images point apart."""

from dataclasses import dataclass
from math import e
from typing import Any, NamedTuple

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.classwise import FEWEST_CLASSES, Unjudged, require_any_judged
from pidan_bench.defenses.numerics.rows import project
from pidan_bench.defenses.numerics.spread import median_deviation
from pidan_bench.defenses.querying import as_input, batches, distinct, hooked, logits, sample_of

_FEWEST_SAMPLES = 3
_LEAST_SPREAD = 1e-6
_BINS = np.linspace(0, 1, 100)
_STEADINESS = 5  # the weight of a window's standard deviation, beside its mean


class _Gradients(NamedTuple):
    """One class in one layer: a row for each sample, and the mean of its references."""

    samples: np.ndarray
    reference: np.ndarray


@dataclass(frozen=True)
class Agpd(Defense):
    """Flag the classes whose gradients are dispersed, and peel the far end off each.

    It starts from one far sample, which at low poison rates may be a clean outlier. The limit on
    the extra `dispersion` suits its authors' networks, and clean classes can pass it in others.

    Settings:
        threshold: the robust z-score of the dispersion above which a class is flagged.
        dispersion: if no class passes that, the dispersion above which one is flagged.
        references: how many correctly classified trusted images give a class's reference.
        closeness: the rescaled ratio up to which a sample joins the suspects in a round.
        window: the number of quiet rounds that show the poison to be used up.
    """

    name = "agpd"
    paper_name = "AGPD"
    rounding_tolerance = 0.05
    revision = 3
    description = """
    AGPD compares each image's gradients with those of trusted images. It flags a class whose
    gradients are dispersed, and peels off those that point away.
    """
    departures = """
    It keeps one more round of suspects than the authors' code, and handles small classes on which
    that code fails. The last convolution, which is idle in their network, is never chosen.
    """
    needs = frozenset({"trusted", "images", "model"})
    thresholds = (3.0, 5.0, e**2, 10.0)
    # In a small network every clean class passes the published limit on the dispersion.
    tuning_variants = (
        {"dispersion": 0.75, "threshold": 3.0},
        {"dispersion": 0.75, "threshold": 5.0},
        {"dispersion": 0.75, "threshold": 5.0, "references": 50},
    )
    reference = "Yuan et al. 2025"
    bibtex = """
    @inproceedings{yuan2025agpd,
      author = {Yuan, Danni and Zhang, Mingda and Wei, Shaokui and Liu, Li and Wu, Baoyuan},
      title = {Activation Gradient based Poisoned Sample Detection Against Backdoor Attacks},
      booktitle = {International Conference on Learning Representations},
      year = {2025}
    }
    """

    threshold: float = e**2
    dispersion: float = 0.3
    references: int = 10
    closeness: float = 0.05
    window: int = 10

    def __post_init__(self) -> None:
        self.require("dispersion", self.dispersion > 0, "above 0")
        self.require("references", self.references >= 1, "at least 1")
        self.require("closeness", 0 < self.closeness < 1, "above 0 and below 1")
        self.require("window", self.window >= 1, "at least 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        if not _convolutions(evidence.model):
            raise NotApplicable("needs a network with convolutions")
        classes: dict[int, list[_Gradients]] = {}
        unjudged = {}
        for label in range(evidence.classes):
            try:
                classes[label] = self._class_gradients(evidence, label)
            except Unjudged as reason:
                unjudged[label] = str(reason)
        require_any_judged(unjudged, evidence.classes)

        dispersions = np.transpose([list(map(_dispersion, own)) for own in classes.values()])
        layer, index, note = self._infected_classes(dispersions)
        class_scores, dispersion = np.zeros((2, evidence.classes))
        class_scores[list(classes)], dispersion[list(classes)] = index, dispersions[layer]
        flagged = np.isin(np.arange(evidence.classes), list(classes))
        flagged &= class_scores > self.threshold

        scores, suspects = np.zeros(len(evidence.labels)), np.zeros(len(evidence.labels), bool)
        for label, own in classes.items():
            rows = evidence.rows(label)
            suspects[rows] = found = self._filter(own[layer])
            scores[rows] = 1 - _ratios(own[layer], found)
        extras = {"dispersion": dispersion}
        return Verdict(class_scores, flagged, scores, suspects, extras, (note,), unjudged)

    def _class_gradients(self, evidence: Evidence, label: int) -> list[_Gradients]:
        model, rows = evidence.model, evidence.rows(label)
        trusted = evidence.trusted_images[evidence.trusted_labels == label]
        if len(rows) < _FEWEST_SAMPLES:
            raise Unjudged(f"it has fewer than {_FEWEST_SAMPLES} samples")
        if len(trusted):
            trusted = trusted[logits(model, trusted).argmax(axis=1) == label]
        if not len(trusted):
            raise Unjudged("it has no trusted image that the model classifies correctly")
        clean = _gradients(
            model, trusted[sample_of(trusted, self.references, evidence.seed)], label
        )
        images, places = distinct(evidence.images[rows])
        return [
            _Gradients(samples[places], references.mean(axis=0))
            for samples, references in zip(_gradients(model, images, label), clean, strict=True)
        ]

    def _infected_classes(self, dispersions: np.ndarray) -> tuple[int, np.ndarray, str]:
        """From layers × classes: the layer to use, the class scores, and a note on both."""
        layers, classes = dispersions.shape
        # The last layer's gradient is little but the head's weights, so its index is noise.
        rivals = dispersions[: max(layers - 1, 1)]
        index = np.array(
            [(row - np.median(row)) / (median_deviation(row) + _LEAST_SPREAD) for row in rivals]
        )
        best = int(index.max(axis=1).argmax())
        if classes < FEWEST_CLASSES or index.max() <= self.threshold:
            # Where every class is infected, none stands out.
            late = range(len(rivals))[-3:]
            dispersed = (dispersions > self.dispersion).sum(axis=1)
            layer = max(late, key=lambda layer: dispersed[layer])
            if dispersed[layer] or classes < FEWEST_CLASSES:
                note = (
                    f"No class stands out, so those with a dispersion above {self.dispersion} at "
                    f"convolution {layer + 1} of {layers} are flagged, as for an all-to-all attack."
                )
                # A higher cut-off must drop these flags before those of a class that stands out.
                return layer, self.threshold + dispersions[layer] - self.dispersion, note
        return best, index[best], f"The gradients are those at convolution {best + 1} of {layers}."

    def _filter(self, gradients: _Gradients) -> np.ndarray:
        """Move samples to the suspects round by round, and stop where the rest stop changing."""
        from scipy.spatial.distance import jensenshannon

        joined = np.where(_farthest(gradients), 0, np.inf)  # each sample's round
        before = _ratios(gradients, joined == 0)[joined > 0]
        changes: list[float] = []
        while (rest := np.flatnonzero(np.isinf(joined))).size:
            ratios = _ratios(gradients, np.isfinite(joined))[rest]
            close = ratios - ratios.min() <= self.closeness * np.ptp(ratios)
            joined[rest[close]] = len(changes) + 1
            if not close.all():
                counts = [np.histogram(x, _BINS)[0] for x in (before, ratios[~close])]
                changes.append(np.nan_to_num(jensenshannon(*counts)))
                before = ratios[~close]
        return joined <= _quietest(changes, self.window)


def _cosines(samples: np.ndarray, vector: np.ndarray) -> np.ndarray:
    x, v = samples.astype(np.float64), vector.astype(np.float64)
    lengths = np.sqrt(np.einsum("ij,ij->i", x, x) * (v @ v))
    return (project(x, v) / np.where(lengths > 0, lengths, 1)).clip(-1, 1)


def _farthest(gradients: _Gradients) -> np.ndarray:
    """A mask of the sample least like the reference, and its copies."""
    cosines = _cosines(*gradients)
    return cosines == cosines.min()


def _dispersion(gradients: _Gradients) -> float:
    """CVBT: how much the cosines change when measured from the farthest sample instead."""
    far = _farthest(gradients)
    change = _cosines(*gradients) - _cosines(gradients.samples, gradients.samples[far][0])
    return float(np.linalg.norm(change[~far]) / np.sqrt(len(far)))


def _ratios(gradients: _Gradients, suspects: np.ndarray) -> np.ndarray:
    """By cosine distance, 0 at the suspects' mean and 1 at the reference."""
    samples = gradients.samples
    poison = 1 - _cosines(samples, samples[suspects].mean(axis=0, dtype=np.float64))
    both = poison + (1 - _cosines(*gradients))
    return np.divide(poison, both, out=np.ones(len(both)), where=both > 0)


def _quietest(changes: list[float], window: int) -> int:
    """How many rounds come before the window of them whose changes are smallest and steadiest."""
    if not changes:
        return 0
    width = min(window, (len(changes) + 1) // 2)
    windows = np.lib.stride_tricks.sliding_window_view(changes, width)
    return int(np.argmin(windows.mean(axis=1) + _STEADINESS * windows.std(axis=1)))


def _convolutions(model: Any) -> list[Any]:
    from torch.nn import Conv2d

    return [m for m in model.modules() if isinstance(m, Conv2d) and max(m.kernel_size) > 1]


def _gradients(model: Any, images: np.ndarray, label: int) -> list[np.ndarray]:
    """For each convolution, n × channels: the gradient of the label's logit, summed over positions.

    That is its gradient for an offset to each channel, so one backward pass gives every layer's.
    """
    import torch

    offsets: list[torch.Tensor] = []

    def add_offset(module: Any, inputs: Any, output: torch.Tensor) -> torch.Tensor:
        offsets.append(output.new_zeros((*output.shape[:2], 1, 1), requires_grad=True))
        return output + offsets[-1]

    parts = []
    with torch.enable_grad(), hooked(_convolutions(model), add_offset):
        for batch in batches(len(images), images[0].size, model):
            offsets.clear()
            outputs = model(as_input(images[batch], model))
            if not offsets:
                raise NotApplicable("needs convolutions, and this network runs none of its own")
            found = torch.autograd.grad(outputs[:, label].sum(), offsets, materialize_grads=True)
            parts.append([gradient.flatten(1).float().cpu().numpy() for gradient in found])
    return [np.concatenate(layer) for layer in zip(*parts, strict=True)]
