"""What is committed agrees with the records, and the docs with the suites."""

import re
import tomllib

import pytest

from pidan_bench.bench import suites
from pidan_bench.bench.checkout.publish import ROOT, outdated
from pidan_bench.bench.records import Store
from pidan_bench.bench.report import stale
from pidan_bench.bench.report.citations.bibliography import BENCHMARK
from pidan_bench.bench.report.section import Section
from pidan_bench.bench.running.selection import Selection
from pidan_bench.bench.storage.cache import Cache
from tests.report.records import Suite, showcase

RESULTS = ROOT / "results"
PAPER = (
    (ROOT / "docs/findings/paper.md").read_text(encoding="utf-8").partition("## Where we depart")[0]
)
SUITES = {path.stem: path for path in ROOT.glob("bench/suites/*.toml")}
needs_records = pytest.mark.skipif(
    not any(RESULTS.glob("records/*/victims.jsonl")), reason="results/ has no records"
)


@needs_records
@pytest.mark.slow
def test_the_results_are_what_the_records_give():
    assert stale(RESULTS) == [], "Run `make report`."


@needs_records
@pytest.mark.slow
def test_the_readme_the_docs_and_the_alarm_counts_are_up_to_date():
    assert [*outdated()] == [], "Run `make report`."


@needs_records
@pytest.mark.parametrize("name", sorted(SUITES.keys() - {"demo"}))
def test_the_coverage_is_counted_against_todays_suites(name):
    plan = Selection.of(suites.load(name, Cache()), []).plan()
    assert Store.of(RESULTS, name).plan() == plan, f"Run any part of `make {name}`."


@needs_records
def test_the_results_stay_small():
    sizes = {path: path.stat().st_size for path in RESULTS.rglob("*") if path.is_file()}
    assert [path for path, size in sizes.items() if size > 2 * 2**20] == []
    assert sum(sizes.values()) < 45 * 10**6


def test_the_map_covers_the_paper_and_its_targets_are_suites():
    assert len(re.findall(r"^\| Table [IVX]+ ", PAPER, re.MULTILINE)) == 14
    assert re.findall(r"^\| Figure (\d+) ", PAPER, re.MULTILINE) == [*map(str, range(1, 13))]
    assert set(re.findall(r"`make (\S+)`", PAPER)) - SUITES.keys() == {"speed"}


@pytest.mark.parametrize("name", sorted(set(re.findall(r"`make (\S+)`", PAPER)) - {"speed"}))
def test_the_outputs_in_the_map_are_ones_that_the_suite_gives(tmp_path, name):
    file = tomllib.loads(SUITES[name].read_text(encoding="utf-8"))
    plan = {key: file[key] for key in ("ranked", "analyses") if key in file}
    sweep, variants = file.get("sweep"), ["pidan", "spectral-signatures"]
    suite = Suite(tmp_path, name, variants, sweep=[sweep] if sweep else [], **plan)
    value = {"repair": "remove", "classes": [1, 5]}.get(sweep, 1)
    for attack in ("clean", "badnets"):
        facts = {"trigger": "picture", "flattening": {}}
        case = suite.case(attack, facts=facts, **({sweep: value} if sweep else {}))
        suite.judge(case, "pidan", defense_settings={"cpv": 1, "threshold": 3.0})
    if file.get("showcase"):
        showcase(suite, variants)
    section = Section(suite.results())
    given = {f"tables/{name}/{table}.md" for table in section.tables}
    given |= {f"figures/{name}/{plot.name}.png" for plot in section.plots}
    named = set(re.findall(rf"`(\w+/{name}/[^`]+)`", PAPER))
    assert named and named <= given


def test_the_citation_file_agrees_with_the_package_and_the_bibtex():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"\nversion: {project['version']}\n" in citation
    title = re.search(r'^title: "(.*)"', citation, re.MULTILINE)[1]
    assert title in re.sub("[{}]", "", str(BENCHMARK))


@pytest.mark.parametrize("name", suites.built_in())
def test_every_published_row_can_be_chosen_by_its_label(name):
    suite = suites.load(name, Cache())
    for label in (*(variant.label for variant in suite.variants), *suite.forms):
        if "(" in label:
            assert [v.label for v in Selection.of(suite, [label]).variants] == [label]
