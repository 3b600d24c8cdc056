"""Carry the results of a checkout into its README, its docs and the standings that `scan` quotes.

Run it as `python -m pidan_bench.bench.checkout.publish`, after `pidan-bench report`.
"""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pidan_bench.bench.checkout.catalogue import catalogue
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.report.analysis.order import Orders
from pidan_bench.bench.report.analysis.ranking import standings
from pidan_bench.bench.report.analysis.results import CaseRecords, SuiteResults, load
from pidan_bench.bench.report.formats import as_markdown
from pidan_bench.bench.report.overview import side_by_side
from pidan_bench.bench.report.overview.speed import stored_speed
from pidan_bench.bench.report.overview.suites import full_forms
from pidan_bench.bench.storage.output import differs, write_changed
from pidan_bench.bench.storage.published import PUBLISHED, STANDINGS

ROOT = PUBLISHED.parent
_REGION = re.compile(
    r"(<!-- generated: (\S+) -->)((?:(?!<!-- generated: ).)*?)(<!-- /generated -->|$|(?=<!-- gen))",
    re.DOTALL,
)


def publish(root: Path = ROOT) -> list[Path]:
    """Bring the checkout up to date, and return the files that changed."""
    changes = outdated(root)
    for path, text in changes.items():
        write_changed(path, text)
    return [*changes]


def outdated(root: Path = ROOT) -> dict[Path, str]:
    """What each file that is out of date should hold."""
    if not (root / "pyproject.toml").is_file():
        raise InputError(f"{root} is not a checkout of pidan-bench, so it has no docs to fill.")
    suites = load(root / "results")
    texts = regions(root, suites) | catalogue()
    documents = [*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))]
    wanted = {path: _with_regions_filled(path, texts) for path in documents}
    quoted = {
        "ranks": ranks(suites),
        "standard_ranks": ranks(suites, "standard"),
        "alarms": alarms(suites),
        "test_set_alarms": alarms(suites, "test"),
    }
    wanted[root / STANDINGS.relative_to(ROOT)] = json.dumps(quoted, indent=1) + "\n"
    return {path: text for path, text in wanted.items() if differs(path, text)}


def regions(root: Path, suites: Sequence[SuiteResults]) -> dict[str, str]:
    orders = Orders.among(suites)
    tables = {
        "headline": orders and side_by_side.table(orders, short=True),
        "full-forms": full_forms(suites),
        "speed": stored_speed(root / "results"),
    }
    return {name: as_markdown(t) if t and t.rows else "Not run.\n" for name, t in tables.items()}


def alarms(
    suites: Sequence[SuiteResults], source: str = "pool"
) -> dict[str, list[dict[str, str | int]]]:
    """How often each defense, with its defaults, raised an alarm on clean models.

    `source` is that of the trusted set. Models whose pool is itself cut from the test set count
    only for a defense that has met no others.
    """
    counted = (s for s in suites if s.plan["ranked"] or not s.backdoored)
    cases = [case for results in counted for case in results.cases if _counts(case, source)]
    pooled = [case for case in cases if not case.settings.get("trusted_from_test")]
    return {
        defense: [
            {"dataset": dataset, "alarms": sum(models.values()), "models": len(models)}
            for dataset, models in sorted(datasets.items())
        ]
        for defense, datasets in sorted((_alarms_raised(cases) | _alarms_raised(pooled)).items())
    }


def _alarms_raised(cases: Sequence[CaseRecords]) -> dict[str, dict[str, dict[str, bool]]]:
    """By defense, data set and model."""
    raised: dict[str, dict[str, dict[str, bool]]] = defaultdict(lambda: defaultdict(dict))
    for case in cases:
        for variant, record in case.records.items():
            if variant != record["defense"] or record["control"] or "metrics" not in record:
                continue
            alarm = record["metrics"]["alarm"]
            if "tuning" in record:
                alarm = None if record["tuning"]["settings"] else record.get("published_alarm")
            if alarm is not None:
                raised[variant][case.settings["dataset"]].setdefault(case.victim_id, alarm)
    return raised


def ranks(suites: Sequence[SuiteResults], suite: str = "core") -> list[dict[str, Any]]:
    """The defenses that have run on all of one suite, the best first. Ours have no rank."""
    return [
        {"defense": standing.method.variant, "rank": standing.rank, "f1": round(standing.f1, 3)}
        for results in suites
        if results.name == suite
        for standing in sorted(standings(results), key=lambda standing: -standing.f1)
        if standing.is_whole
    ]


def _counts(case: CaseRecords, source: str) -> bool:
    if case.file:
        return False
    whole = case.settings["trusted.rate"] is None and case.settings["trusted.source"] == source
    return case.clean and whole and not case.invalid


def _with_regions_filled(path: Path, texts: dict[str, str]) -> str:
    def fill(match: re.Match[str]) -> str:
        opening, name, _, closing = match.groups()
        if name not in texts:
            raise InputError(f"{path} has no known region in {opening}. Use {', '.join(texts)}.")
        if not closing:
            raise InputError(f"{path} has {opening} without <!-- /generated --> after it.")
        return f"{opening}\n\n{texts[name]}\n{closing}"

    return _REGION.sub(fill, path.read_bytes().decode())


def main() -> None:
    try:
        changed = publish()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    names = ", ".join(str(path.relative_to(ROOT)) for path in changed)
    print(f"Updated {names}." if changed else "The README and the docs are up to date.")


if __name__ == "__main__":
    main()
