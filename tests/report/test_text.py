"""What users write stays text, and the LaTeX compiles."""

import json

import pytest
from markdown_it import MarkdownIt

from pidan_bench.bench.report import render, summary
from tests.report.records import SPEED, Suite, read_csv
from tests.report.tex import compiled

NAME = "<b>a&b #1_%$"
VARIANT = r"odd(x=<i>|\undefined{~^[*é 中λ)"
REASON = "=1+1 \x1b[31m<script>alert(1)</script>\n| two"


@pytest.fixture
def out(tmp_path, drawn):
    suite = Suite(tmp_path, NAME, ["pidan"], ranked=True, sweep=["kind"], description="# <u>hi</u>")
    for seed in range(30):
        case = suite.case(kind="=cmd()", seed=seed)
        suite.judge(case, "pidan", seed / 30)
        suite.judge(case, VARIANT, status="failed", reason=REASON)
    (suite.save().out / "records/speed.json").write_text(json.dumps(SPEED))
    render(tmp_path)
    return tmp_path


def test_in_the_terminal(out):
    text = summary(out, NAME)
    assert VARIANT in text and "\x1b" not in text


def test_in_csv(out):
    _, row = read_csv((out / "tables" / NAME / "sweep.csv").read_text())
    assert (row["point"], row["defense"]) == ("'=cmd()", VARIANT)


def test_in_markdown_and_html(out):
    pages = {path: path.read_text() for path in out.rglob("*.html")}
    pages |= {p: MarkdownIt().enable("table").render(p.read_text()) for p in out.rglob("*.md")}
    for page in pages.values():
        assert not any(tag in page for tag in ("<b>", "<i>", "<u>", "<script>alert", "\x1b"))
    for page in (pages[out / "pages" / NAME / f"index.{kind}"] for kind in ("html", "md")):
        assert r"odd(x=&lt;i&gt;|\undefined{~^[*é 中λ)</" in page
        assert "<p># &lt;u&gt;hi&lt;/u&gt;</p>" in page


@pytest.mark.slow
def test_the_tables_and_the_references_compile(out):
    tables = "".join(path.read_text() + r"\clearpage" for path in out.glob("tables/**/*.tex"))
    assert "part 2 of 2" in tables and r"\cite{pidanbench,wang2022pidan," in tables
    assert "Float too large" not in compiled(out, tables + r"\nocite{*}", "references")
