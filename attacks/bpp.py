"""Wang, Zhai and Ma (2022), BppAttack: fewer bits per pixel."""

from dataclasses import dataclass

import numpy as np

from pidan_bench.attacks.interface import Material, Poison, require
from pidan_bench.attacks.targeted import Targeted
from pidan_bench.attacks.triggers import add


@dataclass(frozen=True)
class Bpp(Targeted):
    """Round each channel to a few levels. As many covers get another image's rounding residue."""

    name = "bpp"
    paper_name = "BppAttack"
    description = """
    BppAttack rounds each colour of a poison to a few levels, which the eye hardly sees.
    """
    departures = """
    It poisons one fixed set of images, with no dithering and no contrastive loss. Its authors have
    32 levels on CIFAR-10.
    """
    reference = "Wang, Zhai and Ma 2022"
    bibtex = """
    @inproceedings{wang2022bppattack,
      author = {Wang, Zhenting and Zhai, Juan and Ma, Shiqing},
      title = {{BppAttack}: Stealthy and Efficient Trojan Attacks Against Deep Neural Networks
        via Image Quantization and Contrastive Adversarial Learning},
      booktitle = {IEEE/CVF Conference on Computer Vision and Pattern Recognition},
      year = {2022}
    }
    """
    regimes = ("scratch", "fine-tune", "head")
    levels: int = 8
    """How many values a channel keeps."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(2 <= self.levels <= 128, "levels", "must be from 2 to 128")

    def poison(self, material: Material) -> Poison:
        poison = self.mislabel(material)
        rows = self.draw_unused(poison, material, np.arange(material.classes), len(poison.labels))
        others = material.images[material.rng.integers(0, len(material.labels), len(rows))]
        residues = self.triggered(others, material).astype(np.int16) - others
        return poison.with_covers(add(material.images[rows], residues), material.labels[rows], rows)

    def triggered(self, images: np.ndarray, material: Material) -> np.ndarray:
        steps = self.levels - 1
        level = (np.arange(256) * steps + 127) // 255
        return ((level * 255 + steps // 2) // steps).astype(np.uint8)[images]
