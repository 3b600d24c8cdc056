"""Scanning arrays, a file or a torch model from Python."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.errors import InputError
from bench.scan.choose import Choice, choose
from bench.scan.judge import judge
from bench.scan.readers import TableOptions, read
from bench.scan.readers.memory import read_memory
from bench.scan.readers.table import paired
from bench.scan.result import Result

if TYPE_CHECKING:
    from torch import nn
    from torch.utils.data import Subset

    from bench.scan.loaders import Source


class ScanWarning(UserWarning):
    """One of a result's notes."""


@dataclass(frozen=True, eq=False, repr=False)
class ModelResult(Result):
    """A result whose rows are indices into the loader's data set, of which `scanned` is a part."""

    scanned: Subset

    @cached_property
    def rows(self) -> np.ndarray:
        return np.array(self.scanned.indices)

    @property
    def cleaned(self) -> Subset:
        """The scanned samples, less the suspects in flagged classes."""
        return type(self.scanned)(self.scanned.dataset, self.kept.tolist())


def scan_arrays(
    features: Any,
    labels: Any,
    trusted_features: Any = None,
    trusted_labels: Any = None,
    *,
    defense: Choice = None,
    **settings: Any,
) -> Result:
    """Scan features, n × d or with more axes, given as arrays, tensors, data frames or lists.

    `defense` is a name, a plug-in file or an instance, and further keywords are its settings.
    It defaults to `pidan`, or without a trusted set to `activation-clustering`.
    """
    if (trusted_features is None) != (trusted_labels is None):
        raise InputError("trusted_features and trusted_labels go together. Give both or neither.")
    training, trusted = read_memory("the training set", features, labels), None
    if trusted_features is not None:
        trusted = read_memory("the trusted set", trusted_features, trusted_labels)
    notes: list[str] = []
    return _warned(judge(*paired(training, trusted, notes), defense, settings, notes))


def scan_file(
    path: str | PathLike[str],
    trusted: str | PathLike[str] | None = None,
    *,
    label: str | None = None,
    ignore: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    defense: Choice = None,
    **settings: Any,
) -> Result:
    """Scan a file or a folder of .npy files. The keywords are the options of `pidan-bench scan`."""
    notes: list[str] = []
    ignored = (ignore,) if isinstance(ignore, str) else tuple(ignore)
    options = TableOptions(label, ignored, encoding, decimal)
    sets = read(Path(path), None if trusted is None else Path(trusted), options, notes)
    return _warned(judge(*sets, defense, settings, notes))


def scan_model(
    model: nn.Module,
    loader: Source,
    trusted_loader: Source | None = None,
    *,
    layer: str | nn.Module | None = None,
    defense: Choice = None,
    **settings: Any,
) -> ModelResult:
    """Scan a torch model's training set. Each loader may also be a plain data set.

    The features are the input of the last linear layer that runs, or the output of `layer`.
    """
    from torch.utils.data import DataLoader, Subset

    from bench.scan.extraction import extract

    choose(defense, settings, trusted_loader is not None)  # Fail before the long part.
    training, rows = extract(model, "the training loader", loader, layer)
    trusted = None
    if trusted_loader is not None:
        trusted, _ = extract(model, "the trusted loader", trusted_loader, layer)
    dataset: Any = loader.dataset if isinstance(loader, DataLoader) else loader
    notes = []
    if len(rows) < len(dataset):
        notes.append(f"The sampler reaches {len(rows):,} of the data set's {len(dataset):,} rows.")
    found = judge(training, trusted, defense, settings, notes)
    scanned = Subset(dataset, rows.tolist())
    result = ModelResult(
        found.defense, found.evidence, found.verdict, found.labels, found.notes, scanned
    )
    _warned(result)
    return result


def _warned(result: Result) -> Result:
    for note in result.notes:
        warnings.warn(note, ScanWarning, stacklevel=3)
    return result
