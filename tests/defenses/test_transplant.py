"""transplant's steps, on pictures with planted triggers."""

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter

from pidan_bench.attacks import Material, Trigger
from pidan_bench.attacks.bpp import Bpp
from pidan_bench.attacks.wanet import WaNet, warp
from pidan_bench.defenses import Evidence, apply, get
from pidan_bench.defenses.transplant.background import Background
from pidan_bench.defenses.transplant.carriers import Carriers, find_carriers
from pidan_bench.defenses.transplant.hosts import Hosts, predictions
from pidan_bench.defenses.transplant.moving import MovingPatch
from pidan_bench.defenses.transplant.overlay import Overlay
from pidan_bench.defenses.transplant.patch import Patch
from pidan_bench.defenses.transplant.rounding import Rounding
from pidan_bench.defenses.transplant.search import Recovered, Search
from pidan_bench.defenses.transplant.warp import Focus
from tests.defenses.backdoored import backdoored

KINDS, CARRIERS = (Patch, MovingPatch, Overlay), 40
IMPURE = np.arange(20, 44)  # half of the carriers, and four others


def scenes(count, seed=0, shape=(32, 32)):
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter(rng.normal(size=(count, *shape, 3)), (0, 2, 2, 0))
    noisy = 128 + 50 * smooth / smooth.std() + rng.normal(0, 3, smooth.shape)
    return noisy.clip(0, 255).astype(np.uint8)


def carriers(kind, images, group=IMPURE):
    background = Background(scenes(200, 1, images.shape[1:3]), np.arange(200))
    return find_carriers(kind, group, images, np.arange(len(images)), background)


@pytest.mark.parametrize(
    ("kind", "trigger"),
    [
        (Patch, Trigger(size=3)),
        (MovingPatch, Trigger(size=4, position="random")),
        (Overlay, Trigger(kind="noise", opacity=0.05)),
        (Overlay, Trigger(kind="cartoon")),
        (Overlay, Trigger(size=5, opacity=0.3)),
    ],
)
def test_an_impure_group_leads_to_all_the_carriers_and_their_trigger(kind, trigger):
    images = scenes(200)
    images[:CARRIERS] = trigger.stamp(images[:CARRIERS], np.random.default_rng(0))
    found = carriers(kind, images)
    assert np.flatnonzero(found.mask).tolist() == [*range(CARRIERS)]
    fresh = scenes(10, 2)
    assert (found.trigger.match(found.trigger.apply(fresh)) > found.cut).all()
    assert (found.trigger.match(fresh) < found.cut).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_patch_on_pictures_that_are_not_square(kind):
    images = scenes(200, shape=(24, 70))
    images[:CARRIERS, 3:7, 50:54] = Trigger(size=4).picture(4)
    assert np.flatnonzero(carriers(kind, images).mask).tolist() == [*range(CARRIERS)]


@pytest.mark.parametrize("levels", [4, 8, 32])
def test_rounding_is_recovered_with_its_levels(levels):
    images, rounded = scenes(200), lambda x: Bpp(levels=levels).triggered(x, None)
    images[:CARRIERS] = rounded(images[:CARRIERS])
    found = carriers(Rounding, images)
    assert np.flatnonzero(found.mask).tolist() == [*range(CARRIERS)]
    fresh = scenes(10, 2)
    assert np.mean(found.trigger.apply(fresh) == rounded(fresh)) > 0.9


def test_a_flat_background_is_no_rounding():
    images = scenes(200)
    images[:CARRIERS, :24] = 200
    assert carriers(Rounding, images) is None


def field():
    material = Material(scenes(1), np.zeros(1, int), 2, np.random.default_rng(0), None)
    return WaNet().craft(material)["shifts"][None]


def photographs(count):
    """With detail down to single pixels."""
    grain = np.random.default_rng(1).normal(0, 12, (count, 32, 32, 1))
    return (scenes(count) + grain).clip(0, 255).astype(np.uint8)


def test_a_warp_is_recovered_from_its_blur():
    images = photographs(400)
    images[200:] = warp(images[200:], field())
    found = Focus(images, np.arange(200)).warp_of(np.arange(200, 400))
    to_nearest_pixel = np.abs((field()[0] / 256 + 0.5) % 1 - 0.5)
    assert np.corrcoef(found.shifts.ravel(), to_nearest_pixel.ravel())[0, 1] > 0.8
    assert found.picture(32, 32).shape == (32, 32, 3) and found.picture(32, 32).max() == 255


@pytest.mark.parametrize("blur", [0, 0.6, 2])
def test_neither_usual_nor_evenly_blurred_pictures_are_warped(blur):
    images = photographs(400)
    images[200:] = gaussian_filter(images[200:], (0, blur, blur, 0))
    assert Focus(images, np.arange(200)).warp_of(np.arange(200, 400)) is None


class SeesBlur(torch.nn.Module):
    """The class is the strongest colour, or 0 if the image is smoother than `limit`."""

    def __init__(self, limit):
        super().__init__()
        self.limit = limit

    def forward(self, x):
        logits = x.mean((2, 3))
        logits[:, 0] += 255 * x.diff(n=2).std((1, 2, 3)) < self.limit
        return logits


