"""IBD-PSC: amplified batch normalisation ruins every prediction but those that a trigger makes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.querying import hooked, logits, sample_of
from pidan_bench.defenses.voting import of_class, without_class_test

_CALIBRATION = 2000  # the most trusted images that choose the layers
_HIGHEST_POWER = 5  # of the factor, in the search for a model that fails
_TIE_BREAK = 1e-6
_Step = tuple[list[Any], float]  # the layers that are amplified, and by how much


@dataclass(frozen=True)
class IbdPsc(Defense):
    """Suspect the images that stay sure of their label in amplified copies of the model.

    It needs batch normalisation. An amplified model sends most images to a few classes, whose clean
    images it then suspects.

    Settings:
        threshold: the parameter-oriented scaling consistency (PSC) above which an image is
            suspected.
        factor: ω, which multiplies the weight and the bias of a batch normalisation layer.
        error: ξ, the error on the trusted images that the first amplified model must pass.
        models: n, the number of amplified models.
    """

    name = "ibd-psc"
    paper_name = "IBD-PSC"
    revision = 2
    description = """
    IBD-PSC amplifies the model's batch normalisation until clean predictions fail, and suspects the
    images on which it stays sure.
    """
    departures = """
    The label stands in for the prediction. Where a shallow network runs out of layers, all are
    amplified further. The log-odds break ties among the scores.
    """
    needs = frozenset({"trusted", "images", "model"})
    tests_classes = False
    judges_alone = True
    tuning_variants = ({"error": 0.4}, {"error": 0.8}, {"factor": 2.0})
    reference = "Hou et al. 2024"
    bibtex = """
    @inproceedings{hou2024ibdpsc,
      author = {Hou, Linshan and Feng, Ruili and Hua, Zhongyun and Luo, Wei and Zhang, Leo Yu and
        Li, Yiming},
      title = {{IBD-PSC}: Input-level Backdoor Detection via Parameter-oriented Scaling
        Consistency},
      booktitle = {International Conference on Machine Learning},
      pages = {18992--19022},
      year = {2024}
    }
    """

    threshold: float = 0.9
    factor: float = 1.5
    error: float = 0.6
    models: int = 5

    def __post_init__(self) -> None:
        self.require("factor", self.factor > 1, "above 1")
        self.require("error", 0 < self.error < 1, "above 0 and below 1")
        self.require("models", self.models >= 1, "at least 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        from scipy.special import log_softmax, logsumexp

        model, labels = evidence.model, evidence.labels
        ladder = _ladder(_batch_norms(model), self.factor, self.models)
        first, notes = self._first_to_fail(evidence, ladder[: -self.models])
        chosen = ladder[first + 1 : first + 1 + self.models]
        logs = np.stack([log_softmax(_amplified(model, evidence.images, *c), 1) for c in chosen])
        mean = logsumexp(logs, axis=0) - np.log(self.models)  # of the probabilities, as a logarithm
        own = of_class(mean, labels)
        mean[np.arange(len(labels)), labels] = -np.inf
        (fewest, low), (most, high) = chosen[0], chosen[-1]
        # Amplified logits are so large that PSC often rounds to 1. Its log-odds keep the order,
        # and without the gain of the weakest model they compare from one victim to the next.
        certainty = np.arcsinh(own - logsumexp(mean, axis=1)) - len(fewest) * np.log(low)
        scores = np.exp(own) + _TIE_BREAK * certainty
        note = (
            f"The amplified models run from the last {len(fewest)} batch normalisation layers "
            f"times {low:.3g} to the last {len(most)} times {high:.3g}."
        )
        return without_class_test(evidence, scores, self.threshold, note, *notes)

    def _first_to_fail(self, evidence: Evidence, ladder: list[_Step]) -> tuple[int, list[str]]:
        """The first step whose error on the trusted images is high enough, or else the worst."""
        rows = sample_of(evidence.trusted_images, _CALIBRATION, evidence.seed)
        images, labels = evidence.trusted_images[rows], evidence.trusted_labels[rows]
        errors = []
        for step in ladder:
            predicted = _amplified(evidence.model, images, *step).argmax(axis=1)
            errors.append(np.mean(predicted != labels))
            if errors[-1] > self.error:
                return len(errors) - 1, []
        note = (
            f"No amplification raises the error on the trusted images above {max(errors):.0%}, "
            "so many clean images will be suspected."
        )
        return int(np.argmax(errors)), [note]


def _batch_norms(model: Any) -> list[Any]:
    from torch import nn

    if layers := [module for module in model.modules() if isinstance(module, nn.BatchNorm2d)]:
        return layers
    raise NotApplicable("needs a network with batch normalisation")


def _ladder(layers: list[Any], factor: float, spare: int) -> list[_Step]:
    """Ever stronger amplifications: one more layer each, and once all are taken, a higher power."""
    deeper = [(layers[-depth:], factor) for depth in range(1, len(layers) + 1)]
    return deeper + [(layers, factor**power) for power in range(2, _HIGHEST_POWER + spare + 1)]


def _amplified(model: Any, images: np.ndarray, layers: list[Any], factor: float) -> np.ndarray:
    """The logits. To multiply a layer's output is to multiply its weight and its bias."""
    with hooked(layers, lambda module, inputs, output: factor * output):
        outputs = logits(model, images)
    if not np.isfinite(outputs).all():
        raise NotApplicable(f"the model overflows with {len(layers)} layers times {factor:.3g}")
    return outputs
