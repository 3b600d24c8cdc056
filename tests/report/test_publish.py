import json
import re

import pytest

from pidan_bench.bench.checkout.publish import alarms, outdated, publish
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.records.cutoffs import PUBLISHED
from pidan_bench.bench.report.analysis.results import load
from tests.report.records import SPEED, Suite


def region(name):
    return f"<!-- generated: {name} -->\nold\n<!-- /generated -->\n"


@pytest.fixture
def root(tmp_path):
    for name in ("pyproject.toml", "docs/a.md"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path


def test_regions_are_filled_and_the_prose_stays(root):
    readme, page = root / "README.md", root / "docs/a.md"
    readme.write_text(f"Before \\1\n{region('headline')}Between\n{region('speed')}After\n")
    page.write_text(region("full-forms"))
    scores = {"a": [0.5, 1], "b": [0.25, 0.25], "scan": [0.25, 0.5], "audit": [1, 1]}
    suite = Suite(root / "results", "standard", scores, ranked=True, tuned_on="dev")
    suite.contest(**scores).save()
    other = {name: [0.125] for name in ("a", "b", "scan")} | {"c": [0.5]}
    Suite(root / "results", "text", other, ranked=True, tuned_on="dev").contest(**other).save()
    assert set(publish(root)) == {readme, page, root / "results/standings.json"}
    text = readme.read_text()
    assert text.startswith(
        "Before \\1\n<!-- generated: headline -->\n\n| Defense | standard | text |"
    )
    assert re.findall(r"^\| (?!Defense|:)(.*) \|$", text, re.MULTILINE) == [
        "a | **0.750** | 0.125",
        "SCAn | 0.375 | 0.125",
        "c | n/a | **0.500**",
        "audit (ours) | 1.000 | n/a",
    ]
    assert suite.results().version in text
    assert text.endswith(
        "Between\n<!-- generated: speed -->\n\nNot run.\n\n<!-- /generated -->\nAfter\n"
    )

    assert outdated(root) == {}
    (root / "results/records/speed.json").write_text(json.dumps(SPEED))
    assert [*outdated(root)] == [readme]


def test_the_full_forms_of_both_suites_share_one_table(root):
    page = root / "docs/a.md"
    page.write_text(region("full-forms"))
    for name, f1 in (("full-forms", {"a": [0.25]}), ("full-forms-digits", {"b": [0.75]})):
        suite = Suite(root / "results", name, [*f1])
        suite.contest(**f1)
        suite.save()
    publish(root)
    a, b = (line for line in page.read_text().splitlines() if line.startswith("| gtsrb"))
    assert "| a |" in a and "| 0.250 |" in a and "| b |" in b and "| 0.750 |" in b


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (region("headlines"), "no known region"),
        ("<!-- generated: speed -->\nProse.\n", "without <!-- /generated -->"),
        ("<!-- generated: speed -->\nProse.\n" + region("headline"), "without <!-- /generated -->"),
    ],
)
def test_a_broken_region_is_refused(root, text, cause):
    (root / "README.md").write_text(text)
    with pytest.raises(InputError, match=cause):
        publish(root)
    assert (root / "README.md").read_text() == text


def test_alarms_count_each_clean_model_once(root):
    alarm, quiet = [9, 0, 0, 0, 0], [0] * 5
    for name, ranked, seeds in (
        ("core", True, [0, 1]),
        ("all", True, [0, 1, 2]),
        ("x", False, [3]),
    ):
        suite = Suite(root / "results", name, ranked=ranked)
        for seed in seeds:
            case = suite.case("clean", seed=seed)
            suite.judge(case, "a", scores=quiet if seed else alarm)
            suite.judge(case, "a(k=2)", scores=alarm)
            suite.judge(case, "classless", tests_classes=False)
            suite.judge(case, "crashed", status="failed")
            suite.judge(case, "oracle", scores=quiet)
        suite.judge(suite.case("clean", seed=7, trusted__rate=0.01), scores=alarm)
        suite.judge(suite.case("clean", seed=8, trusted__source="test"), scores=alarm)
        suite.judge(suite.case("badnets"), scores=alarm)
        suite.save()
    publish(root)
    quoted = json.loads((root / "results/standings.json").read_text())
    assert quoted["alarms"] == {"a": [{"dataset": "gtsrb", "alarms": 1, "models": 3}]}
    assert quoted["test_set_alarms"] == {"a": [{"dataset": "gtsrb", "alarms": 1, "models": 1}]}


def test_a_tuned_row_counts_by_its_own_rules_where_there_is_no_other_count(root):
    suite = Suite(root / "results", "x", ranked=True)
    suite.judge(suite.case("clean"), "a", scores=[0] * 5)
    case = suite.case("clean", seed=1, trusted_from_test=100)
    suite.judge(case, "a")
    tuning = {"suite": "dev", "revision": "1", "cutoffs": PUBLISHED, "f1": 1.0, "untuned_f1": 0.0}
    tuning |= {"victims": [], "planned_victims": 0, "attacks": []}
    suite.judge(case, "b", tuning=tuning | {"settings": {}}, published_alarm=False)
    suite.judge(case, "c", tuning=tuning | {"settings": {"k": 2}}, published_alarm=False)
    suite.save()
    once = [{"dataset": "gtsrb", "alarms": 0, "models": 1}]
    assert alarms(load(root / "results")) == {"a": once, "b": once}


def test_only_a_checkout_is_published(tmp_path):
    with pytest.raises(InputError, match="not a checkout"):
        publish(tmp_path)
