from dataclasses import replace

import pytest

from pidan_bench.bench import suites
from pidan_bench.bench.cli import main
from pidan_bench.bench.errors import InputError
from tests.support import PLUGIN, ROOT, SMALL_SUITE, write

START = '[[scenarios]]\ndataset = "digits"\n'
BADNETS = START + 'attack = "badnets"\n'


def test_lists_expand_into_a_grid_and_each_keeps_settings_together(tmp_path, cache):
    text = START + (
        'attack = ["clean", "badnets"]\ntrigger.size = [3, 4]\n'
        "each = [{ source = 1, target = 2 }, { source = [[3, 4]], target = 5 }]\n"
    )
    scenarios = suites.load(write(tmp_path / "s.toml", text), cache).scenarios
    assert [s.attack.name for s in scenarios] == ["clean", *["badnets"] * 4]
    found = {(s.attack.trigger.size, s.attack.source, s.attack.target) for s in scenarios[1:]}
    assert found == {(3, 1, 2), (4, 1, 2), (3, (3, 4), 5), (4, (3, 4), 5)}


def test_spelling_out_a_default_names_the_same_victim(tmp_path, cache):
    spelled = 'epochs = 8\nregime = "fine-tune"\ntrigger.pattern = 0\npoisons = 50\n'
    short, long = (
        suites.load(write(tmp_path / "s.toml", BADNETS + extra), cache).cases[0].id
        for extra in ("", spelled)
    )
    assert short == long


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (BADNETS + "trigger.size = 17", "trigger.size: 17 pixels is larger than the image"),
        (BADNETS + "source = 3\ntarget = [2, 3]", "source: class 3 is also the target"),
        (BADNETS + "poison = 5", "poison: unknown key. Did you mean poisons?"),
        (BADNETS + "trigger.colour = 5", "trigger.colour: unknown key"),
        (BADNETS + "epsilon = 5", "epsilon: unknown key"),
        (BADNETS + "target = 10", "target: there is no class 10"),
        (BADNETS + "target = true", "target: input should be a valid integer"),
        (BADNETS + 'poisons = "8"', "poisons: input should be a valid integer"),
        (BADNETS + "poisons = 0", "poisons: must be at least 1"),
        (BADNETS + "poisons = 100000000", "poisons: "),
        (BADNETS + "target_share = nan", "target_share: "),
        (BADNETS + "poisons = 5\ntarget_share = 0.1", "poisons and target_share: give only one"),
        (BADNETS + 'trigger.position = "up"', "trigger.position: input should be 'top-left'"),
        (BADNETS + "seed = []", "seed: is an empty list"),
        (BADNETS + "seed = 2020-01-01", "seed: input should be a valid integer"),
        (BADNETS + "seed = 1\neach = [{ seed = 2 }]", "seed: is given both"),
        (BADNETS + "trusted.rate = 0.9", "trusted.rate: must be above 0 and at most 0.25"),
        (BADNETS + 'network = "convnet"', "network: convnet needs images of at least 22"),
        (BADNETS + "classes = [1, 1]", "classes: must be different"),
        (START + 'attack = "tact"', "source: TaCT needs a class for its covers"),
        (START + 'attack = "hidden-trigger"\nregime = "scratch"', "regime: hidden-trigger needs"),
        (START + 'attack = "badnet"', "attack: there is no attack 'badnet'. Did you mean badnets?"),
        (START, "attack: is missing"),
        (BADNETS.replace("digits", "mnist"), "dataset: There is no data set 'mnist'"),
        ("rankd = true\n" + BADNETS, "rankd: unknown key. Did you mean ranked?"),
        ('sweep = "size"\n' + BADNETS, "sweep: size is no setting"),
        ('defenses = ["pida"]\n' + BADNETS, "defenses: "),
        ('defenses = [{ name = "pidan", cpv = 2 }]\n' + BADNETS, "defenses: pidan: cpv must be"),
        ("", "scenarios: is missing"),
        ("[[scenarios]\n", "is not valid TOML"),
    ],
)
def test_what_cannot_work_is_refused_before_training(text, named, tmp_path, empty_cache, capsys):
    path = write(tmp_path / "bad.toml", text)
    assert main(["run", path, "--out", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    assert path in error and named in error
    assert not (tmp_path / "out").exists() and empty_cache.keys("victims") == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(encoding, tmp_path, cache):
    path = tmp_path / "s.toml"
    plain = suites.load(write(path, SMALL_SUITE), cache).cases
    path.write_text(SMALL_SUITE, encoding=encoding, newline="\r\n")
    assert suites.load(str(path), cache).cases == plain


def test_a_suite_finds_a_plugin_beside_itself(tmp_path, cache):
    write(tmp_path / "mine.py", PLUGIN)
    text = 'defenses = [{ name = "mine.py", share = [0.05, 0.1] }]\n' + BADNETS
    rows = suites.load(write(tmp_path / "s.toml", text), cache).variants
    assert [row.label for row in rows] == ["outskirts", "outskirts(share=0.1)"]


def test_the_built_in_suites_have_the_papers_sizes_and_share_victims(cache):
    victims = {name: set(suites.load(name, cache).scenarios) for name in suites.built_in()}
    assert [len(victims[name]) for name in ("core", "gtsrb", "imagenet20")] == [12, 100, 33]
    assert victims["cpv"] < victims["repair"] < victims["core"] < victims["gtsrb"]
    one_epoch = {replace(scenario, epochs=None) for scenario in victims["imagenet20"]}
    assert victims["clean-rate"] < victims["core"] | one_epoch
    assert len({scenario.clean for scenario in victims["repair"]}) == 3


@pytest.mark.parametrize("name", ["poison-rate", "binary", "repair"])
def test_a_sweep_accepts_imagenet20(name, cache):
    suite = suites.load(name, cache, {"dataset": "imagenet20"})
    last = suite.scenarios[-1]
    assert suite.name == f"{name}_dataset-imagenet20"
    assert (last.network.name, last.attack.trigger.size) == ("resnet18", 30)


def test_only_selects_cases_and_says_what_there_is(cache):
    suite = suites.load("core", cache)
    assert len(suite.select([("attack", "tact"), ("attack", "badnets"), ("seed", 0)])) == 2
    with pytest.raises(InputError, match="It has 0, 1, 2"):
        suite.select([("seed", 9)])


def test_every_suite_has_a_make_target():
    assert set(suites.built_in()) <= set((ROOT / "Makefile").read_text().replace(":", " ").split())


def test_built_in_defenses_keep_their_records_until_their_revision_rises(cache):
    for row in suites.load("core", cache).variants:
        if row.name.startswith(("pidan", "activation", "spect", "scan")):
            assert row.revision == str(row.build().revision)
