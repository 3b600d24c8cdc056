"""Winograd's row of the speed table, at a tiny size."""

import numpy as np

from pidan_bench.bench.networks.support import winograd
from pidan_bench.bench.speed.convolving import measure_winograd


def test_there_is_a_row_only_where_the_kernel_runs(monkeypatch):
    rows = measure_winograd(quick=True)
    assert [0 < row.ratio < np.inf for row in rows] == [True] * bool(winograd.for_this_machine())
    monkeypatch.setattr(winograd, "for_this_machine", lambda: None)
    assert measure_winograd(quick=True) == []
