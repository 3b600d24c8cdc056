"""From the records in a folder to its tables, figures and pages."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.escaping import printable
from pidan_bench.bench.messages.progress import tell
from pidan_bench.bench.messages.wording import listed
from pidan_bench.bench.records.authors import AuthorsRecord, read_authors
from pidan_bench.bench.report.analysis.order import Orders
from pidan_bench.bench.report.analysis.results import SuiteResults, load, version_of
from pidan_bench.bench.report.citations.bibliography import Bibliography, malformed
from pidan_bench.bench.report.formats import as_csv, as_latex, as_markdown
from pidan_bench.bench.report.layout.plot import KINDS, Footer, Plot
from pidan_bench.bench.report.layout.table import Table
from pidan_bench.bench.report.overview import order, side_by_side
from pidan_bench.bench.report.overview.speed import stored_speed
from pidan_bench.bench.report.overview.suites import all_leaderboards, all_victims, coverage
from pidan_bench.bench.report.pages import SIGNATURE, page
from pidan_bench.bench.report.paper import reproduction
from pidan_bench.bench.report.section import Section
from pidan_bench.bench.report.site import Site
from pidan_bench.bench.storage.output import OutputFolder, differs, opened

_PAGES = ("index.html", "README.md", "reproduction.md", "references.bib")
_DRAWING_CODE = (
    "analysis/*.py",
    "layout/*.py",
    "tables/*.py",
    "figures/*.py",
    "overview/order.py",
    "section.py",
)


def render(out: Path, suite: str | None = None) -> list[Path]:
    """Write every table, figure and page, or only one suite's and those across suites.

    Returns the files that now stand, whether or not they had to change. Where a file of the user's
    is in the way, it is left alone and named on standard error.
    """
    if not (out / "records").is_dir():
        raise _no_records(out, suite)
    # The records are read under the lock, so that of two processes the later has the last word.
    with opened(out) as folder:
        report = _Report.read(out, suite)
        texts, figures = report.texts(), report.figures()
        kept = folder.write(texts)
        for stem, drawing in figures.items():
            kept += _draw(folder, stem, drawing)
        names = [*texts, *(f"{stem}.{kind}" for stem in figures for kind in KINDS)]
        folder.remove(folder.listed(lambda name: name not in names and report.covers(name)))
    for owner in dict.fromkeys(o for section in report.chosen for o in malformed(section.results)):
        tell(f"Warning: the BibTeX of {owner} has a malformed entry, which is not cited.")
    if kept:
        tell(_skipped_files_message(out, kept))
    return [out / name for name in names if name not in kept]


def stale(out: Path) -> list[Path]:
    """The text files that differ from what the records give, and the figures that are due."""
    report, folder = _Report.read(out, None), OutputFolder.read(out)
    texts = [out / name for name, text in report.texts().items() if differs(out / name, text)]
    return texts + [
        out / f"{stem}.{kind}"
        for stem, drawing in report.figures().items()
        for kind in KINDS
        if not folder.is_current(f"{stem}.{kind}", drawing.source)
    ]


class _Drawing(NamedTuple):
    plot: Plot
    subject: str
    footer: Footer
    source: str
    """What it is made from."""


@dataclass(frozen=True)
class _Report:
    out: Path
    suite: str | None
    sections: list[Section]
    bibliography: Bibliography
    speed: Table | None
    authors: AuthorsRecord | None

    @classmethod
    def read(cls, out: Path, suite: str | None) -> "_Report":
        suites, speed, authors = load(out), stored_speed(out), read_authors(out)
        if suite is None and not (speed or authors or any(results.victims for results in suites)):
            raise _no_records(out, suite)
        if suite is not None and suite not in (results.name for results in suites):
            raise _no_records(out, suite)
        bibliography = Bibliography(suites)
        sections = [Section.in_folder(out, results, bibliography) for results in suites]
        return cls(out, suite, sections, bibliography, speed, authors)

    @property
    def chosen(self) -> list[Section]:
        return [section for section in self.sections if self.suite in (None, section.results.name)]

    @cached_property
    def orders(self) -> Orders | None:
        return Orders.among([section.results for section in self.sections])

    def texts(self) -> dict[str, str]:
        suites = [section.results for section in self.sections]
        paper = reproduction.contents({results.name: results for results in suites}, self.authors)
        orders = self.orders and order.table(self.orders)
        opening = self.orders and side_by_side.table(self.orders)
        across = (
            opening,
            orders,
            coverage(suites),
            self.speed,
            paper["authors"] if paper else None,
        )
        closing = [table for table in across if table and table.rows]
        tables = [all_victims(suites), all_leaderboards(suites), *closing]
        tables += [table for section in self.chosen for table in section.tables.values()]
        citing = [*(section.main for section in self.sections), *closing]
        references = self.bibliography.entries(key for table in citing for key in table.cites)
        plots = [order.plot(self.orders)] if self.orders else []
        tuned = self.orders.suites if self.orders else ()
        return {
            **_files(tables),
            "references.bib": "\n\n".join([f"% {SIGNATURE}", *references.values()]) + "\n",
            **Site(self.sections, closing, references, paper, plots, tuned).files(self.chosen),
            **({"reproduction.md": page("reproduction.md", **paper)} if paper else {}),
        }

    def figures(self) -> dict[str, _Drawing]:
        found = {}
        for section in self.chosen:
            name, source = section.results.name, _source(section.results)
            for plot in section.plots:
                found[f"figures/{name}/{plot.name}"] = _Drawing(plot, name, section.footer, source)
        if orders := self.orders:
            footer = f"Results version {order.table(orders).version}."
            names, source = listed([s.name for s in orders.suites]), _source(*orders.suites)
            drawing = _Drawing(order.plot(orders), names, lambda _: footer, source)
            found[f"figures/{order.NAME}"] = drawing
        return found

    def covers(self, name: str) -> bool:
        """Whether this file is one that is being rendered, if it still applies."""
        top, *inside = name.split("/")
        if top not in ("tables", "figures", "pages"):
            return name in _PAGES
        return len(inside) < 2 or self.suite in (None, inside[0])


def _files(tables: Iterable[Table]) -> dict[str, str]:
    files = {}
    for table in tables:
        stem = Path("tables", table.suite, table.name).as_posix()
        files[f"{stem}.csv"] = as_csv(table)
        if not table.data_only:
            files |= {f"{stem}.md": as_markdown(table, "#"), f"{stem}.tex": as_latex(table)}
    return files


def _draw(folder: OutputFolder, stem: str, drawing: _Drawing) -> list[str]:
    plot, subject, footer, source = drawing
    if all(folder.is_current(f"{stem}.{kind}", source) for kind in KINDS):
        return []
    files = plot.files(subject, footer)
    return folder.write({f"{stem}.{kind}": content for kind, content in files.items()}, source)


def _source(*suites: SuiteResults) -> str:
    """Drawing is slow, so a figure is kept for as long as its records and this code stay."""
    parts = [(s.version, s.timings, json.dumps(s.plan)) for s in suites]
    return version_of([*(text for part in parts for text in part), _code()])


def _skipped_files_message(out: Path, names: list[str]) -> str:
    return "\n".join(
        [
            "These files are not as pidan-bench wrote them, so they were left alone, and do not "
            "show the present records:",
            *(f"  {printable(out / name)}" for name in names),
            "To have one written anew, move or delete it and run `pidan-bench report` with the "
            "same --out.",
        ]
    )


@cache
def _code() -> str:
    files = (path for pattern in _DRAWING_CODE for path in Path(__file__).parent.glob(pattern))
    return version_of([version("matplotlib"), *(p.read_text(encoding="utf-8") for p in files)])


def _no_records(out: Path, suite: str | None) -> InputError:
    return InputError(
        f"{out} holds no records{f' of {suite}' if suite else ''}. Run a suite first, as in "
        f"`pidan-bench run {suite or 'demo'} --out {out}`, or name another folder with --out."
    )
