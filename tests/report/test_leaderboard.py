import pytest
from matplotlib.figure import Figure

from pidan_bench.bench.report import leaderboard, render, summary
from pidan_bench.bench.report.analysis.caveats import is_named
from pidan_bench.bench.report.figures import anomaly_index
from pidan_bench.bench.report.formats import as_csv, as_latex, as_markdown
from pidan_bench.bench.report.layout.plot import folded
from pidan_bench.bench.report.section import Section
from tests.report.records import Suite, read_csv, row, thumbnail


@pytest.fixture
def suite(tmp_path):
    return Suite(tmp_path, defenses="ab", ranked=True)


def ranks(suite):
    return {cells[1]: str(cells[0]) for cells in suite.table("leaderboard").rows}


def captions(section):
    found = {}
    for plot in section.plots:
        plot.draw(figure := Figure())
        found[plot.name] = plot.caption(figure, section.footer)
    return found


def test_ranks_ties_and_controls(suite):
    suite.contest(a=[0.2, 0.4, 0.6], b=[0.9, 0.8, 1], c=[0.3, 0.2, 0.55], oracle=[1, 1, 1])
    board = suite.table("leaderboard")
    assert [*ranks(suite).items()] == [("b", "1"), ("a", "2"), ("c", "3"), ("oracle", "control")]
    assert [row(board, name)["tied_with"] for name in "bac"] == ["", "3", "2"]
    f1 = row(board, "a")["f1"]
    assert (f1.value, f1.count, f1.interval) == (0.4, 3, (0.2, 0.6))


def test_equal_means_share_a_rank(suite):
    suite.contest(a=[0.1, 0.2], b=[0.3, 0.0], c=[0.1, 0.1])
    assert ranks(suite) == {"a": "1", "b": "1", "c": "3"}


def test_a_crash_scores_zero_and_is_explained(suite):
    suite.contest(a=[1], b=[0.75])
    case = suite.case()
    suite.judge(case, "a", status="failed", reason="it divided by zero")
    suite.judge(case, "b", 0.75)
    board = suite.table("leaderboard")
    a = row(board, "a")
    assert (a["rank"], a["f1"].value, a["f1"].count, a["auroc"].count) == (2, 0.5, 2, 1)
    assert "a, failed: it divided by zero." in board.footnotes


def test_invalid_victims_are_shown_and_counted_but_not_ranked(suite):
    suite.contest(a=[0.6], b=[0.5])
    weak = suite.case(facts={"status": "weak backdoor", "attack_success": 0.2})
    suite.judge(weak, "a", 0)
    suite.judge(weak, "b", 1)
    board, models = suite.table("leaderboard"), row(suite.table("models"), "badnets")
    assert (row(board, "a")["rank"], row(board, "a")["f1"].value) == (1, 0.6)
    assert "Invalid victims are left out: 1 of 2." in board.footnotes
    assert (models["run"], models["valid"], str(models["attack_success"])) == (2, 1, "60.0%†")
    assert row(suite.table("victims"), "weak backdoor")["attack_success"].value == 0.2


def test_a_defense_that_missed_a_victim_is_not_ranked(suite):
    suite.contest(a=[0.5, 0.5], b=[1, None])
    board = suite.table("leaderboard")
    assert ranks(suite) == {"a": "1", "b": "n/a"}
    assert "b is not ranked: it has run on only 1 of the 2 ranked cases." in board.footnotes
    assert "| 1.000 (n=1) |" in as_markdown(board)


def test_a_victim_that_no_defense_has_met_unranks_nobody(suite):
    suite.contest(a=[0.5, None], b=[1, None], oracle=[1, 1])
    assert ranks(suite) == {"b": "1", "a": "2", "oracle": "control"}


def test_records_of_two_revisions_are_not_ranked_as_one_defense(suite):
    suite.contest(a=[0.5, 0.5], b=[1, 1]).records[-1]["revision"] = "edited"
    assert ranks(suite) == {"a": "1", "b": "n/a"}


