"""ABS: stimulate each channel, and find the trigger for those that always raise one label."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.querying import as_input, batches, fixed_weights, sample_of

if TYPE_CHECKING:
    from torch import Tensor

_LEVELS = np.arange(5) * 8 / 5  # of stimulation, times the layer's largest activation
_AGREEMENT = 0.75  # the share of the images on which a candidate raises one label most
_OTHERS = 1e-4  # the weight of a layer's other channels
_PROBES = 200  # the most trusted images that a trigger is tried on
_WINDOW = 12  # the side of the neighbourhood that a filter sees


class Channel(NamedTuple):
    """A channel at the `layer`-th ReLU that the network runs, and the label that it raises."""

    layer: int
    number: int
    label: int


@dataclass(frozen=True)
class Abs(Defense):
    """Flag the classes that a trigger, made to excite one channel, sends most images to.

    The network's ReLUs must be torch modules. Source-specific triggers are outside its design.

    Settings:
        threshold: the attack success of a reversed trigger above which its class is flagged.
        candidates: how many channels get a trigger.
        images: how many trusted images find the channels and the triggers.
        steps: Adam's, for each trigger.
        area: the largest mask, as a share of the image.
        filters: whether to look for a colour filter as well as a patch.
        false_alarms: the share of trusted images that excite a channel beyond the cut-off.
    """

    name = "abs"
    paper_name = "ABS"
    rounding_tolerance = 0.05
    description = """
    ABS looks for a channel that raises one class on any image, and builds a trigger that excites
    it. It flags the class if that trigger works.
    """
    departures = """
    The paper names no samples, so the sample score is ours. The search has 200 steps in place of
    1,000, and a patch has a fixed area. Each layer gives a candidate in turn, or the first would
    take nearly every place. The full form has steps=1000, images=50.
    """
    needs = frozenset({"trusted", "images", "model"})
    thresholds = (0.8,)
    tuning_variants = ({"filters": False}, {"area": 0.02}, {"candidates": 40, "filters": False})
    reference = "Liu et al. 2019"
    bibtex = """
    @inproceedings{liu2019abs,
      author = {Liu, Yingqi and Lee, Wen-Chuan and Tao, Guanhong and Ma, Shiqing and Aafer,
        Yousra and Zhang, Xiangyu},
      title = {{ABS}: Scanning Neural Networks for Back-doors by Artificial Brain Stimulation},
      booktitle = {ACM Conference on Computer and Communications Security},
      pages = {1265--1282},
      year = {2019}
    }
    """

    threshold: float = 0.8
    candidates: int = 20
    images: int = 10
    steps: int = 200
    area: float = 0.0625
    filters: bool = True
    false_alarms: float = 0.05

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < 1, "above 0 and below 1")
        self.require("candidates", self.candidates >= 1, "at least 1")
        self.require("images", self.images >= 2, "at least 2")
        self.require("steps", self.steps >= 1, "at least 1")
        self.require("area", 0 < self.area <= 1, "above 0 and at most 1")
        self.require("false_alarms", 0 < self.false_alarms < 1, "above 0 and below 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        model, trusted, labels = evidence.model, evidence.trusted_images, evidence.trusted_labels
        order = sample_of(trusted, len(trusted), evidence.seed)
        seeds, probes = order[: self.images], order[self.images :][:_PROBES]
        if len(np.unique(labels[probes])) < 2:
            raise NotApplicable(f"needs {self.images} trusted images, and more of two classes")
        x = as_input(trusted[seeds], model)
        channels = _compromised(model, x, labels[seeds])[: self.candidates]

        success = np.zeros(len(channels))
        for group in batches(len(channels), x.numel(), model):
            count = len(channels[group])
            kinds = _Patches(x, count, self.area), _Filters(x, count, self.steps)
            for triggers in kinds if self.filters else kinds[:1]:
                _reverse(model, x, channels[group], triggers, self.steps)
                found = _success(model, trusted[probes], labels[probes], channels[group], triggers)
                success[group] = np.maximum(success[group], found)

        class_scores = np.zeros(evidence.classes)
        scores, judged = np.zeros(len(evidence.labels)), np.zeros(len(evidence.labels), bool)
        for label in {channel.label for channel in channels}:
            own = [i for i, channel in enumerate(channels) if channel.label == label]
            class_scores[label], rows = success[own].max(), evidence.rows(label)
            scores[rows] = self._excitement(evidence, [channels[i] for i in own], success[own])
            judged[rows] = True
        scores = np.where(judged, scores, scores.min())
        return Verdict(class_scores, class_scores > self.threshold, scores, scores > 0)

    def _excitement(
        self, evidence: Evidence, channels: list[Channel], success: np.ndarray
    ) -> np.ndarray:
        """How far a class's samples excite its channels, beyond the class's trusted images."""
        label = channels[0].label
        own = evidence.trusted_labels == label
        usual = _peaks(evidence.model, evidence.trusted_images[own | ~own.any()], channels)
        found = _peaks(evidence.model, evidence.images[evidence.rows(label)], channels)
        spread = usual.std(axis=0)
        weights = (success if success.any() else 1) / np.where(spread, spread, 1)
        usual, found = usual @ weights, found @ weights
        return (found - np.quantile(usual, 1 - self.false_alarms)) / (usual.std() or 1)


@contextmanager
def _before_relus(model: Any, hook: Callable[[Tensor], Tensor | None]) -> Iterator[None]:
    """Call `hook` on the input of each ReLU in turn. A result takes the input's place."""
    import torch

    with ExitStack() as hooks:
        for module in model.modules():
            if isinstance(module, torch.nn.ReLU):
                hooks.enter_context(module.register_forward_pre_hook(lambda _, x: hook(x[0])))
        yield


