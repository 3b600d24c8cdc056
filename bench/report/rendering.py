"""From the records in a folder to its files."""

from collections.abc import Iterable
from pathlib import Path

from bench.errors import InputError
from bench.report.folder import differs, opened
from bench.report.formats import as_csv, as_latex, as_markdown
from bench.report.results import load
from bench.report.section import Section
from bench.report.table import Table
from bench.report.tables import overview


def render(out: Path, suite: str | None = None) -> list[Path]:
    """Write every table, figure and page, or only one suite's and those across suites."""
    if not (out / "records").is_dir():
        raise InputError(f"{out} has no records. Run `pidan-bench run demo --out {out}` first.")
    with opened(out) as folder:
        texts = _texts(out)
        for name, text in texts.items():
            folder.write(name, text)
    return [out / name for name in texts]


def stale(out: Path) -> list[Path]:
    return [out / name for name, text in _texts(out).items() if differs(out / name, text.encode())]


def _texts(out: Path) -> dict[str, str]:
    suites = load(out)
    texts = _files([overview.all_victims(suites), overview.all_leaderboards(suites)])
    for results in suites:
        texts |= _files(Section(results).tables.values())
    return texts


def _files(tables: Iterable[Table]) -> dict[str, str]:
    files = {}
    for table in tables:
        stem = Path("tables", table.suite, table.name).as_posix()
        files[f"{stem}.csv"] = as_csv(table)
        if not table.data_only:
            files |= {f"{stem}.md": as_markdown(table, "#"), f"{stem}.tex": as_latex(table)}
    return files
