"""Intervals over pairs, forms of ours, and the backdoor that is left."""

import pytest

from pidan_bench.bench.report.analysis.estimates import NA
from pidan_bench.bench.report.analysis.statistics import bootstrap
from pidan_bench.bench.report.section import Section
from tests.report.records import Suite, row

TUNING = {
    **{"suite": "dev", "revision": "1", "settings": {}, "f1": 0.5, "untuned_f1": 0.25},
    **{"victims": ["one"], "planned_victims": 1, "attacks": ["sig"]},
    "cutoffs": {"class_score": 2.0, "sample_score": None, "class_share": None},
}


def test_the_victims_of_a_pair_count_as_one_draw():
    values = [0.0, 0.2, 0.5, 0.9, 1.0]
    assert bootstrap(values * 4, [*"abcde"] * 4) == bootstrap(values)
    assert bootstrap(values, ["a"] * 5) == bootstrap(values)


@pytest.mark.parametrize(
    ("plan", "bounds", "ties"), [({"tuned_on": "dev"}, (0, 1), "2"), ({}, None, "")]
)
def test_a_tuned_suite_resamples_its_pairs(tmp_path, plan, bounds, ties):
    suite = Suite(tmp_path, defenses=("a", "b"), ranked=True, **plan)
    for attack, f1 in [("sig", 1), ("tact", 0)] * 20:
        case = suite.case(attack)
        suite.judge(case, "a", f1), suite.judge(case, "b", 0.1)
    first = row(suite.table("leaderboard"), "a")
    assert first["f1"].interval == (bounds or pytest.approx((0.35, 0.65), abs=0.03))
    assert first["tied_with"] == ties


def test_a_cell_of_two_victims_shows_the_two(tmp_path):
    suite = Suite(tmp_path, ranked=True, tuned_on="dev").contest(a=[0.75, 0.25])
    assert str(suite.table("by-attack").shown()[0][1]) == "0.500 (0.250 and 0.750)"


def test_a_form_of_ours_has_no_rank_under_its_authors_name(tmp_path):
    forms = {"pidan": {"split": "kmeans"}, "pidan(split=mixture)": {"split": "mixture"}}
    forms |= {"psbd": {"rate": 0.0}, "psbd(rate=0.4)": {"rate": 0.4}}
    suite = Suite(tmp_path, defenses=forms, ranked=True)
    case = suite.case()
    for variant, settings in forms.items():
        suite.judge(case, variant, defense_settings=settings)
    ranks = [str(row(suite.table("leaderboard"), variant)["rank"]) for variant in forms]
    assert ranks == ["1", "ours", "1", "ours"]


def test_as_published_is_empty_where_tuning_changed_the_settings(tmp_path):
    suite = Suite(tmp_path, defenses=("a", "b"), ranked=True, tuned_on="dev")
    case = suite.case()
    for variant, settings in (("a", {}), ("b", {"k": 3})):
        suite.judge(case, variant, tuning=TUNING | {"settings": settings}, published_f1=0.25)
    board = suite.table("leaderboard")
    assert [str(row(board, variant)["published_f1"]) for variant in "ab"] == ["0.250", "n/a"]


def test_the_backdoor_left_is_a_mean_over_all_of_the_named_victims(tmp_path):
    suite = Suite(tmp_path, defenses=("a", "b"), ranked=True, tuned_on="dev")
    cases = [suite.case(attack) for attack in ("sig", "tact", "blend")]
    suite.plan["retrained"] = [case["victim"] for case in cases[:2]]
    for case, left in zip(cases, (0.1, 0.5, 1.0), strict=True):
        retrained = {"retrained": {"attack_success": left, "clean_accuracy": 0.8}}
        suite.judge(case, "a", **retrained)
        suite.judge(case, "b", **(retrained if case is cases[0] else {}))
    section = Section(suite.results())
    board, own = section.tables["leaderboard"], section.tables["backdoor-left"]
    assert [row(board, "a")[key].value for key in ("backdoor_left", "accuracy_left")] == [0.3, 0.8]
    assert row(board, "b")["backdoor_left"] == NA
    assert [cells[0] for cells in own.rows] == ["no defense", "a"]
    assert "on 2 of the 3 backdoored victims" in " ".join(board.footnotes)
    least = [str(row(section.tables["attacks"], a)["backdoor_left"]) for a in ("tact", "blend")]
    assert least == ["50.0%", "n/a"]
    (plot,) = (plot for plot in section.plots if plot.name == "backdoor-left")
    assert plot.files("mine", lambda _: "")["png"].startswith(b"\x89PNG")