def test_not_applicable_has_its_reason_and_not_run_has_no_figure(suite):
    suite.judge(suite.case(), "a", status="not applicable", reason="too few trusted samples")
    suite.case(run=False)
    board = suite.table("leaderboard")
    assert [str(row(board, name)["f1"]) for name in "ab"] == ["not applicable", "not run"]
    assert ranks(suite) == {"a": "n/a", "b": "n/a"}
    assert "a, not applicable: too few trusted samples." in board.footnotes
    assert "mine is only partly run: 1 of the 2 planned victims have run." in board.footnotes
    a, b = read_csv(as_csv(board))
    assert (a["f1"], b["f1"], b["note"].split("; ")[0]) == ("", "", "not run")
    assert "too few trusted samples" in a["note"]


def test_the_clean_alarm_rate_needs_a_class_test(suite):
    for scores in ([0, 0, 0, 0, 5], [0] * 5, [0] * 5, [0] * 5):
        case = suite.case("clean")
        suite.judge(case, "a", scores=scores)
        suite.judge(case, "b", scores=[9] * 5, tests_classes=False)
    board = suite.table("leaderboard")
    a, b = read_csv(as_csv(board))
    assert (a["clean_alarm_rate"], a["clean_alarm_rate_n"]) == ("0.25", "4")
    assert float(a["clean_alarm_rate_high"]) == pytest.approx(0.699, abs=1e-3)
    assert (b["clean_alarm_rate"], str(row(board, "b")["clean_alarm_rate"])) == ("", "n/a")


def test_only_records_of_planned_cases_and_of_the_same_victim_count(suite):
    version = suite.contest(a=[0.5]).results().version
    suite.judge(suite.plan["cases"][0], "b", fingerprint="of another victim")
    suite.judge(suite.case(), "a", 1)
    del suite.plan["victims"][suite.plan["cases"].pop()["victim"]]
    board = suite.table("leaderboard")
    assert (row(board, "a")["f1"].value, str(row(board, "b")["f1"])) == (0.5, "not run")
    assert board.version == version


def test_the_version_follows_the_records_but_not_their_timings(suite):
    version = suite.contest(a=[0.5]).results().version
    for record in (*suite.records, *suite.victims.values()):
        record["seconds"] = 99.0
    assert suite.results().version == version
    suite.records[0]["class_scores"][0] = 0.5
    assert suite.results().version != version


def test_detection_sweeps_the_stored_scores(suite):
    for scores in ([2.5, 2.5, 0, 0, 0], [0, 4, 3, 3.5, 0]):
        case = suite.case()
        suite.judge(case, "a", scores=scores)
        suite.judge(case, "b", scores=scores, thresholds=[], defense_settings={})
        suite.judge(case, "c", tests_classes=False)
    table = suite.table("detection")

    def rates(*labels):
        return [str(row(table, *labels)[key]) for key in ("badnets_tpr", "badnets_fpr")]

    assert rates("a", "2") == ["100.0%", "37.5%"]
    assert rates("a", "3") == rates("b", "own rule") == ["50.0%", "12.5%"]
    assert rates("c") == ["n/a", "n/a"]


@pytest.mark.parametrize("scores", [[6, 12, 8, 9, 45], [-1, 900, 0, 2, 3], [0.1, 0.5, 0, 0, 0]])
def test_the_axis_of_the_box_plots_can_be_read(suite, scores):
    suite.judge(suite.case(), "a", scores=scores, thresholds=[], defense_settings={})
    anomaly_index.build(suite.results())[0].draw(figure := Figure())
    (axes,) = figure.axes
    low, high = axes.get_ylim()
    assert sum(low <= tick <= high for tick in axes.get_yticks()) >= 2


def test_identification_and_the_heat_map_split_by_attack(suite):
    suite.judge(suite.case("badnets"), "a", 0.25, metrics={"true_positive_rate": 0.5})
    suite.judge(suite.case("tact", facts={"status": "low accuracy"}), "a")
    suite.case("blend", run=False)
    found = [*map(str, row(suite.table("identification"), "a").values())]
    assert found[2:] == ["50.0%", "12.5%", *["no valid victim"] * 2, *["not run"] * 2]
    assert row(suite.table("by-attack"), "a")["badnets"].value == 0.25


