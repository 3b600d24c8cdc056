"""The rows of the audit of photos."""

import numpy as np
import pytest

from pidan_bench.bench.audit import backbone
from pidan_bench.bench.speed import photos
from pidan_bench.bench.victims import pretrained
from tests import hub


def test_there_are_no_rows_without_the_pretrained_network(monkeypatch, capsys):
    monkeypatch.setitem(pretrained.BACKBONES, "images", "nobody/has-this")
    assert photos.measure_photos(quick=True) == []
    assert "is not measured" in capsys.readouterr().err


@pytest.mark.parametrize("cores", [1, 2])
def test_the_audits_pass_gives_the_features_of_a_plain_one(cores, monkeypatch):
    monkeypatch.setitem(pretrained.BACKBONES, "images", hub.RESNET)
    images = np.random.default_rng(0).integers(0, 256, (200, 64, 64, 3), np.uint8)
    with photos._cores(cores):
        found = backbone.stages(images)
    for stage, plain in pretrained.pooled(pretrained.backbone("images"), images).items():
        np.testing.assert_allclose(np.hstack(found[stage]), plain, atol=1e-4 * abs(plain).max())
