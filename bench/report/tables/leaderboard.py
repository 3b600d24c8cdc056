"""The defenses end to end, with their ranks."""

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.causes import causes_of
from pidan_bench.bench.report.analysis.ranking import ranked_cases, standings
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.columns import DEFENSE
from pidan_bench.bench.report.layout.comparison import NEEDS, RANK, TIES, comparison
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.tables import backdoor_left

ORDER = 10
OURS_APART = "Ours have no rank: they were built with the benchmark, or are our forms of a defense."
END_TO_END = (m.F1, m.PRECISION, m.RECALL, m.AUROC, m.alarm(), m.TIME)


def applies(results: SuiteResults) -> bool:
    return results.plan["ranked"]


def build(results: SuiteResults) -> Table:
    order, cases = standings(results), ranked_cases(results)
    shown: list[m.Measure | Column] = [RANK, DEFENSE, *END_TO_END]
    if any(method.tuning for method in results.methods):
        shown.insert(3, m.PUBLISHED_F1)
    if "tuned_on" in results.plan:  # a suite that compares like with like
        shown.insert(shown.index(m.TIME), m.CLEAN_REMOVED)
        shown.insert(shown.index(m.AUROC) + 1, m.AVERAGE_PRECISION)
        shown += [*[m.PASSES] * m.PASSES.is_recorded(results), NEEDS]
    if retrained := backdoor_left.applies(results):
        shown[shown.index(m.TIME) : shown.index(m.TIME)] = m.BACKDOOR_LEFT, m.ACCURACY_LEFT
    notes = [
        f"{s.method.variant} is not ranked: {s.obstacle}."
        for s in order
        if cases and not (s.is_whole or s.method.control or s.method.knows_poison_count)
    ]
    if any(s.in_house and s.is_whole for s in order):
        notes.append(OURS_APART)
    if m.PUBLISHED_F1 in shown:
        notes.append("As published means its default settings and its own rule, if those have run.")
    if retrained:
        notes.append(backdoor_left.note(results))
    if len({case.victim_id for case in cases}) == 1:
        notes.append("One victim gives no interval, so these ranks may be chance.")
    if causes_of(results):
        notes.append("The table of causes says why published defenses fall short of their papers.")
    title = "leaderboard by mean end-to-end F1"
    return comparison("leaderboard", title, results, order, [*shown, TIES], *notes)
