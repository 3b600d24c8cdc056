import re
import shlex
import subprocess

import pytest

from pidan_bench.bench.checkout.trace import trace
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.report import render
from tests.report.records import Suite


def git(folder, *words):
    author = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.com",
        "-c",
        "commit.gpgsign=false",
    ]
    done = subprocess.run(["git", *author, *words], cwd=folder, capture_output=True, check=True)
    return done.stdout.decode()


def test_a_version_that_was_replaced_leads_to_its_table(tmp_path, drawn):
    git(tmp_path, "init")
    suite, published = Suite(tmp_path / "results", "my suite", ranked=True), {}
    for f1 in (0.25, 0.75):
        render(suite.contest(a=[f1]).save().out)
        published[suite.results().version] = (
            suite.out / "tables/my suite/leaderboard.md"
        ).read_text()
        git(tmp_path, "add", ".")
        git(tmp_path, "commit", "-m", "Publish")
    for version, table in published.items():
        (command,) = [line for line in trace(version, tmp_path).splitlines() if "leaderb" in line]
        assert git(tmp_path, *shlex.split(command)[1:]) == table
    page = (suite.out / "pages/attacks.html").read_text()
    (on_a_page,) = re.findall(r"Results versions: my suite (\w+)", page)
    assert " git show " in trace(on_a_page, tmp_path)
    with pytest.raises(InputError, match="somebody's own run"):
        trace("0123abcd", tmp_path)


@pytest.mark.parametrize("version", ["", "--all", "9e808f7", "9e808f73 x"])
def test_what_is_no_version_is_refused(tmp_path, version):
    with pytest.raises(InputError, match="not a results version"):
        trace(version, tmp_path)


def test_a_folder_without_history_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    with pytest.raises(InputError, match="cannot be read"):
        trace("0123abcd", tmp_path)
