"""Five of the PiDAn paper's sweeps as the paper measured them, with its values beside ours."""

from collections.abc import Mapping
from typing import Any

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis import reported as paper
from pidan_bench.bench.report.analysis.estimates import NA, Value, single
from pidan_bench.bench.report.analysis.experiments import is_sweep, sweep_of
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.chart import Chart, Panel, Series, plots_of
from pidan_bench.bench.report.layout.palette import CLEAN, style_in_turn
from pidan_bench.bench.report.layout.plot import Plot

ORDER = 55
SOURCES = {
    "poison-rate": "Figure 9",
    "clean-rate": "Table IX",
    "trigger-size": "Table X",
    "trigger-position": "Table X",
    "cpv": "Table XIII",
}
_INDICES: dict[str, Mapping[Any, float]] = {
    "trigger-size": paper.BY_SIZE,
    "trigger-position": paper.BY_POSITION,
    "cpv": paper.BY_CPV,
}


def applies(results: SuiteResults) -> bool:
    ran = any(
        method.records(results.cases) for method in results.methods if method.defense == "pidan"
    )
    return results.name in SOURCES and "file" not in results.plan and is_sweep(results) and ran


def build(results: SuiteResults) -> list[Plot]:
    sweep = sweep_of(results)
    line = next(line for line in sweep.lines if line.first.defense == "pidan")
    groups = {attack: points for (data, attack), points in sweep.groups.items() if data == "gtsrb"}

    def ours(figures: Mapping[str, list[Value]]) -> list[Series]:
        return [
            Series(f"ours, {a}", style_in_turn([*groups].index(a)), f) for a, f in figures.items()
        ]

    def theirs(values: Mapping[Any, float], measure: m.Measure) -> Series:
        scale = 100 if measure.unit == "rate" else 1
        keys = [next(iter(point.settings.values())) for point in sweep.points]
        figures = [single(values[k] / scale, measure.unit) if k in values else NA for k in keys]
        return Series("reported in the paper", CLEAN, figures)

    if results.name == "clean-rate":
        flagged, panels = m.infected_flagged(), []
        for attack, row in zip(paper.ATTACKS, paper.BY_CLEAN_RATE["gtsrb"], strict=True):
            own = ours({a: line.along(flagged.of, groups[a]) for a in groups if a == attack})
            stated = theirs(dict(zip(paper.CLEAN_RATES, row, strict=True)), flagged)
            panels.append(Panel(f"{flagged.title}: {attack}", [*own, stated], "percent"))
    else:
        own = ours({attack: line.along(m.SCORE.of, points) for attack, points in groups.items()})
        stated = theirs(_INDICES.get(results.name, {}), m.SCORE)
        panels = [
            Panel("Anomaly index of the infected class", [*own, stated], "free", paper.THRESHOLD)
        ]
    if results.name == "poison-rate":
        own = ours({a: [*map(m.SUCCESS.of_victims, points)] for a, points in groups.items()})
        stated = theirs({0.05: paper.SUCCESS_AT_LOWEST_RATE}, m.SUCCESS)
        panels.append(Panel(m.SUCCESS.title, [*own, stated], "percent"))
    title, ticks = (
        f"PiDAn beside its paper's {SOURCES[results.name]}",
        [p.label for p in sweep.points],
    )
    return plots_of(Chart("reported", title, sweep.title, ticks, {"GTSRB": panels}, sweep.ordered))
