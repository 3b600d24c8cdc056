"""SCALE-UP: a trigger keeps its class when the image is brightened until it saturates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.querying import probabilities
from pidan_bench.defenses.voting import of_class, tally, without_class_test

_LEAST_DEVIATION = 0.05  # a class whose trusted images all score alike would divide by zero


@dataclass(frozen=True)
class ScaleUp(Defense):
    """Suspect the images that keep their label when their pixels are multiplied.

    Saturation wipes out a blended trigger too, and hardly changes white digits on black.

    Settings:
        threshold: the scaled prediction consistency (SPC) above which an image is suspected.
        copies: how many factors there are.
        step: the factors are 1 + step, 1 + 2 × step and so on.
        standardise: the paper's data-limited form, which measures SPC in standard deviations
            from the mean of the class's trusted images.
    """

    name = "scale-up"
    paper_name = "SCALE-UP"
    description = """
    SCALE-UP multiplies each image's pixels, which washes out its content, and suspects the images
    that keep their class.
    """
    departures = """
    The label stands in for the prediction, probabilities break ties, and there are five copies with
    no added noise. The cut-off is BackdoorBox's. The authors' script has copies=10, step=1.
    """
    needs = frozenset({"images", "model"})
    tests_classes = False
    judges_alone = True
    tuning_variants = ({"standardise": True}, {"step": 0.5}, {"step": 1.0, "copies": 9})
    reference = "Guo et al. 2023"
    bibtex = """
    @inproceedings{guo2023scaleup,
      author = {Guo, Junfeng and Li, Yiming and Chen, Xun and Guo, Hanqing and Sun, Lichao and
        Liu, Cong},
      title = {{SCALE-UP}: An Efficient Black-box Input-level Backdoor Detection via Analyzing
        Scaled Prediction Consistency},
      booktitle = {International Conference on Learning Representations},
      year = {2023}
    }
    """

    threshold: float = 0.5
    copies: int = 5
    step: float = 2.0
    standardise: bool = False

    def __post_init__(self) -> None:
        self.require("copies", self.copies >= 1, "at least 1")
        self.require("step", self.step > 0, "above 0")
        if self.standardise:
            object.__setattr__(self, "needs", self.needs | {"trusted"})

    def inspect(self, evidence: Evidence) -> Verdict:
        scores = self._consistency(evidence.model, evidence.images, evidence.labels)
        if self.standardise:
            means, deviations = self._of_clean_classes(evidence)
            scores = (scores - means[evidence.labels]) / deviations[evidence.labels]
        return without_class_test(evidence, scores, self.threshold)

    def _consistency(self, model: Any, images: np.ndarray, labels: np.ndarray) -> np.ndarray:
        def scaled(factor: float) -> np.ndarray:
            return probabilities(model, images, lambda batch: (factor * batch).clamp(max=1))

        factors = 1 + self.step * np.arange(1, self.copies + 1)
        return of_class(tally(map(scaled, factors.tolist())), labels)

    def _of_clean_classes(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        """SPC's mean and deviation in each class, or over all where a class has under two."""
        images, labels = evidence.trusted_images, evidence.trusted_labels
        if len(images) < 2:
            raise NotApplicable("needs 2 trusted images to standardise, and has 1")
        clean = self._consistency(evidence.model, images, labels)
        classes = (clean[labels == label] for label in range(evidence.classes))
        means, deviations = np.transpose(
            [(x.mean(), x.std()) for x in (own if len(own) > 1 else clean for own in classes)]
        )
        return means, deviations.clip(min=_LEAST_DEVIATION)
