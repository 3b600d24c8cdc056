"""Handing images to the model. Torch is imported only once a function is called."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import torch

_VALUES_A_BATCH = 32 * 32 * 32 * 3  # few enough for the activations to stay in a core's cache


def as_input(images: np.ndarray, model: torch.nn.Module) -> torch.Tensor:
    """uint8 N × H × W × 3 as float N × 3 × H × W in 0..1, on the model's device."""
    import torch

    device = next((parameter.device for parameter in model.parameters()), None)
    return torch.tensor(np.ascontiguousarray(images), device=device).permute(0, 3, 1, 2) / 255


def batches(count: int, values_each: int) -> list[slice]:
    """Slices that cover `count` items, each with about as many values as 32 small images."""
    step = max(1, _VALUES_A_BATCH // values_each)
    return [slice(start, start + step) for start in range(0, count, step)]
