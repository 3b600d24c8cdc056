"""Low-rank adapters (Hu et al. 2022). peft trains them, and they are stored as arrays."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import nn

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.networks.support.network import Network

DOWN, UP = ".lora_down", ".lora_up"
"""After a layer's name: rank × inputs and rank × outputs. Its weights change by upᵀ · down."""
_BatchNorm = nn.modules.batchnorm._BatchNorm


def attach(model: Network, rank: int) -> None:
    """Give each dense layer and convolution an adapter. Those, BatchNorm and the head train."""
    from peft import LoraConfig, inject_adapter_in_model
    from peft.tuners.lora import LoraLayer

    trunk = model.parts(0, 2)
    names = [n for n, m in trunk.named_modules() if n in model.ran and "." in n and _adaptable(m)]
    config = LoraConfig(r=rank, lora_alpha=rank, target_modules="|".join(map(re.escape, names)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "fan_in_fan_out")  # peft corrects it for each layer
        inject_adapter_in_model(config, trunk)
    for module in trunk.modules():
        if isinstance(module, _BatchNorm):
            module.requires_grad_(True)
        elif isinstance(module, LoraLayer):
            # Laid out by rank, its gradients are products that a CPU takes many times as fast.
            up: Any = module.lora_B["default"].weight
            up.data = up.data.mT.contiguous().mT


def trained_weights(model: Network) -> dict[str, torch.Tensor]:
    """What training has changed in a network with adapters."""
    weights = {}
    module: Any
    for name, module in model.named_modules():
        if hasattr(module, "lora_A"):
            weights[name + DOWN] = module.lora_A["default"].weight.flatten(1)
            weights[name + UP] = module.lora_B["default"].weight.flatten(1).T
        elif isinstance(module, _BatchNorm) or module is model.head:
            weights |= module.state_dict(prefix=f"{name}.")
    return weights


@torch.no_grad()
def merge(model: Network, weights: Mapping[str, np.ndarray]) -> None:
    """Put `trained_weights` into the network that they started from, which has no adapters."""
    state, modules = model.state_dict(), dict(model.named_modules())
    for name, array in weights.items():
        layer = name.removesuffix(DOWN).removesuffix(UP)
        if layer not in (state if layer == name else modules):
            raise InputError(
                f"The network has no {layer}, which was trained. Install the versions of timm and "
                "transformers that it was trained with."
            )
        if layer == name:
            state[name].copy_(torch.tensor(array))
        elif name.endswith(DOWN):
            weight = state[f"{layer}.weight"]
            change = torch.tensor(weights[layer + UP]).T @ torch.tensor(array)
            change = change.T if _is_transposed(modules[layer]) else change
            weight += change.reshape(weight.shape).to(weight.device)


def _adaptable(module: nn.Module) -> bool:
    """A subclass may use its weights in another way, which merging would get wrong."""
    if type(module) is nn.Conv2d:
        return module.groups == 1 and module.dilation == (1, 1) and module.padding_mode == "zeros"
    return type(module) is nn.Linear or _is_transposed(module)


def _is_transposed(module: nn.Module) -> bool:
    """GPT-2's dense layer keeps its matrix as inputs × outputs."""
    return type(module).__name__ == "Conv1D"
