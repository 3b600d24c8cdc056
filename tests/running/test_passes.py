"""A defense's cost in passes does not depend on how its convolutions were computed."""

import time
from pathlib import Path

import pytest
import torch

import pidan_bench as pb
from pidan_bench.bench.cli import main
from pidan_bench.bench.networks.support import winograd
from pidan_bench.bench.networks.support.winograd.kernel import Kernel
from tests.support import records, write

pytestmark = [
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.slow,
    pytest.mark.skipif(not winograd.for_this_machine(), reason="the kernel does not compile"),
]
SUITE = """
frozen = true
defenses = ["scale-up"]

[[scenarios]]
dataset = "digits"
network = "fast"
attack = "clean"
epochs = 1
"""


def test_five_copies_cost_five_passes_with_the_kernel_and_without(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["freeze", write(Path("s.toml"), SUITE)]) == 0
    # The clock goes on by a second for each image in a convolution, or a quarter in the kernel.
    clock, direct, quick = [0.0], torch.nn.Conv2d.forward, Kernel.convolve

    def forward(layer, x):
        clock[0] += len(x)
        return direct(layer, x)

    def convolve(kernel, x, *rest):
        clock[0] -= 0.75 * len(x)
        return quick(kernel, x, *rest)

    monkeypatch.setattr(torch.nn.Conv2d, "forward", forward)
    monkeypatch.setattr(Kernel, "convolve", convolve)
    monkeypatch.setattr(time, "process_time", lambda: clock[0])

    def record(out):
        assert not pb.run("s.toml", out=out, jobs=1, rerun=True).failures
        return records(Path(out), ())["records/s/scale-up.jsonl"][0]

    with_it = record("with")
    monkeypatch.setattr(winograd, "for_this_machine", lambda: None)
    without = record("without")
    assert with_it["passes"] == without["passes"] == 5
    # Torch keeps the stem, and the last convolution, whose maps of the digits are 2 × 2.
    assert with_it["seconds"] / without["seconds"] == pytest.approx((2 + 5 / 4) / 7, rel=1e-4)
    assert with_it["metrics"] == pytest.approx(without["metrics"], abs=0.002)
