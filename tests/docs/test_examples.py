"""The examples of the README and of the harness's pages, run as they are written."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
import torch
from torch.utils.data import DataLoader, TensorDataset

from pidan_bench.bench.checkout.catalogue import catalogue
from pidan_bench.bench.cli import main
from tests.support import ROOT, blocks, records, write

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_readmes_plugin_is_ranked(capsys):
    write(Path("mine.py"), blocks("README.md", "python")[0])
    assert main(["run", "demo", "--defense", "mine.py", "--only", "seed=0"]) == 0
    assert "stranger" in capsys.readouterr().out
    lines = records(Path("local-results"))["records/demo/stranger.jsonl"]
    assert [line["status"] for line in lines] == ["ok"] * 3


def test_the_readmes_scan_of_a_model_removes_planted_poison():
    torch.manual_seed(0)
    labels = torch.arange(10).repeat_interleave(100)
    inputs, trusted = torch.randn(2, 1000, 32) + torch.randn(10, 32)[labels]
    inputs[300:325] += 5 * torch.randn(32)
    names = {
        "model": torch.nn.Sequential(torch.nn.Linear(32, 48), torch.nn.Linear(48, 10)),
        "train_loader": DataLoader(TensorDataset(inputs, labels), 64, shuffle=True),
        "trusted_loader": DataLoader(TensorDataset(trusted, labels), 64),
    }
    exec(blocks("README.md", "python")[1], names)
    kept = set(names["cleaned"].indices)
    assert kept.isdisjoint(range(300, 325)) and len(kept) > 900


@pytest.mark.slow
def test_the_page_on_suites(monkeypatch):
    monkeypatch.setattr("pidan_bench.bench.report.render", lambda *arguments: [])
    write(Path("sizes.toml"), blocks("docs/reference/running.md", "toml")[0])
    for line in "".join(blocks("docs/reference/running.md", "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    found = records(Path("local-results"))
    assert len(found["records/sizes/pidan.jsonl"]) == 8
    assert {v["poisons"] for v in found["records/sizes_poisons-30/victims.jsonl"]} == {30}


def test_the_page_on_records(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks("docs/reference/records.md", "python")[0], {})
    assert "badnets" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("target", "start"),
    [("compare", "run core"), ("rank", "run standard"), ("tune", "tune standard-dev")],
)
def test_make_passes_the_file_name_as_text(target, start):
    name = "my $(shell touch hit) `touch hit` 'd'.py"
    fake = ["-o", ".venv/installed", "BENCH=printf '%s\\n'"]
    command = ["make", "-s", "-f", ROOT / "Makefile", *fake, target, f"DEFENSE={name}"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[:4] == [*start.split(), "--defense", name]
    assert not Path("hit").exists()


@pytest.mark.parametrize(("flags", "others"), [("--dry-run", []), ("", ["speed", "report"])])
def test_a_dry_run_of_all_results_only_estimates(flags, others):
    fake = ["INSTALLED=", "BENCH=echo", "BIN=true ", f"ARGS={flags}"]
    command = ["make", "-s", "-C", ROOT, "results", *fake]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    runs = [line for line in lines if line.startswith("run ")]
    assert len(runs) > 20 and all(f"--replace {flags}".strip() in line for line in runs)
    assert [line.split()[0] for line in lines if line not in runs] == others


@pytest.mark.parametrize("region", ["defenses", "attacks", "attack-settings"])
def test_the_pages_on_defenses_and_attacks_are_current_and_explain_every_setting(region):
    text = catalogue()[region]
    pages = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert f"<!-- generated: {region} -->\n\n{text}\n<!--" in pages, "Run `make report`."
    assert "| Setting |" in text and "|  |" not in text


def test_an_entry_has_its_own_text_and_the_settings_that_it_inherits():
    entries = dict(re.findall(r"## (\S+)\n(.*?)(?=\n## |$)", "".join(catalogue().values()), re.S))
    assert "Departures" in entries["pidan"] and "Departures" not in entries["pidan-printed"]
    assert "| `cpv` | `0.95` | The share of the variance" in entries["pidan-printed"]
    assert "| `batch` | `8` | The trusted images in each step. |" in entries["neural-cleanse"]
    assert "| `target` | `2` |" in entries["art-embedding"] and "`target`" not in entries["sig"]
    assert "| `trigger` | size `4`, position `random` |" in entries["scatter"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
