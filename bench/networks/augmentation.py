"""Recipes that show each training image shifted, and perhaps mirrored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pidan_bench.attacks import Regime
from pidan_bench.bench.networks.interface import Architecture, Recipe

if TYPE_CHECKING:
    from torch import Tensor

MIRRORED = ("cifar10", "fashion-mnist", "imagenet20")
"""The data sets in which an image is known to keep its class in a mirror."""


@dataclass(frozen=True)
class AugmentingRecipe(Recipe):
    shift: int = 2
    """The most pixels by which an image moves along each axis. Its edges are reflected."""
    flip: bool = False
    """Whether each image is mirrored in every other epoch."""

    def augment(self, images: Tensor, rows: np.ndarray, epoch: int) -> Tensor:
        import torch

        count, _, height, width = images.shape
        padded = torch.nn.functional.pad(images, (self.shift,) * 4, "reflect")
        windows = padded.unfold(2, height, 1).unfold(3, width, 1)
        top, left = torch.randint(2 * self.shift + 1, (2, count)).to(
            images.device, non_blocking=True
        )
        shown = windows[torch.arange(count, device=images.device), :, top, left]
        if self.flip:
            mirrored = torch.from_numpy((rows + epoch) % 2 == 1)
            shown[mirrored] = shown[mirrored].flip(-1)
        return shown.contiguous(memory_format=torch.channels_last)


class AugmentingArchitecture(Architecture):
    """A network whose augmenting recipes flip wherever the data set allows it."""

    def recipe(self, regime: Regime, dataset: str) -> Recipe:
        recipe = self.recipes[regime]
        if isinstance(recipe, AugmentingRecipe):
            return replace(recipe, flip=dataset in MIRRORED)
        return recipe
