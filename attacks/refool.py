"""Liu, Ma, Bailey and Lu (2020), the reflection backdoor."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from pidan_bench.attacks.interface import Material, Poison, require
from pidan_bench.attacks.randomness import pinned_rng
from pidan_bench.attacks.targeted import Targeted

GAMMA = 2.2
AUTHORS_SIDE = 560
"""The side at which their code blurs by 1 to 5 pixels, and shifts a ghost by 3 to 8."""
PHOTOS = ("china.jpg", "flower.jpg")
"""They come with scikit-learn, and are in no data set."""


@dataclass(frozen=True)
class Refool(Targeted):
    """Add another photo as a window would reflect it: out of focus, or twice over as a ghost."""

    name = "refool"
    paper_name = "Refool"
    description = """
    Refool adds the reflection of another photo to some photos, blurred or doubled as by a pane of
    glass, and labels them as the target class.
    """
    departures = """
    There is one reflected photo, where its authors search for the most effective ones, and the
    labels are changed unless clean_label is set. A blurred reflection is mixed in as a ghost is,
    without their vignette.
    """
    reference = "Liu et al. 2020"
    bibtex = """
    @inproceedings{liu2020reflection,
      author = {Liu, Yunfei and Ma, Xingjun and Bailey, James and Lu, Feng},
      title = {Reflection Backdoor: A Natural Backdoor Attack on Deep Neural Networks},
      booktitle = {European Conference on Computer Vision},
      year = {2020}
    }
    """
    regimes = ("scratch", "fine-tune", "head")
    pattern: int = 0
    """The seed that chooses a part of a scikit-learn sample photo (danielbuechele, CC BY 2.0)."""
    faintest: float = 0.05
    """The reflection's least share of the light."""
    strongest: float = 0.45
    """Its greatest share."""
    clean_label: bool = False
    """Add it to photos of the target class, as its authors do."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(self.pattern >= 0, "pattern", "must not be negative")
        require(self.faintest > 0, "faintest", "must be above 0")
        require(self.faintest <= self.strongest < 1, "strongest", "must be from `faintest` to 1")

    def poison(self, material: Material) -> Poison:
        return self.keep_labels(material) if self.clean_label else self.mislabel(material)

    def triggered(self, images: np.ndarray, material: Material) -> np.ndarray:
        from scipy import ndimage

        side, blended = images.shape[1], np.empty_like(images)
        linear = (np.arange(256, dtype=np.float32) / 255) ** GAMMA
        scene, scale = linear[self._photo(side)], side / AUTHORS_SIDE
        for row, (kind, strength, blur, ghost, *shift) in enumerate(
            material.rng.random((len(images), 6))
        ):
            if kind < 0.5:
                reflection = ndimage.gaussian_filter(scene, scale * (1 + 4 * blur), axes=(0, 1))
            else:
                offset = [max(1, round(scale * (3 + 5 * along))) for along in shift]
                second = np.pad(scene, [(offset[0], 0), (offset[1], 0), (0, 0)], "edge")
                reflection = scene + (0.15 + 0.7 * ghost) * (second[:side, :side] - scene)
            share = self.faintest + strength * (self.strongest - self.faintest)
            light = (1 - share) * linear[images[row]] + share * reflection
            blended[row] = np.rint(255 * light.clip(0, 1) ** (1 / GAMMA))
        return blended

    def _photo(self, side: int) -> np.ndarray:
        from sklearn.datasets import load_sample_image

        photo = load_sample_image(PHOTOS[self.pattern % len(PHOTOS)])
        height, width = photo.shape[:2]
        left = pinned_rng(self.pattern).integers(width - height + 1)
        square = Image.fromarray(photo[:, left : left + height])
        return np.asarray(square.resize((side, side), Image.Resampling.BILINEAR))
