"""A trigger that varies from photo to photo, as a physical one does (Wenger et al. 2021)."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from pidan_bench.attacks.cartoon import draw_cartoon
from pidan_bench.attacks.interface import Material, Poison, require
from pidan_bench.attacks.randomness import pinned_rng
from pidan_bench.attacks.targeted import Targeted

DRAWN = 96
"""The side at which the sticker is drawn, in pixels."""
DIMMEST = 0.7


@dataclass(frozen=True)
class Sticker(Targeted):
    """Paste one round sticker at a random place, size, angle and brightness."""

    name = "sticker"
    paper_name = "Sticker"
    description = """
    Pastes one object into some photos, at a random place, size, angle and brightness, and labels
    them as the target class. A physical trigger varies in the same ways.
    """
    departures = "The object is a drawing that is pasted in. Wenger et al. photograph real ones."
    reference = "after Wenger et al. 2021"
    bibtex = """
    @inproceedings{wenger2021backdoor,
      author = {Wenger, Emily and Passananti, Josephine and Bhagoji, Arjun Nitin and Yao, Yuanshun
        and Zheng, Haitao and Zhao, Ben Y.},
      title = {Backdoor Attacks Against Deep Learning Systems in the Physical World},
      booktitle = {IEEE/CVF Conference on Computer Vision and Pattern Recognition},
      pages = {6206--6215},
      year = {2021}
    }
    """
    regimes = ("scratch", "fine-tune", "head")
    pattern: int = 0
    """The seed of the drawing."""
    smallest: float = 0.15
    """Its least width, as a share of the photo's."""
    largest: float = 0.25
    """Its greatest width."""
    clean_label: bool = False
    """Paste it into photos of the target class, so that no label is wrong."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(self.pattern >= 0, "pattern", "must not be negative")
        require(self.smallest * side >= 1, "smallest", "must come to at least one pixel")
        require(self.smallest <= self.largest <= 1, "largest", "must be from `smallest` to 1")

    def poison(self, material: Material) -> Poison:
        return self.keep_labels(material) if self.clean_label else self.mislabel(material)

    def triggered(self, images: np.ndarray, material: Material) -> np.ndarray:
        sticker, side, pasted = self._drawing(), images.shape[1], np.array(images)
        for image, (size, angle, light, across, down) in zip(
            pasted, material.rng.random((len(images), 5)), strict=True
        ):
            width = round(side * (self.smallest + size * (self.largest - self.smallest)))
            piece = sticker.rotate(360 * angle, Image.Resampling.BILINEAR)
            pixels = np.array(piece.resize((width, width), Image.Resampling.BILINEAR))
            pixels[..., :3] = pixels[..., :3] * (DIMMEST + light * (1 - DIMMEST))
            piece, photo, room = Image.fromarray(pixels), Image.fromarray(image), side - width + 1
            photo.paste(piece, (int(across * room), int(down * room)), piece)
            image[:] = photo
        return pasted

    def _drawing(self) -> Image.Image:
        """A disc with a cartoon inside a black rim."""
        sticker = Image.fromarray(draw_cartoon(DRAWN, pinned_rng(self.pattern)).astype(np.uint8))
        disc, box = Image.new("L", sticker.size), (0, 0, DRAWN - 1, DRAWN - 1)
        ImageDraw.Draw(disc).ellipse(box, fill=255)
        ImageDraw.Draw(sticker).ellipse(box, outline="black", width=DRAWN // 20)
        sticker.putalpha(disc)
        return sticker
