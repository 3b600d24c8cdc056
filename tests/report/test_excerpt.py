"""`pidan-bench table`, and the ranking of the attacks."""

import pytest

from pidan_bench.bench.cli import main
from tests.report.records import Suite, read_csv, row
from tests.report.tex import compiled
from tests.support import ROOT

F1 = {
    ("badnets", 0.01): {"pidan": 0.25, "scan": 0.75, "spectre": 0.5},
    ("badnets", 0.05): {"pidan": 1.0, "scan": 0.5, "spectre": 0.5},
    ("tact", 0.01): {"pidan": 0.25, "scan": 0.125, "spectre": 0.75},
}


@pytest.fixture
def suite(tmp_path):
    suite = Suite(tmp_path, defenses=("pidan", "scan", "spectre"), ranked=True)
    for (attack, share), scores in F1.items():
        case = suite.case(attack, training_share=share)
        for defense, f1 in scores.items():
            suite.judge(case, defense, f1)
    return suite.save()


@pytest.fixture
def table(suite, capsys):
    def table(*flags, status=0):
        assert main(["table", "mine", "--out", str(suite.out), *flags]) == status
        return capsys.readouterr()[bool(status)]

    return table


def test_rates_stay_apart_and_the_best_of_the_chosen_is_bold(table):
    lines = table("--defense", "scan", "--defense", "pidan", "--format", "markdown").splitlines()
    assert lines[0] == "| Attack | Rate | SCAn | PiDAn |"
    assert lines[2:6] == [
        "| BadNets | 1% | **0.750** | 0.250 |",
        "| BadNets | 5% | 0.500 | **1.000** |",
        "| TaCT | 1% | 0.125 | **0.250** |",
        "| Mean |  | 0.458 | **0.500** |",
    ]


def test_a_column_without_results_is_left_out(table):
    flags = "--only", "attack=tact", "--metric", "f1", "--metric", "average_precision"
    (found,) = read_csv(table("--defense", "spectre", *flags, "--format", "csv"))
    assert float(found["spectre f1"]) == 0.75 and "spectre average_precision" not in found


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--defense", "nobody"), "Choose from spectre, pidan, scan"),
        (("--only", "attack=wanet"), "They have badnets, tact"),
        (("--metric", "luck"), "is no metric"),
        (("--metric", "average_precision"), "no such result"),
    ],
)
def test_a_choice_that_the_records_lack_is_refused(table, flags, cause):
    assert cause in " ".join(table(*flags, status=2).split())


@pytest.mark.slow
def test_six_baselines_on_standard_are_one_float_that_compiles(tmp_path, capsys):
    six = "pidan", "scan", "spectre", "activation-clustering", "spectral-signatures", "strip"
    flags = [flag for name in six for flag in ("--defense", name)]
    assert main(["table", "standard", "--out", str(ROOT / "results"), *flags]) == 0
    latex = capsys.readouterr().out
    assert latex.count(r"\begin{table") == 1 and "SCAn has em=True" in latex
    assert "mixture" not in latex
    (tmp_path / "references.bib").write_bytes((ROOT / "results/references.bib").read_bytes())
    assert "undefined" not in compiled(tmp_path, latex, "references")


def test_attacks_are_ranked_by_the_defenses_that_they_evade(suite):
    attacks = suite.table("attacks")
    tact, badnets = row(attacks, "tact"), row(attacks, "badnets")
    assert (tact["rank"], tact["evaded"], tact["best_defense"]) == (1, 2, "spectre")
    assert (badnets["rank"], badnets["evaded"]) == (2, 0)
