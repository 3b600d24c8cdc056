"""What the findings count, held to the published records."""

from pidan_bench.bench.records import Store
from tests.support import ROOT

RETRAINED = {"standard": 12, "photos": 8, "text": 4}
ROWS = 8
KINDS = {
    "An F1 of 0.9 or more": lambda m: m["f1"] >= 0.9,
    "An F1 from 0.25 to 0.9": lambda m: 0.25 <= m["f1"] < 0.9,
    "An F1 under 0.25": lambda m: m["f1"] < 0.25,
    "At least 90% of the poisons": lambda m: m["recall"] >= 0.9,
    "Fewer of the poisons": lambda m: m["recall"] < 0.9,
}


def removals(suite):
    """The metrics of each, and whether the backdoor is gone."""
    records = [r for r in Store.of(ROOT / "results", suite).results() if "retrained" in r]
    left = {(r["variant"], r["victim"]): r["retrained"]["attack_success"] for r in records}
    found = [
        (r["metrics"], left[r["variant"], r["victim"]] < left["oracle", r["victim"]] + 0.1)
        for r in records
        if r["variant"] not in ("oracle", "pidan(split=mixture)")
    ]
    assert len(found) == RETRAINED[suite] * ROWS
    return found


def test_how_often_the_backdoor_is_gone():
    page = (ROOT / "docs/findings/leaderboards.md").read_text(encoding="utf-8")
    suites = [*map(removals, RETRAINED)]
    for words, holds in KINDS.items():
        columns = [[gone for metrics, gone in suite if holds(metrics)] for suite in suites]
        cells = [f"{sum(gone)} of {len(gone)}" for gone in columns]
        assert f"| {words} | {' | '.join(cells)} |" in page