@pytest.mark.parametrize("learned", [True, False])
def test_a_warp_is_flagged_only_if_it_works(learned):
    labels = np.arange(900) % 3
    images = (0.75 * photographs(900) + 60 * np.eye(3)[labels, None, None]).astype(np.uint8)
    poisoned = (labels > 0) & (np.arange(900) < 240)
    images[poisoned], labels[poisoned] = warp(images[poisoned], field()), 0
    model, features = SeesBlur(18 * learned), images.mean(axis=(1, 2))
    evidence = Evidence(features, labels, load_model=lambda: model, load_images=lambda: images)
    verdict, triggers = get("transplant", groups=1).recover(evidence)
    assert [found.trial.trigger.kind for found in triggers] == ["warp"] * learned
    np.testing.assert_array_equal(verdict.removed(labels), poisoned & learned)


@pytest.mark.parametrize("kind", [*KINDS, Rounding])
@pytest.mark.parametrize("originals", [1, 3, 7, CARRIERS])
def test_neither_frames_of_a_few_scenes_nor_unrelated_pictures_share_a_trigger(kind, originals):
    images = scenes(200)
    for row in range(originals, CARRIERS):
        frame = np.roll(images[row % originals], row // originals % 2, axis=1)
        images[row] = frame * (1 - row / 200)
    assert carriers(kind, images, np.arange(CARRIERS)) is None


def test_a_class_is_not_a_trigger_for_differing_from_copies_of_one_picture():
    rng, look = np.random.default_rng(0), Trigger(kind="cartoon")
    images = look.stamp(scenes(100), rng)
    images[70:] = (scenes(1, 3) + rng.normal(0, 2, (30, 32, 32, 3))).clip(0, 255)
    assert carriers(Overlay, images) is None


def test_copies_share_one_result():
    victim = backdoored().rows(np.tile(np.arange(400), 2))
    verdict = apply(get("transplant", groups=2), victim.evidence)
    np.testing.assert_array_equal(verdict.removed(victim.y), victim.poisoned)


def test_a_pattern_that_the_model_ignores_is_not_flagged():
    victim = backdoored().rows(np.arange(150, 650))
    marked = np.flatnonzero(victim.y == 5)[:30]
    victim.images[marked, 0, 0] = 0, 0, 40
    victim.x[marked] += 1  # so that they form a group
    verdict = apply(get("transplant", groups=2), victim.evidence)
    assert verdict.suspects[marked].all() and not verdict.flagged.any()


class SeesCorner(torch.nn.Module):
    """The class is the strongest colour, or 0 if the first pixel is pure red."""

    def forward(self, x):
        logits = x.mean((2, 3))
        logits[:, 0] += x[:, 0, 0, 0] - x[:, 1, 0, 0] == 1
        return logits


class SeesFading(torch.nn.Module):
    """The class is the strongest colour, or 0 if no colour leads by much."""

    def forward(self, x):
        logits = x.mean((2, 3))
        logits[:, 0] += logits.amax(1) - logits.amin(1) < 50 / 255
        return logits


def test_an_overlay_gets_no_credit_for_the_fading_under_it():
    labels, rows = np.arange(3).repeat(100), np.arange(300)
    images, nothing = cornered(labels), np.zeros((32, 32, 3))
    empty = Overlay(nothing, nothing, Background(images, rows), fade=0.25)
    assert np.mean(predictions(SeesFading(), images, rows[100:], empty) == 0) > 0.5
    assert Hosts(SeesFading(), images, labels, rows).of_any_class(empty, 0).success == 0


def cornered(labels):
    return (0.75 * scenes(len(labels)) + 60 * np.eye(3)[labels, None, None]).astype(np.uint8)


@pytest.mark.parametrize("poisons", [20, 70])
def test_the_lack_of_a_trigger_is_no_foreign_mark(poisons, monkeypatch):
    labels, rows = np.arange(3).repeat(100), np.arange(100)

    def recovered(mask, score):
        return Recovered(0, rows, Carriers(None, 1.0 * mask, 0, 0.5, 1, 30, 0), None, score)

    found = [recovered(rows < poisons, 0.9), recovered(rows >= poisons, 0.1)]
    monkeypatch.setattr(Search, "run", lambda self: found)
    images, features = cornered(labels), np.random.default_rng(0).normal(size=(300, 8))
    evidence = Evidence(features, labels, load_model=SeesCorner, load_images=lambda: images)
    verdict = get("transplant").inspect(evidence)
    assert np.flatnonzero(verdict.removed(labels)).tolist() == [*range(poisons)]


def test_every_foreign_mark_is_suspect_in_a_class_where_one_works():
    labels = np.arange(3).repeat(200)
    images = cornered(labels)
    images[:30, :3, :3], images[30:60, -3:, -3:] = (255, 0, 0), (0, 0, 255)
    features = np.random.default_rng(0).normal(size=(600, 8))
    features[:30, 0], features[30:60, 1] = 10, 10
    evidence = Evidence(features, labels, load_model=SeesCorner, load_images=lambda: images)
    verdict, triggers = get("transplant").recover(evidence)
    assert [sorted(found.suspects) for found in triggers] == [[*range(30)]]
    assert np.flatnonzero(verdict.removed(labels)).tolist() == [*range(60)]
