"""The one training loop, and running a network over many samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pidan_bench.attacks import Objective
from pidan_bench.attacks.interface import modality_of
from pidan_bench.bench.messages.progress import track
from pidan_bench.bench.networks import Recipe
from pidan_bench.bench.networks.support.network import Network
from pidan_bench.bench.victims import hardware
from pidan_bench.defenses.querying import as_batch, on_device

_TEXTS = 32  # in a batch that does not train
_TIMES_ON_A_GPU = 16
_SORTED_BATCHES = 20  # that are drawn at a time, and dealt out by length


class DivergedError(ArithmeticError):
    """The loss or the features are no longer finite."""


class Rows:
    """Chosen rows of a large, perhaps memory-mapped array followed by a small one."""

    def __init__(self, genuine: np.ndarray, added: np.ndarray, rows: np.ndarray) -> None:
        self.genuine, self.added, self.rows = genuine, added, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: np.ndarray | slice) -> np.ndarray:
        rows = self.rows[index]
        is_added = rows >= len(self.genuine)
        batch = self.genuine[np.where(is_added, 0, rows)]
        if batch.dtype.kind == "U":  # or else a longer text would be cut to fit
            batch = batch.astype(np.result_type(batch, self.added))
        batch[is_added] = self.added[rows[is_added] - len(self.genuine)]
        return batch


def train(
    model: Network,
    frozen: int,
    inputs: Rows | np.ndarray,
    labels: np.ndarray,
    recipe: Recipe,
    objective: Objective | None = None,
    poisoned: np.ndarray | None = None,
) -> None:
    """Train all but the first `frozen` stages. `inputs` are what those stages put out."""
    trunk, head = model.parts(frozen, 2).train(), model.head.train()
    weights = [w for part in (trunk, head) for w in part.parameters() if w.requires_grad]
    batches = -(-len(labels) // recipe.batch)
    steps = recipe.epochs * batches
    take_step = recipe.optimiser(weights, steps)
    for step in track(range(steps), "Training"):
        if step % batches == 0:
            epoch = _training_batches(inputs, batches)
        rows = epoch[step % batches]
        batch = as_tensor(inputs[rows])
        if not frozen:
            batch = recipe.augment(batch, rows, step // batches)
        with hardware.autocast(), hardware.quick_attention():
            features = trunk(batch).float()
        loss = nn.functional.cross_entropy(head(features), _on_device(labels[rows]))
        if objective is not None and poisoned is not None:
            loss = loss + objective(features, _on_device(poisoned[rows]))
        # A GPU is asked once an epoch, since the answer waits for all of its work.
        if (loss.is_cpu or (step + 1) % batches == 0) and not loss.isfinite():
            raise DivergedError(f"the loss was {loss.item()} at step {step + 1} of {steps}")
        for weight in weights:
            weight.grad = None
        loss.backward()
        take_step()
    model.eval()


@torch.no_grad()
def infer(module: nn.Module, inputs: Rows | np.ndarray, dtype: type = np.float32) -> np.ndarray:
    """A module's output for every input, with any channels last, as `as_tensor` expects."""
    module.eval()
    outputs: np.ndarray | None = None
    for rows in track(inference_batches(inputs), "Computing features"):
        with hardware.autocast():
            output = module(as_tensor(inputs[rows]))
        block = output.movedim(1, -1).float().cpu().numpy()
        if outputs is None:
            outputs = np.empty((len(inputs), *block.shape[1:]), dtype)
        outputs[rows] = block
    assert outputs is not None
    return outputs


def inference_batches(inputs: Rows | np.ndarray) -> Sequence[slice | np.ndarray]:
    """The rows of each batch. There is at least one, which gives the shape of an empty output."""
    times = _TIMES_ON_A_GPU if hardware.device().type == "cuda" else 1
    if (lengths := _lengths(inputs)) is not None:
        batch = times * _TEXTS
        return np.split(np.argsort(lengths, kind="stable"), range(batch, len(inputs), batch))
    size = inputs[:1].size or 2**22
    batch = max(times * 2**18 // size, min(16, 2**22 // size), 1)  # under 16 only of huge images
    return [slice(start, start + batch) for start in range(0, max(len(inputs), 1), batch)]


@torch.no_grad()
def classify(model: Network, features: np.ndarray) -> np.ndarray:
    """The head's classes. It runs in float32 on any hardware, as it does in training."""
    return model.head.eval()(as_tensor(features)).argmax(1).cpu().numpy()


def as_tensor(batch: np.ndarray) -> Any:
    """Images, texts or activations as a network takes them, on the device in use."""
    return as_batch(batch, hardware.device())


def _training_batches(inputs: Rows | np.ndarray, count: int) -> list[np.ndarray]:
    """One epoch's. Texts of about one length go together, since padding costs as much as words."""
    batches = np.array_split(torch.randperm(len(inputs)).numpy(), count)
    if (lengths := _lengths(inputs)) is None:
        return batches
    for start in range(0, count, _SORTED_BATCHES):
        group = slice(start, start + _SORTED_BATCHES)
        rows = np.concatenate(batches[group])
        rows = rows[np.argsort(lengths[rows], kind="stable")]
        batches[group] = np.array_split(rows, len(batches[group]))
    return [batches[place] for place in torch.randperm(count)]


def _lengths(inputs: Rows | np.ndarray) -> np.ndarray | None:
    """Of texts, in characters."""
    return np.array([*map(len, inputs[:])]) if modality_of(inputs[:0]) == "texts" else None


def _on_device(array: np.ndarray) -> Tensor:
    return on_device(array, hardware.device())
