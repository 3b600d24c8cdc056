"""Fuzz & Majority: noise breaks a trigger before it breaks the image, so noisy copies vote."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, Verdict
from pidan_bench.defenses.querying import distinct, logits, on_device, probabilities, sample_of
from pidan_bench.defenses.voting import calibration_images, of_class, tally, without_class_test

_CALIBRATION = 1000  # the most trusted images that set the strength
_HALVINGS = 6  # of the range of strengths, 0 to 1


@dataclass(frozen=True)
class FuzzMajority(Defense):
    """Suspect the images whose noisy copies vote against their label.

    The paper's method is `vote`, a wrapper for the model. The constants are our own. It helps only
    where noise breaks the trigger before the image, as with a warp but not a patch.

    Settings:
        threshold: the share of the votes against its label above which an image is suspected.
        copies: how many noisy copies of an image vote.
        accuracy_loss: how much of the accuracy on the trusted images the noise may cost.
    """

    name = "fuzz-majority"
    paper_name = "Fuzz & Majority"
    description = """
    Fuzz & Majority lets noisy copies of an image vote on its class. Here an image is suspected if
    they outvote its label.
    """
    departures = """
    The paper suppresses a backdoor and detects nothing. We had only its abstract, so the noise and
    every constant are ours, and a low score is no evidence against it.
    """
    needs = frozenset({"trusted", "images", "model"})
    tests_classes = False
    judges_alone = True
    our_forms = ({},)
    tuning_variants = ({"accuracy_loss": 0.005}, {"accuracy_loss": 0.05}, {"accuracy_loss": 0.1})
    reference = "Sarkar et al. 2020"
    bibtex = """
    @article{sarkar2020backdoor,
      author = {Sarkar, Esha and Alkindi, Yousif and Maniatakos, Michail},
      title = {Backdoor Suppression in Neural Networks using Input Fuzzing and Majority Voting},
      journal = {IEEE Design \\& Test},
      volume = {37},
      number = {2},
      pages = {103--110},
      year = {2020}
    }
    """

    threshold: float = 0.5
    copies: int = 7
    accuracy_loss: float = 0.02

    def __post_init__(self) -> None:
        self.require("copies", self.copies >= 1, "at least 1")
        self.require("accuracy_loss", 0 <= self.accuracy_loss < 1, "at least 0 and below 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        strength = self.strength(evidence)
        votes = self.vote(evidence.model, evidence.images, strength, evidence.seed)
        against = 1 - of_class(votes, evidence.labels)
        note = f"The noise is uniform within ±{strength:.3g}, on pixels from 0 to 1."
        return without_class_test(evidence, against, self.threshold, note)

    def strength(self, evidence: Evidence) -> float:
        """The strongest noise under which the vote keeps its accuracy, found by bisection."""
        trusted, model = calibration_images(evidence), evidence.model
        rows = sample_of(trusted, _CALIBRATION, evidence.seed)
        images, labels = trusted[rows], evidence.trusted_labels[rows]
        needed = np.mean(logits(model, images).argmax(axis=1) == labels) - self.accuracy_loss
        strength = 0.0
        for halving in range(1, _HALVINGS + 1):
            stronger = strength + 0.5**halving
            majority = self.vote(model, images, stronger, evidence.seed).argmax(axis=1)
            if np.mean(majority == labels) >= needed:
                strength = stronger
        return strength

    def vote(self, model: Any, images: np.ndarray, strength: float, seed: int) -> np.ndarray:
        """n × C shares of the votes of copies with uniform noise within ±`strength`."""
        rng, (images, places) = np.random.default_rng(seed), distinct(images)

        def fuzz(batch: Any) -> Any:
            noise = on_device(rng.random(batch.shape, np.float32), batch.device).to(batch.dtype)
            return (batch + strength * (2 * noise - 1)).clamp(0, 1)

        return tally(probabilities(model, images, fuzz) for _ in range(self.copies))[places]
