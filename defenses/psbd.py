"""PSBD: dropout shifts the predictions on clean images, and leaves those on poisons."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.querying import distinct, hooked, on_device, probabilities, sample_of
from pidan_bench.defenses.voting import (
    calibration_images,
    of_class,
    share_below,
    without_class_test,
)

_TENTHS = range(1, 10)  # the dropout rates that are tried


@dataclass(frozen=True)
class Psbd(Defense):
    """Suspect the images whose confidence falls least under dropout.

    It needs residual blocks or activation modules to put the dropout after. Its own cut-off
    suspects up to a quarter of the clean images by design.

    Settings:
        threshold: an image is suspected if its confidence falls less than that of this share of
            the trusted images.
        passes: the forward passes with dropout that an image gets.
        shift: the share of the trusted predictions that the dropout rate should change.
        rate: a fixed dropout rate, which its authors never use. 0 chooses it by their rule.
        sample: the most training images, and trusted ones, that choose the rate.
    """

    name = "psbd"
    paper_name = "PSBD"
    revision = 2
    description = """
    PSBD turns dropout on at inference, and suspects the images whose confidence falls least.
    """
    departures = """
    It chooses the dropout rate on a sample, and takes the final model where the paper picks a late
    checkpoint. Its authors mostly train without augmentation.
    """
    needs = frozenset({"trusted", "images", "model"})
    tests_classes = False
    judges_alone = True
    our_forms = tuple({"rate": tenths / 10} for tenths in _TENTHS)
    tuning_variants = ({"shift": 0.4}, {"shift": 0.6}, {"shift": 0.9})
    reference = "Li et al. 2025"
    bibtex = """
    @inproceedings{li2025psbd,
      author = {Li, Wei and Chen, Pin-Yu and Liu, Sijia and Wang, Ren},
      title = {{PSBD}: Prediction Shift Uncertainty Unlocks Backdoor Detection},
      booktitle = {IEEE/CVF Conference on Computer Vision and Pattern Recognition},
      year = {2025}
    }
    """

    threshold: float = 0.75
    passes: int = 3
    shift: float = 0.8
    sample: int = 1000
    rate: float = 0.0

    def __post_init__(self) -> None:
        self.require("passes", self.passes >= 1, "at least 1")
        self.require("shift", 0 <= self.shift <= 1, "between 0 and 1")
        self.require("rate", 10 * self.rate in (0, *_TENTHS), "0, or a tenth from 0.1 to 0.9")
        self.require("sample", self.sample >= 1, "at least 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        trusted = calibration_images(evidence)
        tenths = round(10 * self.rate) or self._dropout_rate(evidence)
        clean = _Trial(evidence, trusted, self.passes).under(tenths).uncertainty
        uncertainty = _Trial(evidence, evidence.images, self.passes).under(tenths).uncertainty
        scores = share_below(-uncertainty, -clean)
        note = f"The dropout rate is {tenths / 10}."
        return without_class_test(evidence, scores, self.threshold, note)

    def _dropout_rate(self, evidence: Evidence) -> int:
        """Of the rates that shift enough trusted predictions, the one that training resists most.

        If none shifts enough, all compete.
        """
        trusted, training = (
            _Trial(evidence, images[sample_of(images, self.sample, evidence.seed)], self.passes)
            for images in (evidence.trusted_images, evidence.images)
        )
        shifts = {tenths: trusted.under(tenths).ratio for tenths in _TENTHS}
        enough = [tenths for tenths in _TENTHS if shifts[tenths] >= self.shift]
        return max(enough or _TENTHS, key=lambda t: shifts[t] - training.under(t).ratio)


class _Shift(NamedTuple):
    ratio: float
    """The share of the predictions that dropout changes."""
    uncertainty: np.ndarray
    """PSU: for each image, the mean fall in the probability of its predicted class."""


class _Trial:
    """Some images, and the model's predictions on them without dropout."""

    def __init__(self, evidence: Evidence, images: np.ndarray, passes: int) -> None:
        self.model, self.seed, self.passes = evidence.model, evidence.seed, passes
        self.sites = _dropout_sites(self.model)
        self.images, self.places = distinct(images)
        plain = probabilities(self.model, self.images)
        self.predicted, self.confidence = plain.argmax(axis=1), plain.max(axis=1)

    def under(self, tenths: int) -> _Shift:
        dropout = _Dropout(tenths, self.seed)
        changed, confidence = np.zeros((2, len(self.images)))
        with hooked(self.sites, dropout.drop):
            for _ in range(self.passes):
                dropped = probabilities(self.model, self.images, dropout.begin)
                changed += (dropped.argmax(axis=1) != self.predicted) / self.passes
                confidence += of_class(dropped, self.predicted) / self.passes
        return _Shift(changed[self.places].mean(), (self.confidence - confidence)[self.places])


class _Dropout:
    """A byte decides each value, which is far quicker than torch's dropout.

    Each site has a stream of its own, so an image gets the same masks in any batch on any device.
    """

    def __init__(self, tenths: int, seed: int) -> None:
        self.cut, self.seed, self.site = round(256 * tenths / 10), seed, 0
        self.streams: list[np.random.PCG64] = []

    def begin(self, batch: Any) -> Any:
        self.site = 0
        return batch

    def drop(self, module: Any, inputs: Any, output: Any) -> Any:
        if self.site == len(self.streams):
            self.streams.append(np.random.PCG64([self.seed, self.site]))
        values, each = output.movedim(1, -1), output[0].numel()
        draws = self.streams[self.site].random_raw((len(values), -(-each // 8))).view(np.uint8)
        self.site += 1
        kept = on_device((draws[:, :each] >= self.cut).view(np.uint8), values.device)
        mask = kept.to(values.dtype).view(values.shape).mul_(256 / (256 - self.cut))
        return mask.mul_(values).movedim(-1, 1)


def _dropout_sites(model: Any) -> list[Any]:
    """The residual blocks, or in a network without any, the activations.

    The authors put dropout just before a ReLU, which is the same as just after it.
    """
    from torch import nn

    kinds = nn.ReLU, nn.ReLU6, nn.LeakyReLU, nn.PReLU, nn.ELU, nn.GELU, nn.SiLU, nn.Hardswish
    blocks = [m for m in model.modules() if type(m).__name__ in ("BasicBlock", "Bottleneck")]
    if sites := blocks or [m for m in model.modules() if isinstance(m, kinds)]:
        return sites
    raise NotApplicable("needs residual blocks or activation modules, to put dropout after")
