"""Each tutorial, followed from top to bottom."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from pidan_bench.bench import suites
from pidan_bench.bench.cli import main
from pidan_bench.bench.report import render
from pidan_bench.bench.storage.cache import Cache
from tests.report.tex import compiled
from tests.support import ROOT, blocks, records, write

pytestmark = pytest.mark.slow


def file_name(code):
    named = re.match(r"# (\S+\.(?:py|toml))\n", code)
    return named and named[1]


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Saves the blocks that name a file, runs the others, and returns what the commands print."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pidan_bench.bench.report.render", lambda *arguments: [])

    def follow(page):
        text, printed = (ROOT / "docs/tutorials" / page).read_text(encoding="utf-8"), []
        monkeypatch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
        for language, code in re.findall(r"```(python|toml|sh)\n(.*?)```", text, re.DOTALL):
            if name := file_name(code):
                write(Path(name), code)
            elif language == "python":
                exec(code, vars(notebook))
                promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
                assert capsys.readouterr().out.splitlines() == promised
            else:
                for line in code.splitlines():
                    assert main(shlex.split(line)[1:]) == 0, line
                    printed.append(capsys.readouterr().out)
        return printed

    return follow


def test_a_defense_of_several_layers_with_a_helper(follow):
    ranked, tuned, table, retrained = follow("defense.md")
    ours = ("sieve", "pidan-trusted")
    rows = sum(row.name not in ours for row in suites.load("demo", Cache()).variants) + 1
    assert re.search(rf"deep-stranger ranks \d+ of {rows} ", ranked) and "deepstranger" in ranked
    assert "deep-stranger(threshold=0.3)" in tuned
    assert table.count(r"\begin{table") == 1 and "deep-stranger" in table and "SCAn" in table
    lines = records(Path("local-results"))["records/demo/deep-stranger.jsonl"]
    backdoored = [line for line in lines if line["settings"]["attack"] != "clean"]
    assert len(lines) == 27 and min(line["metrics"]["auroc"] for line in backdoored) > 0.9

    own = [line for line in backdoored if line["variant"] == "deep-stranger"]
    assert len(own) == 6 and all("attack_success" in line["retrained"] for line in own)
    assert "backdoor left" in retrained

    means = next(line for line in table.splitlines() if line.startswith("Mean"))
    assert len(re.findall(r"\d\.\d+", means)) == 7
    render(Path("local-results"), "demo")
    log = compiled(Path.cwd(), table, "local-results/references")
    assert "undefined" not in log and "Overfull" not in log


def test_an_attack_and_a_network(follow):
    follow("attack.md")
    found = records(Path("local-results"))
    for suite in ("negative", "negative_network-wide.py", "demo_attack-negative.py"):
        victims = found[f"records/{suite}/victims.jsonl"]
        assert {(v["settings"]["attack"], v["valid"]) for v in victims} == {("negative", True)}
    assert found["records/negative_network-wide.py/scan.jsonl"][0]["settings"]["network"] == "wide"
    assert all("frozen" in victim for victim in found["records/negative/victims.jsonl"])


def test_a_victim_from_elsewhere(follow):
    follow("victim.md")
    found = records(Path("local-results"))
    assert [line["metrics"]["f1"] for line in found["records/victim/oracle.jsonl"]] == [1]
    assert found["records/mine/victims.jsonl"][0]["settings"]["attack"] == "all-to-all"


def test_the_notebook(follow):
    assert follow("notebook.md") == []
    assert len(records(Path("local-results"))["records/demo/farthest.jsonl"]) == 6


def test_the_contract_accepts_the_manuals_defenses_as_drop_ins(tmp_path):
    pages = ("README.md", "docs/reference/plugins.md", "docs/tutorials/defense.md")
    for code in (code for page in pages for code in blocks(page, "python")):
        if "(Defense)" in code or file_name(code):
            write(tmp_path / "dropped" / (file_name(code) or "mine.py"), code)
    drop = f"import pidan_bench.defenses as d; d.__path__.append({str(tmp_path / 'dropped')!r})"
    write(tmp_path / "dropping.py", drop)
    command = [sys.executable, "-m", "pytest", "-p", "dropping", "-p", "no:cacheprovider"]
    command += ["tests/defenses", "-k", "stranger or farthest"]
    path = os.pathsep.join([str(tmp_path), str(ROOT)])
    done = subprocess.run(
        command, cwd=ROOT, env={**os.environ, "PYTHONPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0 and "12 passed" in done.stdout, done.stdout


def test_the_rules_on_imports_accept_the_readmes_defense_as_a_submission(tmp_path):
    for name in ("attacks", "bench", "defenses", "pidan_bench"):
        bulky = shutil.ignore_patterns("*.frozen", "__pycache__")
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True, ignore=bulky)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    code = blocks("README.md", "python")[0]
    for extra, status in (("", 0), ("import pidan_bench.bench.victims", 1)):
        write(tmp_path / "defenses/mine.py", f"{code}\n{extra}")
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stdout
