"""The tables and figures that need a record's curves and costs."""

import numpy as np
import pytest

from pidan_bench.bench.report.analysis import measures
from pidan_bench.bench.report.analysis.caveats import unreviewed
from pidan_bench.bench.report.analysis.estimates import NA
from pidan_bench.bench.report.figures import ablation, cost, curves
from pidan_bench.bench.report.formats import as_csv, as_latex, as_markdown
from pidan_bench.bench.report.overview.speed import speed
from pidan_bench.bench.report.overview.suites import all_leaderboards
from pidan_bench.bench.report.section import Section
from tests.report.records import SPEED, Suite, read_csv, row

NEW_TABLES = {"threshold-free", "cost", "found-by-attack"}
NEW_FIGURES = {"roc", "precision-recall", "cost"}
NEW_COLUMNS = ["average_precision", "tpr_at_1_fpr", "fpr", "needs"]


def judge(suite, case, variant="a", quality=0.5, **fields):
    metrics = {"average_precision": quality, "tpr_at_1_fpr": quality / 2, "fpr": quality / 100}
    metrics["infected_average_precision"] = 1.0
    fields = {"needs": [], "curves": {"roc": [quality] * 12, "precision": [quality] * 12}} | fields
    return suite.judge(case, variant, quality, metrics=metrics, **fields)


@pytest.fixture
def suite(tmp_path):
    """`a` has today's records on two valid victims and an invalid one, and `old` has older ones."""
    suite = Suite(tmp_path, defenses=("a", "old"), ranked=True)
    for attack, quality, status in [
        ("tact", 0.2, "ok"),
        ("sig", 0.6, "ok"),
        ("sig", 1, "low accuracy"),
    ]:
        case = suite.case(attack, facts={"status": status})
        judge(suite, case, "a", float(quality), needs=["model", "trusted"], passes=10.0 * quality)
        suite.judge(case, "old")
    return suite


def test_the_tables_hold_the_means_over_valid_victims(suite):
    free, spent = row(suite.table("threshold-free"), "a"), row(suite.table("cost"), "a")
    assert [free[key].value for key in NEW_COLUMNS[:2]] == [0.4, 0.2]
    assert (spent["needs"], spent["passes"].value) == ("model, trusted", 4)
    found = row(suite.table("found-by-attack"), "a")
    assert [str(found[key]) for key in ("tact_tpr", "tact_fpr", "sig_fpr")] == [
        "20.0%",
        "0.20%",
        "0.60%",
    ]
    assert row(suite.table("threshold-free"), "old")["average_precision"] == NA


def test_older_records_get_none_of_it(tmp_path):
    section = Section(Suite(tmp_path, ranked=True).contest(a=[1, 0.5]).results())
    assert not NEW_TABLES & section.tables.keys()
    assert not NEW_FIGURES & {plot.name for plot in section.plots}


def test_the_leaderboard_file_has_the_rates_and_needs_where_they_are_recorded(suite):
    failed = suite.case()
    judge(suite, failed, quality=0.4)
    suite.judge(failed, "old", status="failed", reason="it broke")
    rows = {r["defense"]: r for r in read_csv(as_csv(all_leaderboards([suite.results()])))}
    assert [*rows["a"]][20:28] == [
        *("rank", "tied_with", *NEW_COLUMNS[:3]),
        *("clean_removed", "needs", "in_house"),
    ]
    assert [rows["a"][key] for key in NEW_COLUMNS[:3]] == ["0.4", "0.2", "0.004"]
    assert [rows["old"][key] for key in NEW_COLUMNS] == [""] * 4


def test_a_mean_is_not_taken_over_the_newer_part_of_a_row(suite):
    suite.judge(older := suite.case(), "a")
    section = Section(suite.results())
    assert not NEW_TABLES & section.tables.keys()
    assert not NEW_FIGURES & {plot.name for plot in section.plots}
    judge(suite, older, "new")
    assert row(suite.table("threshold-free"), "a")["average_precision"] == NA


def test_the_cost_is_no_part_of_the_version(suite):
    before = suite.results().version
    suite.records[0] |= {"passes": 99.0, "gpu": "H100"}
    assert suite.results().version == before


@pytest.mark.parametrize("table", ["cost", "leaderboard", "defenses"])
def test_time_on_a_gpu_is_not_averaged_with_time_on_a_cpu(tmp_path, table):
    suite = Suite(tmp_path, defenses=("cpu", "both", "gpu"), ranked=table != "defenses")
    for cost_of_both in ({"seconds": 100.0}, {"seconds": 2.0, "gpu": "H100"}):
        case = suite.case()
        judge(suite, case, "cpu", seconds=50.0)
        judge(suite, case, "both", **cost_of_both)
        judge(suite, case, "gpu", seconds=3.0, gpu="H100")
    shown = suite.table(table)
    assert [row(shown, name)["seconds"].value for name in ("cpu", "both", "gpu")] == [50, 100, 3]
    notes = " ".join(shown.footnotes)
    assert "from the other victims: both." in notes and "with a CPU's: gpu." in notes


