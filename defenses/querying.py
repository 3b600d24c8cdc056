"""Handing samples to the model. Torch is imported only once a function is called."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from pidan_bench.defenses.errors import NotApplicable
from pidan_bench.defenses.evidence import Evidence
from pidan_bench.defenses.numerics.rows import canonical_order, first_equal_rows

if TYPE_CHECKING:
    import torch

    Change = Callable[[torch.Tensor], torch.Tensor]

_VALUES_A_BATCH = 32 * 32 * 32 * 3  # few enough for the activations to stay in a core's cache
_FEWEST_A_BATCH = 16  # or a network of photos takes longer to read its weights than to use them
_MOST_VALUES_A_BATCH = 2**20  # so that very large images come in fewer than that
VALUES_A_TEXT = 32 * 32 * 3  # so that a batch has as many texts as small images
_TIMES_ON_A_GPU = 32  # it waits longer for each small batch than it takes to compute one


def as_input(images: np.ndarray, model: torch.nn.Module) -> torch.Tensor:
    """A batch as the model takes it, on the model's device."""
    return as_batch(images, device_of(model))


def as_batch(inputs: np.ndarray, device: torch.device | None) -> Any:
    """uint8 N × H × W × 3 as float N × 3 × H × W in 0..1, and texts as a list.

    A network encodes its texts itself. Any other array is activations, with the channels last.
    """
    if inputs.dtype.kind in "UO":
        return inputs.tolist()
    tensor = on_device(inputs, device).movedim(-1, 1)
    return tensor / 255 if inputs.dtype == np.uint8 else tensor.float()


def on_device(array: np.ndarray, device: torch.device | None) -> torch.Tensor:
    """The array as a tensor there. The copy to a GPU does not wait for its earlier work."""
    import torch

    tensor = torch.from_numpy(np.require(array, requirements=["W", "C"]))
    if device and device.type == "cuda":
        return tensor.pin_memory().to(device, non_blocking=True)
    return tensor.to(device)


def device_of(model: torch.nn.Module) -> torch.device | None:
    return next((parameter.device for parameter in model.parameters()), None)


def batches(count: int, values_each: int, model: torch.nn.Module | None = None) -> list[slice]:
    """Slices that cover `count` items, each with about as many values as 32 small images.

    A `model` gets more of large images, and on a GPU 1,024 small ones.
    """
    device = None if model is None else device_of(model)
    times = _TIMES_ON_A_GPU if device and device.type == "cuda" else 1
    fewest = 1 if model is None else min(_FEWEST_A_BATCH, _MOST_VALUES_A_BATCH // values_each)
    step = max(1, fewest, times * _VALUES_A_BATCH // values_each)
    return [slice(start, start + step) for start in range(0, count, step)]


def logits(model: torch.nn.Module, images: np.ndarray, change: Change | None = None) -> np.ndarray:
    """N × C in float64, for uint8 images or texts. `change` alters each batch on its way in."""
    import torch

    slices = batches(len(images), VALUES_A_TEXT if images.ndim == 1 else images[0].size, model)
    inputs = (as_input(images[batch], model) for batch in slices)
    with torch.no_grad():
        parts = [model(change(batch) if change else batch) for batch in inputs]
    return torch.cat(parts).cpu().double().numpy()


def probabilities(
    model: torch.nn.Module, images: np.ndarray, change: Change | None = None
) -> np.ndarray:
    """The softmax of `logits`."""
    from scipy.special import softmax

    return softmax(logits(model, images, change), axis=1)


@contextmanager
def hooked(
    modules: Iterable[torch.nn.Module], hook: Callable[[Any, Any, Any], Any]
) -> Iterator[None]:
    """Call `hook(module, inputs, output)` after each module. A result replaces the output."""
    with ExitStack() as hooks:
        for module in modules:
            hooks.enter_context(module.register_forward_hook(hook))
        yield


@contextmanager
def fixed_weights(model: torch.nn.Module) -> Iterator[None]:
    """Compute gradients with respect to images and activations alone."""
    import torch

    with ExitStack() as undo, torch.enable_grad():
        for weight in model.parameters():
            undo.callback(weight.requires_grad_, weight.requires_grad)
            weight.requires_grad_(False)
        yield


def distinct(images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct images in canonical order, and where each given image is among them.

    Random draws that are dealt out in this order do not depend on the order of the rows.
    """
    order = canonical_order(images)
    twins = first_equal_rows(images.reshape(len(images), -1)[order])
    firsts, places = np.unique(twins, return_inverse=True)
    return images[order[firsts]], places[np.argsort(order)]


def sample_of(images: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The row numbers of up to `count` images, drawn alike in any order of the rows."""
    return np.random.default_rng(seed).permutation(canonical_order(images))[:count]


def spatial_stage(evidence: Evidence, from_last: int) -> torch.nn.Module:
    """One of the stages that give N × C × H × W maps: 1 is the last, and too many is the first."""
    import torch

    model, stages = evidence.model, evidence.stages
    found = []

    def note(stage: Any, _: Any, output: Any) -> None:
        if isinstance(output, torch.Tensor) and output.ndim == 4 and output[0, 0].numel() > 1:
            found.append(stage)

    with torch.no_grad(), hooked(stages, note):
        model(as_input(evidence.images[:1], model))
    if not found:
        raise NotApplicable("needs a stage that gives a feature map, and the network has none")
    return found[-min(from_last, len(found))]


def stage_output(
    model: torch.nn.Module, stage: torch.nn.Module, x: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """A stage's output and the logits. What follows gets a copy, since it may work in place."""
    seen = []

    def keep(_: Any, __: Any, output: torch.Tensor) -> torch.Tensor:
        seen.append(output)
        return output.clone()

    with hooked([stage], keep):
        answers = model(x)
    return seen[-1], answers
