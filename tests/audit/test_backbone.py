"""The audit's pass through the pretrained network."""

import numpy as np
import pytest

from pidan_bench.bench.audit import backbone
from pidan_bench.bench.speed.photos import _cores
from pidan_bench.bench.victims import pretrained


@pytest.mark.parametrize("cores", [1, 2])
def test_the_audits_pass_gives_the_features_of_a_plain_one(cores, backbones):
    images = np.random.default_rng(0).integers(0, 256, (200, 64, 64, 3), np.uint8)
    with _cores(cores):
        found = backbone.stages(images)
    for stage, plain in pretrained.pooled(pretrained.backbone("images"), images).items():
        np.testing.assert_allclose(np.hstack(found[stage]), plain, atol=1e-4 * abs(plain).max())
