import json
import re
import shutil
import subprocess
import sys

import pytest
from matplotlib.figure import Figure
from PIL import Image

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.report import render, speed_table, stale, summary
from pidan_bench.bench.report.figures import anomaly_index, heat_map, triggers
from pidan_bench.bench.report.layout.palette import style_of, styles_of
from pidan_bench.bench.report.section import Section
from pidan_bench.bench.storage.output import opened
from tests.report.records import SPEED, Suite, read_csv, showcase, thumbnail


@pytest.fixture
def suite(tmp_path):
    suite = Suite(tmp_path, defenses="ab", ranked=True).contest(a=[0.25, 0.75])
    suite.judge(suite.case("clean"))
    suite.case(run=False)
    return suite.save()


def captions(suite):
    triggers.build(suite.results()).draw(figure := Figure())
    return [axes.get_title() for axes in figure.axes]


def snapshot(out):
    files = (path for path in out.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path.relative_to(out): path.read_bytes() for path in files}


def test_the_two_fixed_tables(suite, drawn):
    render(suite.out)
    victims, board = (
        (suite.out / f"tables/{n}.csv").read_text() for n in ("victims", "leaderboard")
    )
    assert victims.startswith(
        "suite,dataset,attack,regime,seed,clean_accuracy,attack_success,valid,"
    )
    assert "\nmine,gtsrb,badnets,scratch,1,0.9,1,True," in victims
    assert "\nmine,gtsrb,clean,scratch,2,0.9,,True," in victims
    assert board.startswith("suite,defense,f1,f1_low,f1_high,clean_alarm_rate,")
    assert "\nmine,a,0.5,0.25,0.75,1," in board
    assert (len(read_csv(victims)), len(read_csv(board))) == (3, 1)


def test_every_table_names_its_version_and_every_link_leads_somewhere(suite, drawn):
    written, version = render(suite.out), suite.results().version
    tables = [path for path in written if path.parent == suite.out / "tables/mine"]
    assert len(tables) == 21
    assert all(version in path.read_text() for path in tables)
    pages = [path for path in written if path.suffix == ".md"]
    links = {
        (p.parent / to).resolve()
        for p in pages
        for to in re.findall(r"\]\(([^)]+)\)", p.read_text())
    }
    assert {
        suite.out / "figures/mine/leaderboard.pdf",
        suite.out / "tables/mine/models.md",
    } <= links
    assert all(link.exists() for link in links)


def test_imagenet_20_is_called_a_stand_in_wherever_it_appears(tmp_path, drawn):
    suite = Suite(tmp_path, "imagenet20", ranked=True)
    suite.judge(suite.case(dataset="imagenet20", network="resnet18"))
    written = render(suite.save().out)
    silent = {path.stem for path in written if "with ResNet-18 stands in" not in path.read_text()}
    assert silent == {"authors", "cite", "coverage", "page", "references", "submit", "suites"}


@pytest.mark.parametrize("run", [True, False])
def test_a_figure_names_the_stand_in_only_if_it_draws_it(tmp_path, run):
    suite = Suite(tmp_path, sweep=["size"])
    suite.judge(suite.case(size=3))
    suite.case(size=3, dataset="imagenet20", network="resnet18", run=run)
    section = Section(suite.save().results())
    assert ("stands in" in section.footer([])) == run
    assert "stands in" in " ".join(section.main.footnotes)


@pytest.mark.parametrize(("run", "said"), [(True, ""), (False, "1 of the 2 planned victims")])
def test_a_figure_says_when_victims_have_not_run(tmp_path, run, said):
    suite = Suite(tmp_path, ranked=True)
    suite.judge(suite.case())
    case = suite.case(run=run)
    if run:
        suite.judge(case)
    section = Section(suite.save().results())
    footer = section.footer([])
    assert footer.partition("Results version")[0].removesuffix(" have run. ") == said


