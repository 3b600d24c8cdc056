"""Evidence with rounding errors of its own, as another CPU's would have.

A search or a filter can turn such errors into another answer. Shaking shows how far.
"""

from copy import deepcopy
from typing import Any

import numpy as np

from pidan_bench.bench.victims.victim import seal
from pidan_bench.defenses import Evidence

_SIZE = 1e-5  # of each value, at most


def shaken(evidence: Evidence, draw: int) -> Evidence:
    """The features and the model's weights change, in another way for each draw from 1 up."""
    given, trusted = evidence.providers, evidence.trusted_features

    def model() -> Any:
        network = deepcopy(given["model"]())
        for weight in network.parameters():
            weight.data.copy_(weight.new_tensor(_shake(weight.detach().cpu().numpy(), draw)))
        return network

    return Evidence(
        _shake(evidence.features, draw),
        evidence.labels,
        None if trusted is None else _shake(trusted, draw),
        evidence.trusted_labels,
        evidence.seed,
        providers={name: seal(model) if name == "model" else load for name, load in given.items()},
    )


def _shake(values: np.ndarray, draw: int) -> np.ndarray:
    """Each error comes from its value alone, so that copies stay copies."""
    x = values.astype(np.float64)
    return (x * (1 + _SIZE * np.sin(1e6 * draw * x))).astype(values.dtype)