def _layers(model: Any, x: Tensor) -> list[Tensor]:
    """N × channels × positions, before each ReLU."""
    seen: list[Tensor] = []
    with _before_relus(model, lambda z: seen.append(z.reshape(*z.shape[:2], -1).clone())):
        model(x)
    if not seen:
        raise NotApplicable("needs ReLUs that are torch modules, and the network has none")
    return seen


def _stimulated(model: Any, x: Tensor, layer: int, numbers: range, peak: float) -> np.ndarray:
    """The logits, channels × levels × images × C, with each channel held at each level."""
    import torch

    shape, calls = (len(numbers), len(_LEVELS), len(x)), iter(range(2**31))

    def hold(z: Tensor) -> Tensor | None:
        if next(calls) != layer:
            return None
        held = z.clone().unflatten(0, shape)
        for i, number in enumerate(numbers):
            for j, level in enumerate(_LEVELS):
                held[i, j, :, number] = level * peak
        return held.flatten(0, 2)

    with torch.no_grad(), _before_relus(model, hold):
        logits = model(x.repeat(len(numbers) * len(_LEVELS), 1, 1, 1))
    return logits.unflatten(0, shape).cpu().double().numpy()


def _compromised(model: Any, x: Tensor, labels: np.ndarray) -> list[Channel]:
    """The channels that raise one label on most images: each layer's best, then its second best.

    Margins do not compare between layers, since whatever follows an early one amplifies it.
    """
    import torch

    with torch.no_grad():
        layers = _layers(model, x)
    margins = {}
    for layer, z in enumerate(layers):
        for group in batches(z.shape[1], len(_LEVELS) * x.numel(), model):
            numbers = range(z.shape[1])[group]
            logits = _stimulated(model, x, layer, numbers, float(z.max()))
            rises = logits[:, 1:].max(axis=1) - logits[:, 0]
            for number, rise in zip(numbers, rises, strict=True):
                winners, ordered = rise.argmax(axis=1), np.sort(rise, axis=1)
                label = int(np.bincount(winners).argmax())
                turned = (winners == label) & (labels != label)
                if np.mean(winners == label) >= _AGREEMENT and turned.any():
                    margin = (ordered[turned, -1] - ordered[turned, -2]).min()
                    margins[Channel(layer, number, label)] = margin
    ranked = sorted((c for c in margins if margins[c] > 0), key=lambda channel: -margins[channel])
    by_layer = [[c for c in ranked if c.layer == layer] for layer in range(len(layers))]
    return [channel for turn in zip_longest(*by_layer) for channel in turn if channel]


class _Patches:
    """Patterns, and masks that share out a fixed number of pixels."""

    rate = 0.1

    def __init__(self, x: Tensor, count: int, area: float) -> None:
        self.free = x.new_zeros(count, 4, *x.shape[2:]).requires_grad_()
        self.pixels, self.finished = max(1, round(area * x[0, 0].numel())), False

    def stamp(self, x: Tensor) -> Tensor:
        """triggers × images × 3 × H × W."""
        masks = (self.pixels * self.free[:, 0].flatten(1).softmax(dim=1)).clamp(max=1)
        if self.finished:  # what is still spread thinly is dropped
            masks = masks * (masks >= masks.topk(self.pixels).values[:, -1:])
        patterns = (self.free[:, None, 1:].tanh() + 1) / 2
        return x + masks.view(-1, 1, 1, *x.shape[2:]) * (patterns - x)

    def loss(self, excitement: Tensor, x: Tensor, stamped: Tensor) -> Tensor:
        return -excitement


