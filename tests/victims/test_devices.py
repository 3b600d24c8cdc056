"""Choosing the device, with a GPU that is only pretended."""

import pytest
import torch

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.running import pools
from pidan_bench.bench.victims import hardware


@pytest.fixture
def old_gpu(monkeypatch):
    def ones(*arguments, **options):
        raise RuntimeError("CUDA error: no kernel image is available\nmore")

    monkeypatch.delenv("PIDAN_BENCH_DEVICE")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", ones)
    hardware._device.cache_clear()
    yield
    hardware._device.cache_clear()


def test_a_gpu_that_cannot_compute_is_passed_over_with_a_word(old_gpu, capsys):
    assert hardware.device().type == "cpu"
    assert "no kernel image is available), so the CPU is" in capsys.readouterr().err


def test_the_device_can_be_chosen(old_gpu, monkeypatch, capsys):
    monkeypatch.setenv("PIDAN_BENCH_DEVICE", "cpu")
    assert hardware.device().type == "cpu" and not capsys.readouterr().err
    for asked, cause in (("cuda:1", "no kernel image"), ("gpu", "must be auto, cpu, cuda")):
        monkeypatch.setenv("PIDAN_BENCH_DEVICE", asked)
        with pytest.raises(InputError, match=cause):
            hardware.device()


@pytest.mark.parametrize(("device", "jobs"), [("cpu", 16), ("cuda", 2)])
def test_only_a_gpu_in_use_limits_the_jobs(device, jobs, monkeypatch):
    monkeypatch.delenv("PIDAN_BENCH_DEVICE")
    monkeypatch.setattr("shutil.which", lambda name: "a broken nvidia-smi")
    monkeypatch.setattr("dask.system.CPU_COUNT", 16)
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 2**40)
    monkeypatch.setattr(hardware, "device", lambda: torch.device(device))
    assert pools.local_jobs(0) == jobs


def test_float32_is_not_tf32(monkeypatch):
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", True)
    with hardware.repeatable(0):
        assert not torch.backends.cudnn.allow_tf32 and not torch.backends.cuda.matmul.allow_tf32
    assert torch.backends.cudnn.allow_tf32
