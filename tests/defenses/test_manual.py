"""docs/reference/defenses.md: its examples run, and its table of settings is current."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from pidan_bench.defenses import available
from pidan_bench.defenses.registry import BUILT_IN, DEFENSES
from tests.support import blocks

DOCS = Path(__file__).parents[2] / "docs/reference"
PAGE = (DOCS / "defenses.md").read_text(encoding="utf-8")


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    first, second = blocks("docs/reference/defenses.md", "python")
    (plugin,) = blocks("docs/reference/plugins.md", "python")
    monkeypatch.chdir(tmp_path)
    Path("farthest.py").write_text(plugin)
    exec(first + second, {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", first + second, re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == promised


@pytest.mark.parametrize("module", BUILT_IN)
def test_every_setting_is_listed_with_its_default(module):
    for cls in DEFENSES.defined_in(import_module(f"pidan_bench.defenses.{module}")):
        assert f"## {cls.name}\n" in PAGE
        for key, value in available()[cls.name]().settings().items():
            shown = f"{value:.3g}" if isinstance(value, float) else str(value).lower()
            assert f"| `{key}` | `{shown}` |" in PAGE
