"""Describing each image by what all stages of the network make of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pidan_bench.defenses.parallel import each
from pidan_bench.defenses.pooling import channel_axes, max_pool, mean_pool
from pidan_bench.defenses.querying import as_input, batches, hooked

if TYPE_CHECKING:
    import torch

_PROBES = 3  # images that tell the batch axis from any other


def describe(
    model: torch.nn.Module, images: np.ndarray, features: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """For these rows, the mean and the maximum of each stage's channels, and then the features.

    Each of these parts is scaled to the same variance. The evidence `layers` has only means, in
    which a small patch drowns.
    """
    import torch

    stages, axes = _stages(model, images[rows[:1]])
    maps: dict[int, torch.Tensor] = {}

    def keep(module: Any, inputs: Any, output: Any) -> None:
        axis = axes[module]
        if stages.get(width := _width(output, axis)) is module:
            maps[width] = torch.cat([mean_pool(output, axis), max_pool(output, axis)], 1)

    def pooled(batch: slice) -> np.ndarray:
        if stages:
            model(as_input(images[rows[batch]], model))
        parts = [maps[width].float().cpu().numpy() for width in stages]
        return np.hstack([*parts, features[rows[batch]]])

    widths = [*np.repeat([*stages], 2).astype(int), features.shape[1]]
    table = np.empty((len(rows), sum(widths)), np.float32)
    steps = batches(len(rows), images[0].size, model)
    with torch.no_grad(), hooked(set(stages.values()), keep):
        for batch, block in zip(steps, each(pooled, steps, "reading the stages"), strict=True):
            table[batch] = np.nan_to_num(block, nan=0, posinf=0, neginf=0)
    for part in np.split(table, np.cumsum(widths)[:-1], axis=1):
        part /= np.sqrt(part.var(axis=0, dtype=np.float64).sum()) or 1
    return table


def _width(output: Any, axis: int) -> int:
    """How many channels a convolution's maps or a transformer's tokens have. Otherwise 0."""
    import torch

    if not torch.is_tensor(output) or not output.is_floating_point() or output.ndim not in (3, 4):
        return 0
    return output.shape[axis] if output[0].numel() > output.shape[axis] else 0


def _stages(
    model: torch.nn.Module, image: np.ndarray
) -> tuple[dict[int, torch.nn.Module], dict[torch.nn.Module, int]]:
    """For each number of channels, the last layer that puts out so many, and its channel axis."""
    import torch

    layers = [
        module
        for module in model.modules()
        if not [*module.children()] and not isinstance(module, torch.jit.ScriptModule)
    ]
    probe = as_input(image.repeat(_PROBES, axis=0), model)
    stages, axes = {}, channel_axes(model, probe, layers)

    def note(module: Any, inputs: Any, output: Any) -> None:
        if (width := _width(output, axes[module])) and len(output) == _PROBES:
            stages[width] = module

    with torch.no_grad(), hooked(axes, note):
        model(probe)
    return stages, axes
