"""The device and the precision, chosen from the hardware."""

import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import torch
from torch import nn
from torch.nn.attention import SDPBackend, sdpa_kernel

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.progress import tell
from pidan_bench.bench.victims.choices import chosen_device, float32_only

_exact = ContextVar("exact", default=False)


def device() -> torch.device:
    return _device(chosen_device())


@cache
def _device(asked: str) -> torch.device:
    """By default the first GPU, if torch can compute on it: one that is too old is listed too."""
    if asked == "cpu" or (asked == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    gpu = torch.device("cuda" if asked == "auto" else asked)
    try:
        (torch.ones(1, device=gpu) + 1).item()
    except (RuntimeError, AssertionError) as error:
        cause = str(error).strip().partition("\n")[0]
        if asked != "auto":
            raise InputError(f"PIDAN_BENCH_DEVICE={asked} cannot be used: {cause}") from error
        tell(f"The GPU cannot be used ({cause}), so the CPU is. Set PIDAN_BENCH_DEVICE to choose.")
        return torch.device("cpu")
    return gpu


def has_bfloat16() -> bool:
    """Only instructions made for it count: emulated bfloat16 is ten times slower than float32."""
    if device().type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return not {"avx512_bf16", "amx_bf16"}.isdisjoint(_cpu("flags").split())


def precision() -> str:
    return "float32" if _exact.get() or float32_only() or not has_bfloat16() else "bfloat16"


@contextmanager
def exact() -> Iterator[None]:
    """Compute in float32 on any hardware, so that every machine sees the same features."""
    token = _exact.set(True)
    try:
        yield
    finally:
        _exact.reset(token)


def autocast() -> torch.autocast:
    return torch.autocast(device().type, torch.bfloat16, enabled=precision() == "bfloat16")


@contextmanager
def quick_attention() -> Iterator[None]:
    """For training in bfloat16 on a CPU, where plain products beat the fused kernel's gradient."""
    switches: Any = torch.backends.cuda  # They govern the CPU too.
    with ExitStack() as undo:
        if device().type == "cpu" and precision() == "bfloat16":
            undo.enter_context(sdpa_kernel(SDPBackend.MATH))
            allowed = switches.fp16_bf16_reduction_math_sdp_allowed()
            undo.callback(switches.allow_fp16_bf16_reduction_math_sdp, allowed)
            switches.allow_fp16_bf16_reduction_math_sdp(True)
        yield


def place(model: nn.Module) -> None:
    model.to(device())
    if getattr(model, "channels_last", True):
        model.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed torch and hold it to one thread, since its sums depend on how they are divided."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # Adam's decaying moments would otherwise slow a CPU down
    cudnn = torch.backends.cudnn
    deterministic, cudnn.deterministic = cudnn.deterministic, True
    gpus = [device().index or 0] if device().type == "cuda" else []
    try:
        with without_tf32(), torch.random.fork_rng(gpus):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)
        cudnn.deterministic = deterministic
        torch.cuda.empty_cache()  # Other jobs share the GPU.


@contextmanager
def without_tf32() -> Iterator[None]:
    """Multiply float32 in full. Left alone, a GPU does it with the ten-bit fractions of TF32.

    Torch has two sets of switches for this, and refuses to read the older where they disagree.
    """
    backends: Any = torch.backends
    with ExitStack() as undo:
        operators = []
        if hasattr(backends, "fp32_precision"):  # from torch 2.9
            operators = [backends.cuda.matmul, backends.cudnn.conv, backends.cudnn.rnn]
            operators += [backends.mkldnn.matmul, backends.mkldnn.conv]
        for operator in operators:
            undo.callback(_restore_precision, operator, operator.fp32_precision)
        with suppress(RuntimeError):
            undo.callback(setattr, backends.cudnn, "allow_tf32", backends.cudnn.allow_tf32)
            backends.cudnn.allow_tf32 = False
        with suppress(RuntimeError):
            undo.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            torch.set_float32_matmul_precision("highest")
        for operator in operators:
            operator.fp32_precision = "ieee"
        yield


def _restore_precision(operator: Any, precision: str) -> None:
    """If it was inherited from torch's general switch, it is inherited again."""
    for value in ("none", precision):
        if operator.fp32_precision != precision:
            operator.fp32_precision = value


def environment() -> dict[str, Any]:
    return {
        "device": "gpu" if gpu() else "cpu",
        "hardware": gpu() or processor(),
        "precision": precision(),
        "libraries": {name: version(name) for name in ("torch", "torchvision", "numpy")},
    }


def gpu() -> str | None:
    """Its name, if networks run on one."""
    return torch.cuda.get_device_name(device()) if device().type == "cuda" else None


def processor() -> str:
    name = _cpu("model name") or platform.processor() or platform.machine()
    return f"{name} ({torch.backends.cpu.get_cpu_capability()})"


@cache
def _cpu(field: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(field)), "")
