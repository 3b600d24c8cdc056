"""What the findings count, held to the published records."""

from pidan_bench.bench.records import Store
from tests.support import ROOT

ROWS = [
    "pidan",
    "activation-clustering",
    "spectral-signatures",
    "scan",
    "spectre",
    "flare",
    "beatrix",
    "audit",
]
KINDS = {
    "An F1 of 0.9 or more": lambda m: m["f1"] >= 0.9,
    "An F1 from 0.25 to 0.9": lambda m: 0.25 <= m["f1"] < 0.9,
    "An F1 under 0.25": lambda m: m["f1"] < 0.25,
    "At least 90% of the poisons": lambda m: m["recall"] >= 0.9,
    "Fewer of the poisons": lambda m: m["recall"] < 0.9,
}


def test_how_often_the_backdoor_is_gone():
    page = (ROOT / "docs/findings/leaderboards.md").read_text(encoding="utf-8")
    records = Store.of(ROOT / "results", "standard").results()
    removals = [r for r in records if r["variant"] in ROWS and "retrained" in r]
    assert len(removals) == 12 * len(ROWS)
    for words, holds in KINDS.items():
        gone = [r["retrained"]["attack_success"] < 0.1 for r in removals if holds(r["metrics"])]
        assert f"| {words} | {sum(gone)} of {len(gone)} |" in page