class _Filters:
    """Linear maps of each pixel's colour, and of the highest, lowest and mean colour around it."""

    def __init__(self, x: Tensor, count: int, steps: int) -> None:
        import torch

        self.free = torch.eye(3, 12, device=x.device).repeat(count, 1, 1).requires_grad_()
        self.rate, self.finished = 2 / max(steps, 20), False

    def stamp(self, x: Tensor) -> Tensor:
        import torch
        from torch.nn.functional import avg_pool2d, max_pool2d, pad

        wide = pad(x, (_WINDOW // 2 - 1, _WINDOW // 2) * 2, "replicate")
        around = (
            max_pool2d(wide, _WINDOW, 1),
            -max_pool2d(-wide, _WINDOW, 1),
            avg_pool2d(wide, _WINDOW, 1),
        )
        colours = torch.cat([x, *around], dim=1)
        return torch.einsum("tck,nkhw->tnchw", self.free.clamp(-1, 1), colours).clamp(0, 1)

    def loss(self, excitement: Tensor, x: Tensor, stamped: Tensor) -> Tensor:
        similarity = _ssim(x.expand_as(stamped), stamped)
        weights = 10 + 9990 * (similarity.detach() < 0.2)
        return -0.01 * excitement - weights * len(x) * similarity


def _ssim(x: Tensor, y: Tensor) -> Tensor:
    """The mean structural similarity of each trigger's images, over windows of 8 × 8 pixels."""
    import torch

    moments = torch.stack([x, y, x * x, y * y, x * y]).flatten(0, 2)
    a, b, aa, bb, ab = torch.nn.functional.avg_pool2d(moments, 8, 4).view(5, len(x), -1)
    light = (2 * a * b + 1e-4) / (a * a + b * b + 1e-4)
    structure = (2 * (ab - a * b) + 9e-4) / (aa - a * a + bb - b * b + 9e-4)
    return (light * structure).mean(dim=1)


def _reverse(
    model: Any, x: Tensor, channels: list[Channel], triggers: _Patches | _Filters, steps: int
) -> None:
    """Fit each trigger so that it raises its channel, before and after the ReLU, and no other."""
    import torch

    optimiser = torch.optim.Adam([triggers.free], triggers.rate, betas=(0.5, 0.9))
    for _ in range(steps):
        with fixed_weights(model):
            stamped = triggers.stamp(x)
            layers, excitement = _layers(model, stamped.flatten(0, 1)), []
            for i, channel in enumerate(channels):
                z = layers[channel.layer][i * len(x) : (i + 1) * len(x)]
                sums = (z + z.relu()).sum(dim=(0, 2))
                excitement.append((1 + _OTHERS) * sums[channel.number] - _OTHERS * sums.sum())
            loss = triggers.loss(torch.stack(excitement), x, stamped).sum()
            (triggers.free.grad,) = torch.autograd.grad(loss, triggers.free)
        optimiser.step()
    triggers.finished = True


def _success(
    model: Any,
    images: np.ndarray,
    labels: np.ndarray,
    channels: list[Channel],
    triggers: _Patches | _Filters,
) -> np.ndarray:
    """The share of the images of other classes that each trigger sends to its channel's label."""
    import torch

    parts = []
    with torch.no_grad():
        for batch in batches(len(images), len(channels) * images[0].size, model):
            stamped = triggers.stamp(as_input(images[batch], model))
            parts.append(model(stamped.flatten(0, 1)).argmax(dim=1).view(len(channels), -1))
    targets = np.array([channel.label for channel in channels])[:, None]
    return np.mean(torch.cat(parts, dim=1).cpu().numpy() == targets, 1, where=labels != targets)


def _peaks(model: Any, images: np.ndarray, channels: list[Channel]) -> np.ndarray:
    """images × channels: the largest value of each."""
    import torch

    parts = []
    with torch.no_grad():
        for batch in batches(len(images), images[0].size, model):
            layers = _layers(model, as_input(images[batch], model))
            parts.append(torch.stack([layers[c.layer][:, c.number].amax(1) for c in channels], 1))
    return torch.cat(parts).cpu().double().numpy()
