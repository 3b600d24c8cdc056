"""Who beats whom, on the same victims."""

from dataclasses import dataclass
from statistics import fmean

from pidan_bench.bench.report.analysis.caveats import is_in_house, own_defenses
from pidan_bench.bench.report.analysis.estimates import by_victim
from pidan_bench.bench.report.analysis.measures import F1
from pidan_bench.bench.report.analysis.results import CaseRecords, Method, SuiteResults, pairs_of
from pidan_bench.bench.report.analysis.statistics import tied, without_noise


@dataclass(frozen=True)
class Standing:
    method: Method
    rank: int | None = None
    ties: tuple[tuple[int, str], ...] = ()
    """The rank and variant of each defense that it cannot be told from."""
    obstacle: str = ""
    """Why it has no rank."""
    f1: float = 0.0
    is_whole: bool = False
    """Whether its F1 compares with those of the ranked ones. Ours have no rank even then."""

    @property
    def in_house(self) -> bool:
        return is_in_house(self.method)


def ranked_cases(results: SuiteResults) -> list[CaseRecords]:
    """The cases that decide the ranks: those of valid backdoored victims that a defense has met."""
    rivals = {defense.variant for defense in results.defenses if not defense.knows_poison_count}
    return [c for c in results.backdoored if rivals & c.records.keys() and not c.invalid]


def standings(results: SuiteResults) -> list[Standing]:
    """The ranked defenses from the best down, then ours likewise, the others and the controls."""
    cases = ranked_cases(results)
    obstacles = {e.variant: _why_unranked(e, cases) for e in results.methods}
    whole = [e for e in results.methods if not obstacles[e.variant]]
    scores = {
        e.variant: by_victim((case.victim_id, f1 or 0.0) for case, f1 in F1.values(e, cases))
        for e in whole
    }
    means = {variant: without_noise(fmean(values)) for variant, values in scores.items()}
    rivals = [e.variant for e in whole if not is_in_house(e)]
    pairs = pairs_of(cases)
    ranks = {v: 1 + sum(means[other] > means[v] for other in rivals) for v in rivals}

    def standing(method: Method) -> Standing:
        v = method.variant
        ties = sorted((ranks[o], o) for o in rivals if o != v and tied(scores[o], scores[v], pairs))
        built = method.defense in own_defenses()
        why = "it was built with the benchmark" if built else "it is a form of ours"
        obstacle = "" if v in ranks else why
        return Standing(method, ranks.get(v), tuple(ties), obstacle, means[v], is_whole=True)

    whole.sort(key=lambda e: (e.variant not in ranks, -means[e.variant]))
    rest = (Standing(e, obstacle=obstacles[e.variant]) for e in results.methods if e not in whole)
    return [*map(standing, whole), *rest]


def best_first(results: SuiteResults, methods: list[Method]) -> list[Method]:
    """These, in the order of their standings."""
    return [standing.method for standing in standings(results) if standing.method in methods]


def _why_unranked(method: Method, cases: list[CaseRecords]) -> str:
    records = method.records(cases)
    skipped = sum(record["status"] == "not applicable" for record in records)
    if method.control:
        return "it is a control"
    if method.knows_poison_count:
        return "it is told the count of poisons"
    if not records:
        return "it has not run on a valid backdoored victim"
    if len(records) < len(cases):
        return f"it has run on only {len(records)} of the {len(cases)} ranked cases"
    if skipped:
        return f"it is not applicable to {skipped} of the {len(cases)} ranked cases"
    if len({record["revision"] for record in records}) > 1:
        tuned = any("tuning" in record for record in records)
        return "its records come from more than one revision of its code" + " or tuning" * tuned
    return ""
