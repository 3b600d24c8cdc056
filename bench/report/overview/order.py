"""The table and the figure of how the defenses' order changes between the tuned suites."""

from dataclasses import replace

from pidan_bench.bench.report.analysis.caveats import tuning_notes
from pidan_bench.bench.report.analysis.estimates import Cell
from pidan_bench.bench.report.analysis.measures import Measure
from pidan_bench.bench.report.analysis.order import MEASURES, Orders
from pidan_bench.bench.report.layout.columns import DEFENSE, INTERVALS
from pidan_bench.bench.report.layout.palette import styles_of
from pidan_bench.bench.report.layout.plot import Axes, Figure, Plot, folded, grid
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.overview.suites import stamped

NAME, TITLE = "order", "The order of the defenses, from suite to suite"


def table(orders: Orders) -> Table:
    shown = [(measure, part) for measure in MEASURES for part in orders.parts]
    columns = [
        replace(Column.of(each), key=f"{each.key} on {part}", title=f"{each.title} on {part}")
        for each, part in shown
    ]
    cells = zip(orders.defenses, *(orders.figures(*pair) for pair in shown), strict=True)
    rows: list[list[Cell]] = [[*row] for row in cells]
    notes = [INTERVALS, *_notes(orders)]
    return stamped(Table(NAME, TITLE, [DEFENSE, *columns], rows, notes), orders.suites)


def plot(orders: Orders) -> Plot:
    def draw(figure: Figure) -> None:
        for axes, measure in zip(grid(figure, len(MEASURES), 1), MEASURES, strict=True):
            _draw_ranks(axes, orders, measure)

    height = len(MEASURES) * (0.2 * len(orders.defenses) + 0.7) + 0.3
    note = " ".join(_notes(orders))
    return Plot(NAME, TITLE[0].lower() + TITLE[1:], (7.5, height), draw, note)


def _draw_ranks(axes: Axes, orders: Orders, measure: Measure) -> None:
    lines = [*zip(*(orders.ranks(measure, part) for part in orders.parts), strict=True)]
    styles = styles_of(variant.partition("(")[0] for variant in orders.defenses)
    for ranks, style in zip(lines, styles, strict=True):
        axes.plot(ranks, color=style.colour, marker=style.marker)
    for side, end in (("left", 0), ("right", -1)):
        names = axes.secondary_yaxis(side) if side == "right" else axes  # type: ignore[arg-type]
        order = sorted(zip((ranks[end] for ranks in lines), orders.defenses, strict=True))
        labels = [folded(f"{rank:g}. {name}", 40) for rank, name in order]
        names.set_yticks(range(1, len(order) + 1), labels)
    axes.set_xticks(range(len(orders.parts)), [folded(part, 24) for part in orders.parts])
    axes.set(ylim=(len(lines) + 0.5, 0.5), title=f"Rank by {measure.title.replace('Av', 'av')}")


def _notes(orders: Orders) -> list[str]:
    notes = ["Only the defenses that have run on every victim are compared."]
    for measure in MEASURES:
        found = "; ".join(f"{r:.2f} on {part}" for part, r in orders.correlations(measure).items())
        first = next(iter(orders.parts))
        notes += [f"{measure.title}: the rank correlation with {first} is {found}."] * bool(found)
    return notes + [f"In {s.name}: {' '.join(tuning_notes(s))}" for s in orders.suites]
