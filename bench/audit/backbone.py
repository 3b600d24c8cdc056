"""The pretrained network, as an audit uses it: on every core, and with nothing kept in a cache."""

import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from pidan_bench.attacks.interface import modality_of
from pidan_bench.bench.audit.subject import Subject
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.progress import quietly, track
from pidan_bench.bench.victims import pretrained
from pidan_bench.defenses import Evidence
from pidan_bench.defenses.audit import shortcut_obstacle
from pidan_bench.defenses.network import Pooled

_AT_ONCE = 96  # pictures for a thread


class UnavailableError(InputError):
    """Its weights are not on this machine, and cannot be fetched."""


def offering(subject: Subject) -> Subject:
    """The same, with the need "pretrained" met if shortcut can use it, or else a gap named."""
    evidence = subject.evidence
    if "pretrained" in evidence.offers or shortcut_obstacle(evidence):
        return subject
    try:
        found = stages(evidence.texts if "texts" in evidence.offers else subject.clearest)
    except UnavailableError as error:
        return replace(subject, unexamined=(*subject.unexamined, f"shortcut did not run. {error}"))
    arrays = evidence.features, evidence.labels, evidence.trusted_features, evidence.trusted_labels
    providers = {**evidence.providers, "pretrained": lambda: found}
    return replace(subject, evidence=Evidence(*arrays, evidence.seed, providers=providers))


def stages(inputs: np.ndarray) -> dict[str, list[np.ndarray]]:
    from pidan_bench.bench.audit.own_model import seeded_training

    name, _, revision = pretrained.BACKBONES[modality := modality_of(inputs)].partition("@")
    with seeded_training():
        try:
            model = pretrained.backbone(modality)
        except InputError as error:
            raise UnavailableError(
                f"{error} The audit needs this pretrained network once: where there is a "
                f"connection, run `hf download {name} --revision {revision or 'main'}`, and bring "
                "Hugging Face's cache folder here."
            ) from error
        pooled = pretrained.pooled if modality == "texts" else _on_every_core
        return {stage: np.hsplit(x, 2) for stage, x in pooled(model, inputs).items()}


def _on_every_core(model: Any, images: np.ndarray) -> dict[str, np.ndarray]:
    """Winograd's convolution uses one core, so each thread takes pictures of its own."""
    import torch

    from pidan_bench.bench.networks.support.winograd import Winograd
    from pidan_bench.bench.victims.hardware import device

    own, threads = threading.local(), torch.get_num_threads() if device().type == "cpu" else 1

    def begin() -> None:
        torch.set_num_threads(1)
        own.model, own.winograd = deepcopy(model), Winograd()

    def pooled(start: int) -> dict[str, np.ndarray]:
        with own.winograd, quietly():
            return pretrained.pooled(own.model, images[start : start + _AT_ONCE])

    starts = range(0, len(images), _AT_ONCE)
    with ThreadPoolExecutor(threads, initializer=begin) as pool:
        parts = [*track(pool.map(pooled, starts), "Computing features", len(starts))]
    return {stage: np.concatenate([part[stage] for part in parts]) for stage in parts[0]}


def locate(images: np.ndarray, weights: Mapping[str, Pooled]) -> np.ndarray:
    """For each picture, a map in 0..1 of what each place adds to its score along these weights."""
    import torch
    from torch.nn.functional import interpolate

    from pidan_bench.bench.audit.own_model import seeded_training
    from pidan_bench.bench.victims.training import as_tensor
    from pidan_bench.defenses.pooling import main_output
    from pidan_bench.defenses.querying import hooked

    maps: list[torch.Tensor] = []

    def add(stage: torch.nn.Module, _: object, output: object) -> None:
        x = main_output(output)
        assert x is not None
        x = x.float().cpu()
        of_means, of_maxima = (torch.tensor(w)[:, None, None] for w in weights[names[stage]])
        above = x - x.mean((2, 3), keepdim=True)
        peaks = above * (x == x.amax((2, 3), keepdim=True))
        shares = (of_means * above / x[0, 0].numel() + of_maxima * peaks).sum(1, keepdim=True)
        coarse = torch.nn.functional.adaptive_avg_pool2d(shares, 8) * x[0, 0].numel()
        maps.append(interpolate(coarse, images.shape[1:3], mode="bicubic")[:, 0])

    with seeded_training(), torch.no_grad():
        model = pretrained.backbone("images")
        names = {model.get_submodule(name): name for name in weights}
        with hooked(names, add):
            model(as_tensor(images))
    total = torch.stack(maps).sum(0).clamp(min=0).numpy()
    return total / total.max(axis=(1, 2), keepdims=True).clip(1e-12)