@pytest.mark.parametrize("call", [render, stale, lambda out: summary(out, "core")])
def test_no_records_is_bad_input(tmp_path, call):
    with pytest.raises(InputError, match="pidan-bench run"):
        call(tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_suite_whose_every_job_failed_still_renders(tmp_path, drawn):
    suite = Suite(tmp_path, ranked=True, sweep=["size"])
    suite.case(size=3, run=False)
    render(suite.save().out, "mine")
    assert "not run" in summary(tmp_path, "mine") and not drawn
    with pytest.raises(InputError):
        render(tmp_path)


def test_a_second_render_touches_nothing(suite, drawn):
    stamps = {path: path.stat().st_ino for path in render(suite.out)}
    drawn.clear()
    assert {path: path.stat().st_ino for path in render(suite.out)} == stamps
    assert not drawn


def test_stale_finds_edits_new_records_and_missing_figures(suite, drawn):
    render(suite.out)
    assert stale(suite.out) == []
    table, figure = suite.out / "tables/mine/models.tex", suite.out / "figures/mine/heat-map.pdf"
    table.write_text("edited")
    figure.unlink()
    assert stale(suite.out) == [table, figure]
    table.unlink()
    suite.contest(a=[1]).save()
    assert suite.out / "index.html" in stale(suite.out)
    render(suite.out)
    assert stale(suite.out) == []
    assert suite.results().version in (suite.out / "figures/mine/leaderboard.png").read_text()


def test_stale_finds_a_figure_of_older_records_or_of_unknown_origin(suite, drawn):
    render(suite.out)
    figure = suite.out / "figures/mine/leaderboard.png"
    old = figure.read_bytes()
    assert figure in stale(suite.contest(a=[1]).save().out)
    render(suite.out)
    figure.unlink()
    with opened(suite.out) as folder:
        folder.remove(["figures/mine/leaderboard.png"])
    figure.write_bytes(old)
    render(suite.out)
    assert stale(suite.out) == [figure]


def test_one_suite_is_rendered_with_the_pages_and_leaves_the_others(suite, drawn):
    render(suite.out)
    Suite(suite.out, "other").contest(a=[1]).save()
    written = render(suite.out, "other")
    assert not any("mine" in path.parts for path in written)
    assert stale(suite.out) == []


def test_only_generated_files_that_no_longer_apply_are_removed(suite, drawn):
    Suite(suite.out, "gone").contest(a=[1]).save()
    render(suite.out)
    own = [suite.out / "tables/gone" / name for name in ("models.tex", "notes.md")]
    for path in own:
        path.write_text("mine")
    shutil.rmtree(suite.out / "records/gone")
    render(suite.out)
    assert sorted((suite.out / "tables/gone").iterdir()) == own
    assert not (suite.out / "figures/gone").exists()


def test_a_damaged_list_of_generated_files_is_rebuilt(suite, drawn):
    render(suite.out)
    before = snapshot(suite.out)
    (suite.out / ".generated.json").write_text("<<<<<<< a merge conflict")
    render(suite.out)
    assert snapshot(suite.out) == before


def test_speed(tmp_path):
    (tmp_path / "records").mkdir()
    (tmp_path / "records/speed.json").write_text(json.dumps(SPEED))
    render(tmp_path)
    table = (tmp_path / "tables/speed.md").read_text()
    assert "| pidan | 1.25 | at most 1.5× the time | yes | 2.50 s | 2.00 s | eigh |" in table
    assert re.search(r"memory +4.00 +at most 3× +no +n/a", speed_table(SPEED))
    assert "an abacus, with 2 threads" in speed_table(SPEED)
    (tmp_path / "records/speed.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match=r"speed\.json is damaged"):
        render(tmp_path)


@pytest.mark.slow
def test_two_processes_at_once_give_the_same_bytes_as_one_and_load_no_torch(tmp_path):
    for folder in ("shared", "alone"):
        suite = Suite(tmp_path / folder, sweep=["size"])
        suite.judge(suite.case(size=3))
        suite.save()
    program = (
        "import sys, pathlib, pidan_bench.bench.report as r; r.render(pathlib.Path(sys.argv[1]));"
        "assert not {'torch', 'art', 'sklearn'} & sys.modules.keys()"
    )
    both = [subprocess.Popen([sys.executable, "-c", program, tmp_path / "shared"]) for _ in "ab"]
    assert [process.wait() for process in both] == [0, 0]
    render(tmp_path / "alone")
    assert snapshot(tmp_path / "shared") == snapshot(tmp_path / "alone")
    assert b"CreationDate" not in (tmp_path / "alone/figures/mine/sweep.pdf").read_bytes()


@pytest.mark.slow
def test_a_ranked_suite_draws_every_figure(tmp_path):
    variants = ["pidan", "spectral-signatures", r"odd(x=$\frac$)"]
    suite = Suite(tmp_path, "$_$", defenses=[*variants, "absent"], ranked=True)
    showcase(suite, variants)
    showcase(suite, [])
    figures = [path for path in render(suite.save().out) if path.suffix == ".png"]
    assert {path.stem for path in figures} == {
        *("leaderboard", "heat-map", "anomaly-index", "weights", "components", "correlations"),
        *("triggers", "poisons"),
    }
    assert all(path.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for path in figures)
    bars = Image.open(figures[0]).convert("RGB")
    colours = {"#{:02X}{:02X}{:02X}".format(*rgb) for n, rgb in bars.getcolors() if n > 2000}
    assert {style_of(name).colour for name in ("pidan", "spectral-signatures", "odd")} <= colours


def test_a_setting_that_is_newer_than_a_record_does_not_name_its_trigger(tmp_path):
    suite = Suite(tmp_path)
    for size, colour in ((2, "red"), (3, "blue")):
        case = suite.case(facts={"trigger": thumbnail(colour)}, trigger__size=size, trigger__new=1)
    older = suite.victims[case["victim"]]
    older["settings"] = {k: v for k, v in older["settings"].items() if k != "trigger.new"}
    assert captions(suite) == ["size 2", "size 3"]


def test_triggers_that_differ_in_everything_are_named_by_their_attacks(tmp_path):
    suite = Suite(tmp_path)
    own = {f"trigger__{key}": 1 for key in ("kind", "size", "position", "pattern")}
    suite.case("patch", facts={"trigger": thumbnail("#FF0000")}, **own)
    suite.case("warp", facts={"trigger": thumbnail("#808080")})
    assert sorted(captions(suite)) == ["attack patch", "attack warp"]
    assert "leaves it blank" in triggers.build(suite.results()).note


@pytest.mark.parametrize(("attacks", "shown"), [(11, 11), (1, 20)])
def test_a_figure_that_leaves_triggers_out_says_so_and_keeps_every_attack(tmp_path, attacks, shown):
    suite = Suite(tmp_path)
    for n in range(22):
        picture = thumbnail(f"#{n:02X}0000")
        suite.case(f"a{n * attacks // 22}", facts={"trigger": picture}, trigger__pattern=n)
    assert len(set(captions(suite))) == shown
    assert f"{shown} of the 22 triggers" in triggers.build(suite.results()).note


def test_the_heat_map_of_22_attacks_fits_a_page_and_has_every_figure(tmp_path):
    suite = Suite(tmp_path, ranked=True)
    for n in range(44):
        suite.judge(suite.case(f"a{n // 2}"), "pidan", n // 2 / 100)
    (plot := heat_map.build(suite.results())).draw(figure := Figure())
    texts = {text.get_text() for text in figure.axes[0].texts}
    assert plot.inches[0] < 12 and texts >= {f"{n / 100:.3f}" for n in range(22)}


def test_triggers_that_numbers_name_are_in_order(tmp_path):
    suite = Suite(tmp_path)
    for pattern, colour in ((10, "red"), (2, "blue"), (3, "green")):
        suite.case(facts={"trigger": thumbnail(colour)}, trigger__pattern=pattern)
    assert captions(suite) == ["pattern 2", "pattern 3", "pattern 10"]


def test_triggers_with_the_same_settings_are_named_by_their_attack(tmp_path):
    suite = Suite(tmp_path)
    for attack, kind, colour in (("a", "x", "red"), ("b", "y", "blue"), ("c", "x", "green")):
        suite.case(attack, facts={"trigger": thumbnail(colour)}, trigger__kind=kind)
    assert captions(suite) == ["kind x\nattack a", "kind y\nattack b", "kind x\nattack c"]


@pytest.mark.parametrize("victims", [1, 2])
def test_a_figure_explains_intervals_only_if_it_has_some(victims, tmp_path):
    suite = Suite(tmp_path, sweep=["size"], ranked=True)
    for _ in range(victims):
        suite.judge(suite.case(size=1))
    section = Section(suite.results())
    notes = {plot.name: plot.note for plot in section.plots}
    for name in ("leaderboard", "heat-map", "sweep"):
        assert ("95% intervals" in notes[name]) == (victims > 1)
    assert ("one victim has no interval" in notes["sweep"]) == (victims == 1)


@pytest.mark.parametrize(
    ("low", "high", "scale"), [(2, 90, "linear"), (2, 900, "symlog"), (-1, 90, "symlog")]
)
def test_an_axis_of_class_scores_has_a_scale_to_read(low, high, scale, tmp_path):
    suite = Suite(tmp_path, ranked=True)
    suite.judge(suite.case(), scores=(low, high, low, low, low))
    anomaly_index.build(suite.results())[0].draw(figure := Figure())
    (axes,) = figure.axes
    bottom, top = axes.get_ylim()
    assert axes.get_yscale() == scale
    assert sum(bottom <= tick <= top for tick in axes.get_yticks()) > 1


def test_a_defense_has_one_colour_whatever_it_is_drawn_with():
    few = {"mine": styles_of(["mine"])[0]}
    styles = styles_of(["pidan", "other", "mine", "mine"])
    many = dict(zip(["pidan", "other", "mine", "mine(k=2)"], styles, strict=True))
    assert few["mine"] == many["mine"] != many["mine(k=2)"]
    assert many["mine"].colour == many["mine(k=2)"].colour != many["pidan"].colour