def test_the_figures_show_the_same_means(suite):
    results = suite.results()
    mean = np.mean(curves.curves_of(results.methods[0], results, "roc"), axis=0)
    np.testing.assert_allclose(mean, [0.4] * 12 + [1])
    assert cost.points_of(results, measures.PASSES) == [("a", "the model", 4, [0.4, 0.4])]


def test_an_ablation_runs_along_a_setting_with_a_line_for_each_choice_of_the_others(tmp_path):
    suite = Suite(tmp_path, defenses=(), ranked=True)
    case = suite.case()
    for k, mode in [(2, "x"), (10, "x"), (2, "y"), (10, "y"), (5, "y")]:
        settings = {"k": k, "mode": mode, "fixed": 1}
        judge(suite, case, f"a(k={k}, mode={mode})", k / 10, defense_settings=settings)
    by_k, by_mode = ablation.charts(suite.results())
    assert (by_k.ticks, by_k.joined, by_mode.ticks) == (["2", "5", "10"], True, ["x", "y"])
    ((f1, *_),) = by_k.rows.values()
    shown = {series.label: [*map(str, series.figures)] for series in f1.series}
    assert shown == {"mode=x": ["0.200", "n/a", "1.000"], "mode=y": ["0.200", "0.500", "1.000"]}


@pytest.mark.slow
def test_the_figures_are_drawn_whatever_a_setting_is_called(suite):
    judge(
        suite, suite.plan["cases"][0], r"a(threshold=$\x{)", defense_settings={"threshold": r"$\x{"}
    )
    plots = {plot.name: plot for plot in Section(suite.results()).plots}
    for name in (*NEW_FIGURES, "ablation-a-threshold"):
        assert plots[name].files("mine", lambda _: "")["png"].startswith(b"\x89PNG")


def test_every_table_that_shows_our_own_defense_says_so(tmp_path):
    suite = Suite(tmp_path, defenses=("sieve(alpha=0.1)", "sieve-2"), ranked=True)
    for variant in ("sieve(alpha=0.1)", "sieve-2"):
        suite.judge(suite.imported("x.npz"), variant)
    tables = Section(suite.results()).tables
    timing = SPEED | {"measurements": [SPEED["measurements"][0] | {"work": "sieve, 9 × 9"}]}
    for table in (*tables.values(), speed(timing)):
        for text in (as_markdown(table), as_latex(table), as_csv(table)):
            assert ("not peer-reviewed" in text) == (table.name not in ("models", "victims"))
    notes = {r["defense"]: r["note"] for r in read_csv(as_csv(tables["leaderboard"]))}
    assert "peer" not in notes["sieve-2"]


def test_several_of_our_own_defenses_share_one_caveat():
    assert unreviewed(["sieve", "scan", "audit-untrusted", "audit"]) == [
        "audit, audit-untrusted and sieve are this project's own defenses, and are not "
        "peer-reviewed."
    ]


@pytest.mark.parametrize(
    ("name", "plan", "said"), [("core", {}, True), ("core", {"file": "x"}, False), ("b", {}, False)]
)
def test_the_papers_suites_say_that_they_are_untuned(tmp_path, name, plan, said):
    suite = Suite(tmp_path, name, ranked=True, **plan).contest(a=[1])
    for table in ("leaderboard", "detection"):
        assert ("fixed, untuned settings" in as_markdown(suite.table(table))) == said
    assert "untuned" not in as_markdown(suite.table("victims"))


def test_a_table_too_wide_for_a_page_goes_on_in_a_second(tmp_path):
    suite = Suite(tmp_path)
    for number in range(9):
        judge(suite, suite.case(f"attack{number}"))
    first, second = as_latex(suite.table("found-by-attack")).split(r"\begin{table}")[1:]
    assert "attack4 FPR" in first and "attack5 TPR" in second and "gtsrb & a &" in second


def test_a_row_of_standard_that_falls_short_stands_beside_its_cause(tmp_path):
    suite = Suite(tmp_path, "standard", ("pidan", "scan", "mine"), ranked=True)
    case = suite.case()
    for variant, f1 in [("pidan", 0.1), ("pidan(cpv=0.5)", 0.2), ("mine", 0.3)]:
        suite.judge(case, variant, f1)
    table = suite.table("causes")
    assert [cells[0] for cells in table.rows] == ["pidan"]
    assert row(table, "pidan")["f1"].value == 0.1
    assert "main axis" in row(table, "pidan")["cause"]
    assert r"{lrrp{0.55\linewidth}}" in as_latex(table)
    assert "table of causes" in as_markdown(suite.table("leaderboard"))


@pytest.mark.parametrize(("name", "plan"), [("core", {}), ("standard", {"file": "standard.toml"})])
def test_the_causes_are_not_claimed_of_other_victims(tmp_path, name, plan):
    suite = Suite(tmp_path, name, ("pidan",), ranked=True, **plan).contest(pidan=[0.1, 0.2])
    assert "causes" not in Section(suite.results()).tables
    assert "table of causes" not in as_markdown(suite.table("leaderboard"))
