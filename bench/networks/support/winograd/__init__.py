"""Winograd's convolution, which gives torch's result to rounding in a quarter of the products."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.forward_ad import unpack_dual
from torch.nn.grad import conv2d_input, conv2d_weight
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import is_in_torch_dispatch_mode
from torch.utils.weak import WeakIdKeyDictionary

from pidan_bench.bench.networks.support.winograd.kernel import Kernel, for_this_machine

_PLAIN = (1, 1), (1, 1), (1, 1), 1  # the stride, padding, dilation and groups that nn.Conv2d passes


class Winograd(TorchFunctionMode):
    """Inside it, the kernel runs the convolutions that it can, and torch runs the rest.

    `work` counts the products that torch would have taken for the kernel's part.
    """

    def __init__(self) -> None:
        super().__init__()
        self.work = 0
        self._filters = WeakIdKeyDictionary()

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: tuple = (), kwargs: dict | None = None
    ) -> Any:
        if func is torch.conv2d and not kwargs and _suits(*args) and (kernel := for_this_machine()):
            return _Convolution.apply(*args[:2], self._filters_of(args[1], kernel), self)
        return func(*args, **kwargs or {})

    def _filters_of(self, weight: Tensor, kernel: Kernel) -> "_Filters":
        """The values are compared, since an edit through `.data` leaves no other trace."""
        filters, values = self._filters.get(weight), weight.detach()
        if filters is None or not np.array_equal(filters.weight.numpy(), values.numpy()):
            filters = self._filters[weight] = _Filters(kernel, values.clone())
        return filters


def _suits(x: Any, weight: Any, bias: Any = None, *settings: Any) -> bool:
    """A plain convolution, which nothing is tracing or transforming."""
    return (
        not torch.compiler.is_compiling()
        and not torch.jit.is_tracing()
        and not torch._C._are_functorch_transforms_active()
        and not is_in_torch_dispatch_mode()
        and not torch.is_autocast_enabled("cpu")
        and bias is None
        and settings == _PLAIN
        and all(map(_is_plain, (x, weight)))
        and weight.is_contiguous(memory_format=torch.channels_last)  # and so is torch's result
        and weight.shape[1:] == (x.shape[1], 3, 3)
        and x.shape[1] % 8 == len(weight) % 8 == x.shape[2] % 4 == x.shape[3] % 4 == 0
    )


def _is_plain(tensor: Any) -> bool:
    return (
        type(tensor) in (Tensor, nn.Parameter)
        and (tensor.dtype, tensor.layout, tensor.ndim) == (torch.float32, torch.strided, 4)
        and tensor.is_cpu
        and torch._C._has_storage(tensor)
        and tensor.numel() > 0
        and unpack_dual(tensor).tangent is None
    )


class _Filters:
    """A copy of a layer's weights, and their transform."""

    def __init__(self, kernel: Kernel, weight: Tensor) -> None:
        self.kernel, self.weight, self.transformed = kernel, weight, kernel.transformed(weight)

    @cached_property
    def backward(self) -> "_Filters":
        """The filters that take a gradient from the output to the input."""
        flipped = self.weight.flip(2, 3).transpose(0, 1)
        return _Filters(self.kernel, flipped.contiguous(memory_format=torch.channels_last))


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, x: Tensor, weight: Tensor, filters: _Filters, mode: Winograd
    ) -> Tensor:
        context.filters, context.mode = filters, mode
        context.save_for_backward(*((x, weight) if context.needs_input_grad[1] else ()))
        mode.work += x[:, 0].numel() * weight.numel()
        # Autograd lets no later layer work in place on a view.
        return filters.kernel.convolve(x, filters.transformed, len(weight)).detach()

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        filters, mode = context.filters.backward, context.mode
        suits = _suits(slopes, filters.weight, None, *_PLAIN)
        for_x = for_weight = None
        if context.needs_input_grad[1]:
            x, weight = context.saved_tensors
            if torch.is_grad_enabled() or not suits:  # Only torch gives second derivatives.
                for_x = conv2d_input(x.shape, weight, slopes, padding=1)
                return for_x, conv2d_weight(x, weight.shape, slopes, padding=1), None, None
            mode.work += x[:, 0].numel() * weight.numel()
            for_weight = filters.kernel.correlate(x, slopes)
        if not suits:
            for_x = torch.conv2d(slopes, filters.weight, padding=1)
        elif context.needs_input_grad[0]:
            for_x = _Convolution.apply(slopes, filters.weight, filters, mode)
        return for_x, for_weight, None, None
