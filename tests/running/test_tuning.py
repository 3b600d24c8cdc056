"""Tuning a plug-in on one suite of the digits, and ranking it on another."""

import json
import shutil
from pathlib import Path

import pytest

import pidan_bench as pb
from pidan_bench.bench.cli import main
from pidan_bench.bench.report.analysis.results import load
from pidan_bench.bench.report.figures import ablation
from pidan_bench.bench.report.section import Section
from pidan_bench.bench.running import tuning, verdicts
from tests.report.records import row
from tests.support import PLUGIN, records, rewrite, write

pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.slow]
SCENARIO = """
defenses = ["spectral-signatures"]

[[scenarios]]
dataset = "digits"
source = 1
target = 7
"""
DEV = SCENARIO + 'attack = ["clean", "badnets"]\n'
RANKED = 'ranked = true\ntuned_on = "dev.toml"\n' + SCENARIO + 'attack = "tact"\n'
MISTUNED = """
from dataclasses import dataclass

import numpy as np

from pidan_bench import Defense, Verdict


@dataclass(frozen=True)
class Stranger(Defense):
    name = "stranger"
    needs = {"trusted"}
    tuning_variants = [{"sign": 1}]
    sign: int = -1

    def inspect(self, evidence):
        x, y = evidence.features, evidence.labels
        centres = np.stack([evidence.trusted(c).mean(0) for c in range(evidence.classes)])
        distance = self.sign * np.linalg.norm(x - centres[y], axis=1)
        means = np.bincount(y, distance) / np.bincount(y)
        return Verdict(means, means > 1e6, distance, distance > 1e6)
"""
TUNINGS = Path("local-results/records/dev/tunings.json")


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write(Path("ranked.toml"), RANKED)
        arguments = [write(Path("dev.toml"), DEV), "--defense", write(Path("mine.py"), MISTUNED)]
        assert main(["tune", *arguments]) == 0
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(tuned, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(tuned, tmp_path / "copy"))


def ranked_record():
    assert main(["run", "ranked.toml", "--defense", "mine.py"]) == 0
    (record,) = records(Path("local-results"))["records/ranked/stranger.jsonl"]
    return record


def test_it_finds_the_variant_and_thresholds_and_again_runs_no_defense(monkeypatch, capsys):
    stored = json.loads(TUNINGS.read_text())["tunings"]
    chosen = stored["stranger"]
    assert chosen["settings"] == {"sign": 1} and chosen["attacks"] == ["badnets"]
    assert chosen["untuned_f1"] == 0 and chosen["f1"] > 0.8 and "sample" not in chosen
    monkeypatch.setattr(verdicts, "_run_defense", lambda *given: pytest.fail("It ran again."))
    assert pb.tune("dev.toml", ["mine.py"]) == stored
    assert main(["tune", "dev.toml", "--defense", "mine.py"]) == 0
    assert "sign=1" in capsys.readouterr().out


def test_the_tuned_form_is_ranked_beside_its_published_thresholds(capsys):
    record = ranked_record()
    assert record["defense_settings"] == {"sign": 1} and record["variant"] == "stranger"
    assert record["published_f1"] == 0 and record["metrics"]["f1"] > 0.3
    assert "It is tuned on dev" in " ".join(capsys.readouterr().out.split())
    tables = Section(load(Path("local-results"))[0]).tables
    assert str(row(tables["leaderboard"], "stranger")["published_f1"]) == "n/a"  # another sign
    assert any("Untuned" in n and "spectral-sig" in n for n in tables["leaderboard"].footnotes)
    for name in ("by-attack", "identification", "detection", "found-by-attack"):
        assert any(column.title.startswith("tact*") for column in tables[name].columns)
    assert row(tables["tuning"], "stranger")["victims"] == "1 of 1"

    verify = ["verify", "ranked.toml", "--defense", "mine.py", "--out", "local-results"]
    assert main(verify) == 0
    rewrite(
        Path("local-results/records/ranked/stranger.jsonl"), lambda r: r.update(published_f1=1.0)
    )
    assert main(verify) == 1


def test_an_edit_voids_the_tuning_until_it_is_tuned_again(capsys):
    assert "tuning" in ranked_record()
    write(Path("mine.py"), MISTUNED + "# edited\n")
    capsys.readouterr()
    record, printed = ranked_record(), capsys.readouterr()
    assert "tuning" not in record and record["metrics"]["f1"] == 0
    assert "has changed since it was tuned" in printed.err
    assert "It is untuned" in " ".join(printed.out.split())
    pb.tune("dev.toml", ["mine.py"])
    assert ranked_record()["metrics"]["f1"] > 0.3


