"""The published results keep those of version 0.1.0, and their records count as current."""

import json
import re
import shutil
from pathlib import Path

import pytest

from pidan_bench.bench import suites
from pidan_bench.bench.report.analysis.results import load
from pidan_bench.bench.running.selection import Selection
from tests.released.snapshot import ROOT, plan, released, rows, versions

RESULTS = ROOT / "results"
PLANS, VERSIONS = released("plans"), released("versions")
REVISED = {"adaptive", "imagenet20"}
"""These have other victims now. Each has a test of what it keeps."""
KEPT = {suite: version for suite, version in VERSIONS.items() if suite not in REVISED}


def lost_columns(results):
    """Of each released table that this folder has, the columns that it lacks."""
    tables = results / "tables"
    return {
        name: set(header.split("|")) - rows(tables / name)[0].keys()
        for header, names in released("columns").items()
        for name in names
        if (tables / name).is_file()
    }


@pytest.mark.parametrize("suite", KEPT)
def test_a_suite_keeps_its_victims_cases_defenses_and_version(suite):
    assert plan(RESULTS / "records" / suite) == PLANS[suite]
    assert versions(RESULTS)[suite] == VERSIONS[suite]


def test_adaptive_has_only_gained_victims(tmp_path):
    folder = shutil.copytree(RESULTS / "records/adaptive", tmp_path / "records/adaptive")
    stored = json.loads((folder / "suite.json").read_text(encoding="utf-8"))
    stored["victims"] = {
        victim: settings
        for victim, settings in stored["victims"].items()
        if settings["seed"] == 0 and settings["weight"] in (1, 10, 20, 30, 40, 50)
    }
    stored["cases"] = [case for case in stored["cases"] if case["victim"] in stored["victims"]]
    (folder / "suite.json").write_text(json.dumps(stored), encoding="utf-8")
    assert plan(folder) == PLANS["adaptive"]
    assert [results.version for results in load(tmp_path)] == [VERSIONS["adaptive"]]


def test_imagenet20_differs_only_in_its_epochs(command, empty_cache):
    text = (ROOT / "bench/suites/imagenet20.toml").read_text(encoding="utf-8")
    Path("one-epoch.toml").write_text(re.sub(r"(?m)^epochs = .*", "", text), encoding="utf-8")
    stored = Selection.of(suites.load("one-epoch.toml", empty_cache)).plan()
    Path("suite.json").write_text(json.dumps(stored), encoding="utf-8")
    assert plan(Path()) == PLANS["imagenet20"]


@pytest.mark.slow
@pytest.mark.parametrize("suite", VERSIONS)
def test_no_record_is_missing(suite, command, empty_cache):
    shutil.copytree(RESULTS / "records" / suite, f"results/records/{suite}")
    printed = command(f"run {suite} --dry-run").out
    planned = plan(RESULTS / "records" / suite)["victims"][0]
    assert f" 0 of {planned} victims are missing. 0 records" in printed


def test_every_table_keeps_its_columns():
    names = [name for names in released("columns").values() for name in names]
    assert lost_columns(RESULTS) == {name: set() for name in names}


@pytest.mark.slow
def test_todays_code_gives_the_same_versions_and_columns(command, empty_cache):
    shutil.copytree(RESULTS / "records", "results/records")
    command("run core")
    assert KEPT.items() <= versions(Path("results")).items()
    assert plan(Path("results/records/core")) == PLANS["core"]
    lost = lost_columns(Path("results"))
    assert {"leaderboard.csv", "core/leaderboard.csv"} <= lost.keys() and not any(lost.values())


@pytest.mark.slow
def test_the_demo_keeps_its_victims_and_writes_to_local_results(command):
    command("run demo --only attack=clean --only seed=0 --defense spectral-signatures")
    now, then = plan(Path("local-results/records/demo")), PLANS["demo"]
    assert (now["victims"], now["cases"]) == (then["victims"], then["cases"])
    assert set(then["defenses"]) <= set(now["defenses"])
