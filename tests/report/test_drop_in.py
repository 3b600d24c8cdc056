"""A table or a figure is one file. The examples are the manual's own."""

import importlib
import re
import sys

import pytest
from PIL import Image

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.report import figures, render, tables
from pidan_bench.bench.report.section import Section
from tests.report.records import Suite, read_csv
from tests.support import ROOT

MANUAL = (ROOT / "docs/reference/records.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"```python\n# bench/report/(\S+)\n(.*?)```", MANUAL, re.DOTALL))


@pytest.fixture
def drop(tmp_path, monkeypatch):
    """Add a file to `tables` or `figures`, through a second folder of that package."""
    for name, package in (("tables", tables), ("figures", figures)):
        (tmp_path / "source" / name).mkdir(parents=True)
        monkeypatch.setattr(package, "__path__", [*package.__path__, f"{tmp_path}/source/{name}"])
    dropped = []

    def drop(name, source):
        (tmp_path / "source" / name).write_text(source)
        dropped.append("pidan_bench.bench.report." + name.removesuffix(".py").replace("/", "."))
        importlib.invalidate_caches()

    yield drop
    for module in dropped:
        sys.modules.pop(module, None)


def test_the_manuals_table_stands_in_its_place_where_it_applies(tmp_path, drop, drawn):
    drop("tables/recall.py", EXAMPLES["tables/recall.py"])
    ranked = Suite(tmp_path, ranked=True).contest(a=[0.25, 0.75]).save()
    Suite(tmp_path, "plain").contest(a=[1]).save()
    written = [path.relative_to(tmp_path).as_posix() for path in render(tmp_path)]
    assert [name for name in written if "recall" in name] == [
        f"tables/mine/recall.{kind}" for kind in ("csv", "md", "tex")
    ]
    (found,) = read_csv((tmp_path / "tables/mine/recall.csv").read_text())
    assert (found["recall"], found["results_version"]) == ("0.5", ranked.results().version)
    assert [*Section(ranked.results()).tables][1:4] == ["by-attack", "recall", "attacks"]
    for page in ("pages/mine/index.html", "pages/mine/index.md"):
        assert "Recall by data set" in (tmp_path / page).read_text()


@pytest.mark.slow
def test_the_manuals_figure_is_drawn_and_shown(tmp_path, drop):
    drop("figures/accuracy.py", EXAMPLES["figures/accuracy.py"])
    suite = Suite(tmp_path)
    suite.case()
    render(suite.save().out)
    assert Image.open(tmp_path / "figures/mine/accuracy.png").width == 750
    for page in ("pages/mine/index.html", "pages/mine/index.md"):
        assert "figures/mine/accuracy.png" in (tmp_path / page).read_text()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("def applies", "def when", "must define applies"), ('"recall"', '"by-attack"', "a second")],
)
def test_a_faulty_file_is_named(tmp_path, drop, old, new, cause):
    drop("tables/recall.py", EXAMPLES["tables/recall.py"].replace(old, new))
    with pytest.raises(InputError, match=rf"recall\.py .*{cause}"):
        Suite(tmp_path, ranked=True).contest(a=[1]).table("leaderboard")
