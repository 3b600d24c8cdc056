"""The one kind of table. `formats` writes it out."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pidan_bench.bench.report.analysis.caveats import Caveat, unreviewed
from pidan_bench.bench.report.analysis.estimates import INVALID_MARK, Cell, Estimate, Missing
from pidan_bench.bench.report.analysis.measures import Measure


@dataclass(frozen=True)
class Column:
    key: str
    """Its name in CSV."""
    title: str
    kind: Literal["label", "text", "number", "mean"] = "label"
    """Labels name the row. A mean has a count and an interval."""
    lower_is_better: bool = False

    @classmethod
    def of(cls, measure: Measure) -> "Column":
        return cls(measure.key, measure.title, "mean", lower_is_better=measure.lower_is_better)

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "mean")


@dataclass(frozen=True)
class CellText:
    """A cell or a heading as a reader sees it. The detail is set smaller where that is possible."""

    text: str
    detail: str = ""
    bold: bool = False

    def __str__(self) -> str:
        return f"{self.text} {self.detail}".rstrip()


@dataclass(frozen=True)
class Table:
    name: str
    """Its file name, without the extension."""
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    suite: str = ""
    version: str = ""
    partial: bool = False
    """Whether part of its suite has not run."""
    caveats: Sequence[Caveat] = ()
    cites: Sequence[str] = ()
    data_only: bool = False
    """Whether it is written as CSV alone."""
    asides: Sequence[str] = ()
    """The labels of the rows that do not compete, such as controls. Sorting leaves them last."""

    @property
    def caption(self) -> str:
        suite = self.suite + " (partly run)" * self.partial
        return f"{suite}: {self.title}" if suite else self.title

    @property
    def heading(self) -> str:
        """The title, where the suite's name already stands above it."""
        return self.title[:1].upper() + self.title[1:]

    def names(self, text: str) -> bool:
        """Whether a row or a column is labelled with this text."""
        return any(text in row for row in self.rows) or any(c.title == text for c in self.columns)

    def unreviewed(self, *rows: Sequence[Cell]) -> list[str]:
        """The caveats on the project's own defenses that the headings or these rows name."""
        texts = [cell for row in rows for cell in row if isinstance(cell, str)]
        return unreviewed([*texts, *(column.title for column in self.columns)])

    @property
    def has_intervals(self) -> bool:
        return any(
            isinstance(cell, Estimate) and cell.interval for row in self.rows for cell in row
        )

    @cached_property
    def counts(self) -> list[int | None]:
        """The usual number of victims in each column, which its heading states."""
        tallies = [
            Counter(c.count for row in self.rows if isinstance(c := row[i], Estimate) and c.count)
            for i in range(len(self.columns))
        ]
        return [tally.most_common(1)[0][0] if tally else None for tally in tallies]

    @property
    def headings(self) -> list[CellText]:
        return [
            CellText(column.title, f"(n={count})" if count else "")
            for column, count in zip(self.columns, self.counts, strict=True)
        ]

    def shown(self, intervals: Container[str] | None = None) -> list[list[CellText]]:
        """The rows, with the intervals of every column, or of those with the given keys."""
        kept = [intervals is None or column.key in intervals for column in self.columns]
        return [
            [_cell_text(cell, self.counts[i], kept[i]) for i, cell in enumerate(row)]
            for row in self.rows
        ]

    @cached_property
    def footnotes(self) -> list[str]:
        """The notes, whatever the cells have to explain, the caveats, and the results version."""
        figures = [c for row in self.rows for c in row if isinstance(c, Estimate | Missing)]
        reasons: dict[str, dict[str, None]] = {}
        for subject, reason in (remark for figure in figures for remark in figure.remarks):
            reasons.setdefault(subject, {})[reason.rstrip(".")] = None
        notes = [*self.notes]
        if any(isinstance(figure, Estimate) and figure.invalid for figure in figures):
            notes.append(f"{INVALID_MARK} Includes invalid victims.")
        for subject, (first, *others) in reasons.items():
            notes.append(f"{subject}: {first}{' (among other reasons)' if others else ''}.")
        notes += dict.fromkeys(caveat.text for caveat in self.caveats)
        notes += self.unreviewed(*self.rows)
        notes.append(self.version and f"Results version {self.version}.")
        return [note for note in notes if note]


def _cell_text(cell: Cell, usual_count: int | None, interval: bool) -> CellText:
    if not isinstance(cell, Estimate):
        return CellText(str(cell))
    count = f"(n={cell.count})" if cell.count and cell.count != usual_count else ""
    details = cell.bounds * interval, count, "on a GPU" * cell.on_gpu
    return CellText(str(cell), " ".join(filter(None, details)), cell.best)
