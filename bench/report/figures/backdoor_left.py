"""The backdoor that is left against F1, with a mark for each defense on each victim."""

import numpy as np

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.palette import styles_of
from pidan_bench.bench.report.layout.plot import Figure, Plot, folded, grid
from pidan_bench.bench.report.tables import backdoor_left

ORDER = 18
applies = backdoor_left.applies
_AXES = {"F1": m.F1, "Share of the poisons removed": m.RECALL}


def build(results: SuiteResults) -> Plot:
    rows, cases = backdoor_left.retrained_rows(results), results.retrained

    def draw(figure: Figure) -> None:
        for axes, (title, measure) in zip(grid(figure, 2, 2), _AXES.items(), strict=True):
            for method, style in zip(rows, styles_of(e.defense for e in rows), strict=True):
                x, y = ([v for _, v in e.values(method, cases)] for e in (measure, m.BACKDOOR_LEFT))
                axes.plot(
                    *np.array([x, y]), style.marker, color=style.colour, alpha=0.7, markersize=5
                )
            axes.set(xlabel=title, xlim=(-0.04, 1.04), ylim=(-0.04, 1.04))
            axes.yaxis.set_major_formatter("{x:.0%}")
            axes.grid()
        figure.axes[0].set_ylabel(m.BACKDOOR_LEFT.title)
        names = [" " + folded(method.variant, 36) for method in rows]
        figure.legend(figure.axes[0].lines, names, loc="outside right center", handletextpad=0.1)

    note = f"A mark is one defense on one victim. {backdoor_left.note(results)}"
    return Plot("backdoor-left", "the backdoor that is left, against F1", (8.5, 3.3), draw, note)