def test_a_plug_in_gets_its_rank_and_a_table_to_paste(suite):
    suite.contest(a=[0.9, 0.7], b=[0.1, 0.2])
    assert "LaTeX" not in summary(suite.save().out, "mine")
    for case, f1 in zip(suite.plan["cases"], (0.6, 0.8), strict=True):
        suite.judge(case, "farthest", f1)
    text = summary(suite.save().out, "mine")
    sentence = "farthest ranks 2 of 3 on mine, with a mean F1 of 0.700 over 2 victims."
    assert f"{sentence} It is tied with a." in text
    assert as_latex(suite.table("leaderboard")) in text
    assert str(suite.out / "tables/mine/leaderboard.tex") in text


def test_the_summary_fits_a_terminal_and_keeps_the_interval_of_f1(tmp_path):
    suite = Suite(tmp_path, defenses=["activation-clustering"], ranked=True)
    suite.contest(**{"activation-clustering": [0.25, 0.75], "oracle": [1, 1]}).save()
    lines = [line for line in summary(tmp_path, "mine").split("\n") if str(tmp_path) not in line]
    assert max(map(len, lines)) <= 108
    assert any("0.500 [0.250, 0.750]" in line for line in lines)
    assert any("90.0%" in line and "100.0%" in line for line in lines)


def test_a_defense_that_is_told_the_count_is_marked_and_changes_no_rank(suite, drawn):
    suite.contest(a=[0.5], b=[0.25], told=[1])
    suite.judge(suite.case(), "told")
    for record in suite.records[2:]:
        record["needs"] = ["poison-count", "trusted"]
    assert ranks(suite) == {"a": "1", "b": "2", "told": "told the count"}
    assert "told is told the count" in " ".join(suite.table("by-attack").footnotes)
    assert "told the count" not in " ".join(suite.table("models").footnotes)
    render(suite.out)
    rows = read_csv((suite.out / "tables/leaderboard.csv").read_text())
    assert [("told the count" in r["note"], r["rank"]) for r in rows] == [
        *((False, "1"), (False, "2"), (True, ""))
    ]


def test_one_sentence_serves_all_that_are_told_the_count_where_they_are_shown(suite):
    suite.contest(a=[0.5], b=[0.25], c=[1])
    suite.case(facts={"trigger": thumbnail("blue")})
    for record in suite.records[1:]:
        record["needs"] = ["poison-count"]
    section = Section(suite.results())
    footers = captions(section)
    for text in (" ".join(section.main.footnotes), footers["leaderboard"]):
        assert "b and c are told the count" in text and text.count("told the count") == 1
    assert "told the count" not in footers["triggers"]


def test_each_figure_that_names_a_defense_of_ours_says_that_it_is(suite):
    suite.contest(a=[0.5], sieve=[0.25])
    suite.case(facts={"trigger": thumbnail("blue")})
    found = captions(Section(suite.results()))
    silent = {name for name, text in found.items() if "sieve is this project's own" not in text}
    assert silent == {"triggers"} and {"leaderboard", "heat-map"} <= found.keys()


@pytest.mark.parametrize("width", range(4, 40, 5))
def test_a_name_is_found_wherever_its_label_is_folded(width):
    name = "spectre-told(dimensions=100, alpha=4)"
    assert is_named(name, [folded(f"3  {name}", width)])
    assert not is_named("sieve", [folded("own-sieve", width)])


def test_the_leaderboard_for_python_has_the_columns_of_the_csv_as_numbers(suite, drawn):
    suite.contest(a=[0.25, 0.75], b=[1, 1], oracle=[1, 1]).save()
    frame = leaderboard(suite.out, "mine")
    render(suite.out)
    (written, *_) = read_csv((suite.out / "tables/leaderboard.csv").read_text())
    assert [*frame.columns[:3]] == ["rank", "defense", "f1"] and {*frame.columns} == {*written}
    assert frame["defense"].tolist() == ["b", "a", "oracle"]
    assert frame["rank"].fillna(0).tolist() == [1, 2, 0]
    assert frame.loc[1, ["f1", "f1_low", "f1_high", "f1_n"]].tolist() == [0.5, 0.25, 0.75, 2]
    assert frame["clean_alarm_rate"].dtype == float and frame["clean_alarm_rate"].isna().all()


@pytest.mark.parametrize("scores", [[], [0.5]])
def test_the_leaderboard_for_python_of_an_unranked_suite_has_no_ranks(tmp_path, scores):
    frame = leaderboard(Suite(tmp_path).contest(a=scores).save().out, "mine")
    assert frame["f1"].tolist() == scores and frame["rank"].isna().all()
