"""Zeng et al.'s detector: triggers leave traces at high frequencies, whatever they look like."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image, ImageDraw

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.numerics.rows import canonical
from pidan_bench.defenses.querying import batches, on_device
from pidan_bench.defenses.remembering import remembered
from pidan_bench.defenses.voting import calibration_images, without_class_test

if TYPE_CHECKING:
    from torch import Tensor, nn

_PAIRS = 32  # in a batch: each trusted image, and an altered copy of it
_AUTHORS_SIDE = 32
_SMALLEST_SIDE = 8


@dataclass(frozen=True)
class Frequency(Defense):
    """Suspect the images whose DCT a detector takes for that of an altered image.

    Settings:
        threshold: the detector's log-odds above which an image is suspected.
        steps: of the detector's training.
    """

    name = "frequency"
    paper_name = "Frequency"
    rounding_tolerance = 0.1
    description = """
    A small network learns to tell the frequency spectra of trusted images from those of copies with
    a block, noise, a shadow or another image added. It needs no victim.
    """
    departures = """
    The detector trains on the trusted images alone, by Adam, for under a hundredth of its authors'
    steps. Blocks grow with the image's side.
    """
    needs = frozenset({"images", "trusted"})
    tests_classes = False
    judges_alone = True
    has_network = True
    reference = "Zeng et al. 2021"
    bibtex = """
    @inproceedings{zeng2021rethinking,
      author = {Zeng, Yi and Park, Won and Mao, Z. Morley and Jia, Ruoxi},
      title = {Rethinking the Backdoor Attacks' Triggers: A Frequency Perspective},
      booktitle = {IEEE/CVF International Conference on Computer Vision},
      year = {2021}
    }
    """

    threshold: float = 0.0
    steps: int = 600

    def __post_init__(self) -> None:
        self.require("threshold", np.isfinite(self.threshold).item(), "finite")
        self.require("steps", self.steps >= 10, "at least 10")

    def inspect(self, evidence: Evidence) -> Verdict:
        import torch

        trusted, images = canonical(calibration_images(evidence)), evidence.images
        device = evidence.device
        if min(images.shape[1:3]) < _SMALLEST_SIDE or trusted.shape[1:] != images.shape[1:]:
            raise NotApplicable(f"needs images of one size, of at least {_SMALLEST_SIDE} pixels")
        detector = remembered(_trained_detector)(trusted, self.steps, device, self.revision)
        with torch.no_grad():
            slices = batches(len(images), images[0].size, detector)
            parts = [detector(_dct(images[rows], device)) for rows in slices]
        scores = torch.cat(parts).cpu().double().numpy()
        return without_class_test(evidence, scores, self.threshold)


def _trained_detector(trusted: np.ndarray, steps: int, device: Any, revision: int) -> nn.Module:
    """Its seed is fixed, so that all the victims of a data set share it."""
    import torch

    rng = np.random.default_rng(0)
    with torch.random.fork_rng([device] if device.type == "cuda" else []), torch.enable_grad():
        torch.manual_seed(0)
        detector = _detector(*trusted.shape[1:3]).to(device)
        adam = torch.optim.Adam(detector.parameters(), weight_decay=1e-4)
        cycle = torch.optim.lr_scheduler.OneCycleLR(adam, 1e-3, total_steps=steps)
        is_altered = torch.arange(2.0, device=device).repeat_interleave(_PAIRS)
        for _ in range(steps):
            clean, others = trusted[rng.integers(len(trusted), size=(2, _PAIRS))]
            altered = [_altered(*pair, rng) for pair in zip(clean, others, strict=True)]
            odds = detector(_dct(np.concatenate([clean, altered]), device))
            torch.nn.functional.binary_cross_entropy_with_logits(odds, is_altered).backward()
            adam.step()
            adam.zero_grad()
            cycle.step()
    return detector.eval()


def _detector(height: int, width: int) -> nn.Module:
    """Six convolutions, from a DCT to the log-odds that its image was altered."""
    from torch import nn

    layers: list[nn.Module] = []
    for before, after, dropout in ((3, 32, 0.2), (32, 64, 0.3), (64, 128, 0.4)):
        for inputs in (before, after):
            layers += [nn.Conv2d(inputs, after, 3, padding=1), nn.ELU(), nn.BatchNorm2d(after)]
        layers += [nn.MaxPool2d(2), nn.Dropout(dropout)]
    head = nn.Linear(128 * (height // 8) * (width // 8), 1)
    return nn.Sequential(*layers, nn.Flatten(), head, nn.Flatten(0))


def _dct(images: np.ndarray, device: Any) -> Tensor:
    from scipy.fft import dctn

    spectra = dctn(images.astype(np.float32), axes=(1, 2), norm="ortho")
    return on_device(spectra, device).movedim(-1, 1)


def _altered(image: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With a white or a noisy block near a corner, noise, a shadow, or 0.3 of another image."""
    x, size = image.astype(np.float32), np.array(image.shape[:2])
    kind = rng.choice(["white block", "noisy block", "noise", "shadow", "blend"])
    if kind == "noise":
        x += rng.normal(25, np.sqrt(rng.uniform(10, 70)), x.shape)
    elif kind == "shadow":  # of a random polygon in the lower half
        mask = Image.new("1", image.shape[1::-1])
        corners = rng.uniform((0, 0.5), 1, (5, 2)) * size[::-1]
        ImageDraw.Draw(mask).polygon(corners.ravel().tolist(), fill=1)
        x[np.asarray(mask)] /= 2
    elif kind == "blend":
        x += 0.3 * other
    else:
        extent = np.ceil(rng.integers(2, 8, 2) * size / _AUTHORS_SIDE).astype(int)
        margin = rng.integers(6) * size // _AUTHORS_SIDE
        top, left = np.where(rng.random(2) < 0.5, margin, size - margin - extent)
        block = x[top : top + extent[0], left : left + extent[1]]
        block[:] = 255 if kind == "white block" else rng.uniform(0, 255, block.shape)
    return x.clip(0, 255).astype(np.uint8)
