"""The leaderboard as bars."""

from pidan_bench.bench.report.analysis.caveats import GIVEN_POISON_COUNT, IN_HOUSE, tuning_notes
from pidan_bench.bench.report.analysis.estimates import Estimate
from pidan_bench.bench.report.analysis.experiments import leads_with_ranking
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.palette import style_of
from pidan_bench.bench.report.layout.plot import Figure, Plot, folded, grid
from pidan_bench.bench.report.tables import defenses, leaderboard

ORDER = 10
_BARS = {"f1": "End-to-end F1", "clean_alarm_rate": "Clean alarm rate"}


def applies(results: SuiteResults) -> bool:
    return leads_with_ranking(results) and any(case.records for case in results.cases)


def build(results: SuiteResults) -> Plot:
    board = leaderboard.build(results) if results.plan["ranked"] else defenses.build(results)
    keys = [column.key for column in board.columns]
    rows = [dict(zip(keys, row, strict=True)) for row in board.rows]

    def draw(figure: Figure) -> None:
        for axes, (key, title) in zip(grid(figure, 2, 2), _BARS.items(), strict=True):
            for place, row in enumerate(rows):
                cell, end = row[key], 0.0
                if isinstance(cell, Estimate):
                    colour = style_of(str(row["defense"]).partition("(")[0]).colour
                    axes.barh(place, cell.value, 0.7, color=colour)
                    low, end = cell.interval or (cell.value, cell.value)
                    # The white edge shows the line on a dark bar.
                    axes.hlines([place] * 2, low, end, colors=["white", "black"], lw=[2.2, 1])
                axes.text(end + 0.02, place, str(cell), va="center", size=8)
            names = [_name(row) for row in rows] if key == "f1" else [""] * len(rows)
            axes.set_yticks(range(len(rows)), [folded(name, 44) for name in names])
            ticks = [0, 0.25, 0.5, 0.75, 1]
            axes.set_xticks(ticks, [f"{t:g}" if key == "f1" else f"{t:.0%}" for t in ticks])
            count = board.headings[keys.index(key)].detail
            axes.set(xlim=(0, 1.2), ylim=(len(rows) - 0.5, -0.5), title=f"{title} {count}")
            axes.grid(axis="x")

    note = "Lines are 95% intervals. " * board.has_intervals + "Invalid victims are left out."
    note = " ".join([note, *tuning_notes(results)])
    return Plot(board.name, board.title, (7.5, 0.24 * len(rows) + 0.9), draw, note)


def _name(row: dict) -> str:
    rank, name = row.get("rank"), str(row["defense"])
    if rank is None:
        return name
    if isinstance(rank, int):
        return f"{rank}. {name}"
    return f"{name} ({rank if str(rank) in (GIVEN_POISON_COUNT, IN_HOUSE) else 'unranked'})"