def test_a_defense_that_judges_alone_is_tuned_on_a_sample_and_ranked_on_all(monkeypatch, capsys):
    monkeypatch.setattr(tuning, "SAMPLE", 300)
    counting = (
        f"open({str(Path('seen').resolve())!r}, 'a').write(f'{{len(y)}} ')\n        centres ="
    )
    alone = MISTUNED.replace("    sign:", "    judges_alone = True\n    sign:")
    write(Path("mine.py"), alone.replace("centres =", counting))
    shutil.rmtree("local-results")
    assert main(["tune", "dev.toml", "--defense", "mine.py"]) == 0
    assert "from a sample" in capsys.readouterr().out
    assert "records/dev/stranger.jsonl" not in records(Path("local-results"))
    chosen = ranked_record()["tuning"]
    assert (chosen["sample"], chosen["settings"]) == (300, {"sign": 1}) and chosen["f1"] > 0.8
    *in_tuning, ranked = map(int, Path("seen").read_text().split())
    assert len(in_tuning) == 4 and max(in_tuning) < 420 and ranked > 1000


def test_an_instance_is_tuned_from_python_as_it_was_made():
    (kind,) = pb.defenses.load_file("mine.py")
    assert pb.tune("dev.toml", [kind(sign=2)]).keys() == {"stranger(sign=2)"}
    found = pb.run("ranked.toml", [kind(sign=2)]).records.set_index("variant")
    assert found.loc["stranger(sign=2)", "tuning.suite"] == "dev"


@pytest.mark.parametrize(
    ("file", "text", "command", "cause"),
    [
        ("ranked.toml", RANKED, "tune ranked.toml", "is ranked"),
        (
            "dev.toml",
            '[[scenarios]]\ndataset = "digits"\nattack = "clean"',
            "tune dev.toml",
            "no backdoored victim",
        ),
        ("mine.py", MISTUNED.replace("1}]", "1}] * 4"), "tune dev.toml", "at most 3"),
        ("mine.py", MISTUNED.replace('[{"sign": 1}]', "{}"), "tune dev.toml", "list of dicts"),
        ("mine.py", MISTUNED.replace('"sign"', '"sine"'), "tune dev.toml", "no setting 'sine'"),
        ("ranked.toml", RANKED.replace("tact", "badnets"), "run ranked.toml", "its own victims"),
        ("ranked.toml", RANKED.replace("dev.", "nobody."), "run ranked.toml", "tuned_on"),
        (TUNINGS, "{", "run ranked.toml", "tunings.json is damaged"),
        (TUNINGS, "{", "tune dev.toml", "tunings.json is damaged"),
    ],
    ids=range(9),
)
def test_bad_input_is_refused(file, text, command, cause, capsys):
    write(Path(file), text)
    assert main([*command.split(), "--defense", "mine.py"]) == 2
    assert cause in capsys.readouterr().err


def test_a_failure_stores_no_tuning(capsys):
    before = TUNINGS.read_text()
    write(Path("broken.py"), PLUGIN.replace("x, y =", "x, y, z ="))
    assert main(["tune", "dev.toml", "--defense", "broken.py"]) == 1
    assert "Nothing was tuned" in capsys.readouterr().err and TUNINGS.read_text() == before


def test_a_list_of_settings_runs_untuned_and_neither_it_nor_the_tuned_row_is_lost():
    tuned = ranked_record()
    run = ["run", "ranked.toml", "--defense", "mine.py"]
    for words in ([*run, "--set", "defense.sign=[-2,-1,1]"], run):
        assert main(words) == 0
        found = records(Path("local-results"))["records/ranked/stranger.jsonl"]
        rows = {record["variant"]: record for record in found}
        assert rows.pop("stranger") == tuned and not any("tuning" in r for r in rows.values())
        assert rows.keys() == {f"stranger(sign={sign})" for sign in (-2, -1, 1)}
        (chart,) = ablation.charts(load(Path("local-results"))[0])
        assert (chart.name, chart.ticks) == ("ablation-stranger-sign", ["-2", "-1", "1"])


def test_a_setting_as_given_does_not_replace_a_row_that_was_tuned_with_it():
    write(Path("dev.toml"), DEV.replace('"spectral-signatures"', '{ name = "mine.py", sign = 2 }'))
    write(Path("ranked.toml"), RANKED.replace('"spectral-signatures"', '{name="mine.py", sign=2}'))
    pb.tune("dev.toml")
    assert main(["run", "ranked.toml"]) == 0
    assert main(["run", "ranked.toml", "--defense", "mine.py", "--set", "defense.sign=2"]) == 0
    found = records(Path("local-results"))["records/ranked/stranger.jsonl"]
    tuned = {record["variant"]: "tuning" in record for record in found}
    assert tuned == {"stranger(sign=2)": True, "stranger(sign=2, untuned)": False}


def test_a_label_chooses_one_row_to_tune_and_to_rank():
    label = "spectre(alpha=0.0)"
    assert [*pb.tune("dev.toml", [label], out="other")] == [label]
    pb.run("ranked.toml", [label], out="other")
    (record,) = records(Path("other"))["records/ranked/spectre.jsonl"]
    assert record["variant"] == label and "tuning" in record


def test_a_suite_may_give_the_only_forms_that_are_tried():
    write(Path("dev.toml"), "forms = { stranger = { sign = [-1, -2] } }\n" + DEV)
    chosen = pb.tune("dev.toml", ["mine.py"], out="other")["stranger"]
    assert chosen["settings"]["sign"] < 0 and chosen["f1"] < 0.5
    assert not Path("other/records/dev/stranger.jsonl").exists()
