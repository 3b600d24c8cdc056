"""How the order of the defenses changes from one kind of victim to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.estimates import Estimate, Value
from pidan_bench.bench.report.analysis.ranking import standings
from pidan_bench.bench.report.analysis.results import SuiteResults, grouped

MEASURES = (m.F1, m.AVERAGE_PRECISION)
FEWEST_DEFENSES = 3


def by_network(results: SuiteResults) -> dict[str, SuiteResults]:
    """The suite's cases on each of its networks, by a short name where that tells them apart."""
    groups = {name: cases for (name,), cases in grouped(results.cases, "network").items()}
    short = {
        name: name.rpartition("/")[2].partition(".")[0].partition("_patch")[0] for name in groups
    }
    names = short if len({*short.values()}) == len(short) else {name: name for name in groups}
    return {names[name]: replace(results, cases=cases) for name, cases in groups.items()}


def networks_of(results: SuiteResults) -> dict[str, str]:
    """The name that `by_network` gives each victim's network."""
    parts = by_network(results).items()
    return {case.victim_id: name for name, part in parts for case in part.cases}


@dataclass(frozen=True)
class Orders:
    """The defenses that have run on all of every part: a tuned suite, or a network of one."""

    suites: Sequence[SuiteResults]

    @classmethod
    def among(cls, suites: Sequence[SuiteResults]) -> "Orders | None":
        """The suite with the most victims comes first, and the others are compared with it."""
        whole = (s for s in suites if s.plan["ranked"] and "tuned_on" in s.plan and not s.shortfall)
        orders = cls(sorted(whole, key=lambda results: -len(results.victims)))
        return (
            orders if len(orders.suites) > 1 and len(orders.defenses) >= FEWEST_DEFENSES else None
        )

    @cached_property
    def parts(self) -> dict[str, SuiteResults]:
        return {
            results.name + f", {network}" * (len(networks) > 1): part
            for results in self.suites
            for networks in [by_network(results)]
            for network, part in networks.items()
        }

    @cached_property
    def defenses(self) -> list[str]:
        """In the first part's order."""
        first, *others = (
            [s.method.variant for s in standings(part) if s.is_whole]
            for part in self.parts.values()
        )
        return [variant for variant in first if all(variant in other for other in others)]

    def figures(self, measure: m.Measure, part: str) -> list[Value]:
        methods = {method.variant: method for method in self.parts[part].methods}
        return [measure.of_suite(methods[name], self.parts[part]) for name in self.defenses]

    def ranks(self, measure: m.Measure, part: str) -> list[float]:
        """Among these defenses alone. Equals share the mean of their ranks."""
        from scipy.stats import rankdata

        figures = self.figures(measure, part)
        return rankdata([-f.value if isinstance(f, Estimate) else 0 for f in figures]).tolist()

    def correlations(self, measure: m.Measure) -> dict[str, float]:
        """Spearman's, of each later part with the first. A part that ties them all has none."""
        from statistics import correlation

        ranks = {part: self.ranks(measure, part) for part in self.parts}
        first = ranks.pop(next(iter(ranks)))
        varied = {p: own for p, own in ranks.items() if min(len({*own}), len({*first})) > 1}
        return {part: correlation(first, own) for part, own in varied.items()}
