"""Every built-in suite runs from its file to its tables, on tiny made-up data."""

from dataclasses import replace

import pytest

from pidan_bench.bench import suites
from pidan_bench.bench.cli import main
from pidan_bench.bench.networks import NETWORKS
from pidan_bench.bench.records import Store
from pidan_bench.bench.report.layout.plot import KINDS, Plot
from pidan_bench.bench.storage.cache import Cache
from pidan_bench.bench.suites.grid import assignment
from tests.support import ROOT, plant

# Every swept value runs. What only repeats a point (seeds, pairs, triggers, draws) runs once.
TINY = ["network=small", "seed=0", "trigger.pattern=0", "trigger.size=4", "trusted.draw=0"]
ONE_PAIR = ["classes=[0, 1, 2, 3, 4]", "source=1", "target=2"]
FEW = ["poisons=12"]
# Drawing is slow, and these have every kind of figure among them.
DRAWN = ("core", "flattening", "repair", "binary", "poison-rate", "false-alarms", "standard-dev")
FULL_FORMS = ("full-forms", "full-forms-digits")
PRETRAINED = {"photos": 22, "photos-dev": 10, "text": 20, "text-dev": 8}
SPECIAL = {
    "trigger-size": [*(set(TINY) - {"trigger.size=4"}), *ONE_PAIR, *FEW],
    "poison-rate": [*TINY, *ONE_PAIR],
    "adaptive": [*TINY, ONE_PAIR[0], *FEW],
    "multi-source": [*TINY, *FEW],
    "binary": [*TINY, *FEW],
    "hard": [*TINY, *ONE_PAIR],
    "hard-rates": [*TINY, *ONE_PAIR],
    "standard-dev": [*TINY, *FEW, "trusted_from_test=10"],
    "false-alarms": [*TINY[:2], ONE_PAIR[0]],
}


@pytest.fixture(scope="module")
def tiny_cache(tmp_path_factory):
    cache = Cache(tmp_path_factory.mktemp("tiny"))
    plant(cache, "gtsrb", 43, 8)
    plant(cache, "fashion-mnist", 10, 8)
    plant(cache, "cifar10", 10, 8)
    plant(cache, "imagenet20", 20, 8)
    return cache


def test_another_network_repeats_every_scenario_of_standard(tiny_cache):
    """It is too large to train here, and its committed records show that it runs."""
    suite = suites.load("standard", tiny_cache, {"network": "small", "trusted_from_test": 10})
    assert len(suite.sources) == 60 and all(map(suite.is_available, suite.sources))


@pytest.mark.parametrize(("name", "count"), PRETRAINED.items())
def test_a_suite_of_pretrained_networks_is_frozen_valid_and_whole(name, count, tiny_cache):
    """They are too large to run here, and their committed records show that they run."""
    suite, store = suites.load(name, tiny_cache), Store.of(ROOT / "results", name)
    assert len(suite.sources) == count and all(map(suite.is_available, suite.sources))
    assert [victim["valid"] for victim in store.victims().values()] == [True] * count
    rows = [record for record in store.results() if not record["control"]]
    assert len(rows) == count * len(suite.variants)
    assert all("verdict" in r for r in rows if suite.verdicts and r["status"] != "not applicable")


def test_photos_and_text_are_frozen_in_15_mb():
    files = (file for name in PRETRAINED for file in ROOT.glob(f"bench/suites/{name}.frozen/*"))
    assert 0 < sum(file.stat().st_size for file in files) <= 15 * 10**6


@pytest.mark.parametrize("name", FULL_FORMS)
def test_a_full_form_stands_beside_its_ranked_form_on_one_victim(name, tiny_cache):
    """They are too slow to run here, and the committed records show that they run."""
    suite = suites.load(name, tiny_cache)
    (source,) = suite.sources
    assert suite.is_available(source)
    for ranked, full in zip(suite.variants[::2], suite.variants[1::2], strict=True):
        assert ranked.label == ranked.name == full.name != full.label


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", sorted(suites.built_in().keys() - {"standard", *FULL_FORMS, *PRETRAINED})
)
def test_the_suite_runs_whole(name, tiny_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("PIDAN_BENCH_CACHE", str(tiny_cache.root))
    if name not in DRAWN:
        monkeypatch.setattr(Plot, "files", lambda *arguments: dict.fromkeys(KINDS, b""))
    recipes = NETWORKS.find("small").recipes
    monkeypatch.setitem(recipes, "head", replace(recipes["head"], epochs=20))
    settings = SPECIAL.get(name, [*TINY, *ONE_PAIR, *FEW])
    if any(s.attack.name == "hidden-trigger" for s in suites.load(name, tiny_cache).scenarios):
        settings = [*settings, "steps=5"]
    flags = [part for setting in settings for part in ("--set", setting)]
    assert main(["run", name, "--out", str(tmp_path), *flags]) == 0

    suite = suites.load(name, tiny_cache, dict(map(assignment, settings)))
    results = Store.of(tmp_path, suite.name).results()
    variants = {row.label for row in suite.variants}
    expected = {(case.id, variant) for case in suite.cases for variant in variants}
    assert expected <= {(record["case"], record["variant"]) for record in results}
    for key in suite.sweep:
        if not key.startswith("defense."):
            whole = suites.load(name, tiny_cache).cases
            swept = {str(record["settings"][key]) for record in results}
            assert swept >= {str(case.settings()[key]) for case in whole}
    assert list(tmp_path.glob("tables/**/*.tex")) and list(tmp_path.glob("figures/**/*.png"))
