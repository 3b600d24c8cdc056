import pytest

from pidan_bench.bench.report.layout.plot import KINDS, Plot


@pytest.fixture
def drawn(monkeypatch):
    """Skip the drawing, which is slow, and list the figures that were asked for."""
    names = []

    def files(plot, suite, footer):
        names.append(f"{suite}/{plot.name}")
        return dict.fromkeys(KINDS, footer([]).encode())

    monkeypatch.setattr(Plot, "files", files)
    return names
