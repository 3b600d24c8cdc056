"""Triggers, and how they are laid on uint8 images of shape N × H × W × 3."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from pidan_bench.attacks.cartoon import draw_cartoon
from pidan_bench.attacks.interface import require
from pidan_bench.attacks.randomness import pinned_rng

Position: TypeAlias = Literal[
    "top-left", "top-right", "bottom-left", "bottom-right", "middle", "random"
]
CORNERS: tuple[Position, ...] = ("top-left", "top-right", "bottom-left", "bottom-right")


@dataclass(frozen=True)
class Trigger:
    """A `square` of 4 × 4 random pure colours, or a `watermark`, `noise` or `cartoon` all over."""

    __pydantic_config__ = {"extra": "forbid", "allow_inf_nan": False}

    kind: Literal["square", "watermark", "noise", "cartoon"] = "square"
    """A `square` of pure colours, or a `watermark`, `noise` or `cartoon` over the whole image."""
    size: int = 8
    """The side of a square, in pixels."""
    position: Position = "bottom-right"
    """Where a square goes: a corner, `middle`, or `random` for a new place on each image."""
    pattern: int = 0
    """The seed of the trigger's picture."""
    opacity: float | None = None
    """By default 1 for a square, and 0.2 for the kinds that cover the image."""

    def check(self, side: int) -> None:
        require(self.size >= 1, "trigger.size", "must be at least 1")
        require(
            self.kind != "square" or self.size <= side,
            "trigger.size",
            f"{self.size} pixels is larger than the image, which has {side}",
        )
        require(self.pattern >= 0, "trigger.pattern", "must not be negative")
        require(0 < self.strength <= 1, "trigger.opacity", "must be above 0 and at most 1")

    @property
    def strength(self) -> float:
        if self.opacity is not None:
            return self.opacity
        return 1.0 if self.kind == "square" else 0.2

    def picture(self, side: int) -> np.ndarray:
        """The trigger's own pixels, for images of this side."""
        rng = pinned_rng(self.pattern)
        if self.kind == "square":
            cell = (2 * np.arange(self.size) + 1) * 2 // self.size
            return 255 * rng.integers(0, 2, (4, 4, 3))[cell][:, cell]
        if self.kind == "noise":
            return rng.normal(127.5, 85, (side, side, 3)).clip(0, 255)
        if self.kind == "cartoon":
            return draw_cartoon(side, rng)
        # One white glyph of 5 × 5 strokes on black, stamped four times in each direction.
        glyph = np.pad(rng.random((5, 5)) < 0.6, (1, 2))
        cell = np.arange(side) * 32 // side % 8
        return np.repeat(255 * glyph[cell][:, cell, None], 3, axis=2)

    def stamp(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A copy of the images that carries the trigger."""
        count, side = images.shape[:2]
        picture = self.picture(side)
        corners = self._corners(count, side - len(picture), rng)
        span = corners[:, :, None] + np.arange(len(picture))
        window = np.arange(count)[:, None, None], span[:, 0, :, None], span[:, 1, None, :]
        stamped = np.array(images)
        stamped[window] = mix(stamped[window], picture, self.strength)
        return stamped

    def _corners(self, count: int, room: int, rng: np.random.Generator) -> np.ndarray:
        if self.position == "random":
            return rng.integers(0, room + 1, (count, 2))
        if self.position == "middle":
            return np.full((count, 2), room // 2)
        return np.tile(
            [room * ("bottom" in self.position), room * ("right" in self.position)], (count, 1)
        )


def mix(images: np.ndarray, picture: np.ndarray, opacity: float | np.ndarray) -> np.ndarray:
    """Lay a picture over images. The opacity may differ from pixel to pixel."""
    shift = picture.astype(np.float32) - images
    return np.rint(images + opacity * shift).astype(np.uint8)


def add(images: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Add whole grey levels to images, without leaving 0..255."""
    return (images.astype(np.int16) + change).clip(0, 255).astype(np.uint8)
