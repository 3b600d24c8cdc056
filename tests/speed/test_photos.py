"""The rows of the audit of photos."""

from pidan_bench.bench.speed import photos
from pidan_bench.bench.victims import pretrained


def test_there_are_no_rows_without_the_pretrained_network(monkeypatch, capsys):
    monkeypatch.setitem(pretrained.BACKBONES, "images", "nobody/has-this")
    assert photos.measure_photos(quick=True) == []
    assert "is not measured" in capsys.readouterr().err
