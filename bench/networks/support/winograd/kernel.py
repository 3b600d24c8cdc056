"""The kernel in C, compiled for this processor when it is first needed."""

import ctypes
import os
import shlex
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import torch
from torch import Tensor

_LANES = {"AVX2": 8, "AVX512": 16}  # the floats in a vector
_TILES = 20  # that are transformed together, and stay in a core's cache
_SUMMED = 32  # tiles whose products are summed in registers, for the weights' gradient
_FLAGS = "-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"
_G = torch.tensor([(6, 0, 0), (-4, -4, -4), (-4, 4, -4), (1, 2, 4), (1, -2, 4), (0, 0, 24)])
_BACK = torch.kron(_G.double() / 24, _G.double() / 24).T.float()  # 9 × 36


class Kernel:
    """3 × 3 convolutions of float32 maps, padded by one pixel, on one core."""

    def __init__(self, lanes: int) -> None:
        compiler = shlex.split(os.environ.get("CC") or "cc")
        source, sizes = Path(__file__).with_suffix(".c"), (f"-DLANES={lanes}", f"-DTILES={_TILES}")
        with tempfile.TemporaryDirectory() as folder:
            library = str(Path(folder, "kernel.so"))
            command = [*compiler, *_FLAGS, *sizes, str(source), "-o", library]
            subprocess.run(command, check=True, capture_output=True)
            self._library = ctypes.CDLL(library)
        self._library.transform.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_long] * 2
        self._library.convolve.argtypes = [ctypes.c_void_p] * 4 + [ctypes.c_long] * 6
        self._library.correlate.argtypes = [ctypes.c_void_p] * 5 + [ctypes.c_long] * 7
        self._panel = 2 * lanes

    def transformed(self, weight: Tensor) -> Tensor:
        """G g G' of each filter, as panels × 36 × channels × filters. Zeros fill the last panel."""
        if spare := -len(weight) % self._panel:
            weight = torch.nn.functional.pad(weight, (*[0] * 7, spare))
        panels = weight.flatten(2).unflatten(0, (-1, self._panel)).transpose(1, 3).contiguous()
        filters = panels.new_empty(len(panels), 36, *panels.shape[2:])
        places = panels.data_ptr(), filters.data_ptr()
        self._library.transform(*places, len(panels), panels[0, 0].numel())
        return filters

    def convolve(self, x: Tensor, filters: Tensor, outputs: int) -> Tensor:
        """The sides of `x` are multiples of 4, and its channels of 8. The result has them last."""
        x = x.movedim(1, -1).contiguous()
        y = x.new_empty(*x.shape[:3], len(filters) * self._panel)
        planes = x.new_empty(36, _TILES * x.shape[3] + 16)  # the gap spreads them over the cache
        places = (tensor.data_ptr() for tensor in (x, filters, y, planes))
        self._library.convolve(*places, planes.shape[1], *x.shape, y.shape[3])
        return y[..., :outputs].contiguous().movedim(-1, 1)

    def correlate(self, x: Tensor, slopes: Tensor) -> Tensor:
        """The gradient of the weights, given that of the output."""
        x, y = x.movedim(1, -1).contiguous(), slopes.movedim(1, -1)
        if spare := -y.shape[3] % self._panel:
            y = torch.nn.functional.pad(y, (0, spare))
        y, sums = y.contiguous(), x.new_zeros(36, x.shape[3], y.shape[3])
        planes = x.new_empty(2, 36, _SUMMED * max(sums.shape[1:]) + 16)
        places = (tensor.data_ptr() for tensor in (x, y, sums, *planes))
        self._library.correlate(*places, planes.shape[2], _SUMMED, *x.shape, y.shape[3])
        gradient = (_BACK @ sums.flatten(1)).view(3, 3, *sums.shape[1:])
        return gradient[..., : slopes.shape[1]].permute(3, 2, 0, 1)


@cache
def for_this_machine() -> Kernel | None:
    """None without Linux, AVX2 and a C compiler that works."""
    lanes = _LANES.get(torch.backends.cpu.get_cpu_capability())
    try:
        return Kernel(lanes) if lanes and sys.platform == "linux" else None
    except (OSError, ValueError, subprocess.CalledProcessError):
        return None
