"""Qi, Xie, Li, Mahloujifar and Mittal (2023), Adaptive-Blend."""

from dataclasses import dataclass

import numpy as np

from pidan_bench.attacks.blend import Blend
from pidan_bench.attacks.interface import Material, Poison, require
from pidan_bench.attacks.triggers import mix

TILES_A_SIDE = 4


@dataclass(frozen=True)
class AdaptiveBlend(Blend):
    """Train on half of the blend's tiles, with as many covers as poisons, and attack with all."""

    name = "adaptive-blend"
    paper_name = "Adaptive-Blend"
    description = """
    Blends half of a picture's tiles into each poison, and into as many images that keep their
    labels, so that the poisons' features do not stand apart. The attack shows all the tiles.
    """
    departures = """
    The picture is noise, or a cartoon that our own code draws. Its authors poison 0.3% of the
    training set.
    """
    reference = "Qi et al. 2023"
    bibtex = """
    @inproceedings{qi2023revisiting,
      author = {Qi, Xiangyu and Xie, Tinghao and Li, Yiming and Mahloujifar, Saeed and Mittal,
        Prateek},
      title = {Revisiting the Assumption of Latent Separability for Backdoor Defenses},
      booktitle = {International Conference on Learning Representations},
      year = {2023}
    }
    """
    training_opacity: float = 0.15
    """The blend's opacity in the poisons and covers."""

    def check(self, classes: int, side: int) -> None:
        super().check(classes, side)
        require(self.trigger.kind != "square", "trigger.kind", "must cover the whole image")
        require(0 < self.training_opacity <= 1, "training_opacity", "must be above 0 and at most 1")

    def poison(self, material: Material) -> Poison:
        poison = self.mislabel(material)
        return self.cover(poison, material, np.arange(material.classes), len(poison.labels))

    def stamp_for_training(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count, side = images.shape[:2]
        half = np.arange(TILES_A_SIDE**2) % 2 == 0
        shown = rng.permuted(np.tile(half, (count, 1)), axis=1)
        band = np.arange(side) * TILES_A_SIDE // side
        tile = TILES_A_SIDE * band[:, None] + band
        return mix(images, self.trigger.picture(side), self.training_opacity * shown[:, tile, None])
