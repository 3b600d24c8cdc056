"""The backdoor that is left, on the digits."""

from pathlib import Path

import pytest

import pidan_bench as pb
from pidan_bench.bench.cli import main
from pidan_bench.bench.victims import repair
from pidan_bench.bench.victims.facts import with_validity
from tests.support import SMALL_SUITE, records, write

pytestmark = pytest.mark.usefixtures("no_figures")
TIMID = """
import numpy as np

from pidan_bench import Defense, Verdict


class Timid(Defense):
    name = "timid"

    def inspect(self, evidence):
        classes, samples = np.zeros(evidence.classes), np.zeros(len(evidence.labels))
        return Verdict(classes, classes > 0, samples, samples > 0)
"""


@pytest.mark.slow
def test_one_flag_measures_a_row_and_the_oracle_on_the_suites_victims(suite, capsys):
    write(Path(suite), 'retrained = { attack = "badnets" }\n' + SMALL_SUITE)
    command = ["run", suite, "--defense", write(Path("timid.py"), TIMID)]
    assert main(command) == 0 and "backdoor left" not in capsys.readouterr().out
    assert main([*command, "--retrain"]) == 0
    stored = records(Path("local-results"))
    (victim,) = (
        v for v in stored["records/small/victims.jsonl"] if v["settings"]["attack"] == "badnets"
    )
    left = {
        (record["variant"], record["victim"]): record["retrained"]
        for lines in stored.values()
        for record in lines
        if "retrained" in record
    }
    assert left.keys() == {("timid", victim["victim"]), ("oracle", victim["victim"])}
    timid, oracle = (left[name, victim["victim"]] for name in ("timid", "oracle"))
    assert timid == {key: victim[key] for key in ("clean_accuracy", "attack_success")}
    assert (
        oracle["attack_success"]
        < 0.1
        < 0.9
        < min(oracle["clean_accuracy"], timid["attack_success"])
    )
    said = f"timid: the backdoor left is {victim['attack_success']:.1%}"
    assert said in " ".join(capsys.readouterr().out.split())

    board = pb.run(suite, "timid.py").leaderboard.set_index("defense")["backdoor_left"]
    assert board.dropna().to_dict() == {
        "timid": timid["attack_success"],
        "oracle": oracle["attack_success"],
    }


@pytest.mark.slow
def test_equal_removals_share_one_training(suite, monkeypatch, cache):
    victim = pb.victims(suite, attack="badnets")[0]
    first = repair.retrain(victim.source, victim.truth.poisoned, cache)
    monkeypatch.setattr(repair, "train", lambda *given: pytest.fail("It trained again."))
    assert repair.retrain(victim.source, victim.truth.poisoned.copy(), cache) == first


def test_retraining_every_row_is_refused(suite, capsys):
    assert main(["run", suite, "--retrain"]) == 2
    assert "name the defenses" in capsys.readouterr().err


@pytest.mark.parametrize(("anyway", "valid"), [(0.6, True), (0.61, False), (None, True)])
def test_a_valid_victim_beats_its_clean_model_by_thirty_points(anyway, valid):
    facts = {"status": "ok", "valid": True, "attack_success": 0.9, "clean_model_success": anyway}
    assert with_validity(facts)["valid"] is valid
