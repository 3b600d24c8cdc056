"""Why published defenses fall short of their papers on `standard`, as traced in its records."""

from pidan_bench.bench.report.analysis.results import SuiteResults

CAUSES = {
    "pidan": """
        Its weights follow a class's main axis. That is seldom the poison's direction unless
        poison is about a third of the class, as in its paper. Most of these victims have far less.
        """,
    "pidan-printed": """
        Its sample scores are at chance. The subspace is fitted to the poisoned class and so holds
        the poison's direction, while the weights come from what lies outside it. Its F1 comes from
        removing nearly all of a flagged class.
        """,
    "activation-clustering": """
        It splits a class along its main axes. A few poisons, or faint ones, vary less than the
        clean images do, and poisons that fill half of a class are not the smaller cluster.
        """,
    "spectral-signatures": """
        It reads a class's top direction alone, which a few faint poisons do not set. With no class
        test, it also removes samples from every clean class.
        """,
    "scan": """
        It matches published figures at their rate of 5%. At low rates it often splits off the
        poisons, but their class does not stand out. Nor does any class under all-to-all. Where
        poisons are most of a class, it suspects the clean part.
        """,
    "spectre": """
        It ranks poisons well inside their class, but often misses the class. Small classes score
        high, so one cut-off flags most of GTSRB's. Its robust estimate fails as poisons near half
        of a class.
        """,
}


def causes_of(results: SuiteResults) -> dict[str, str]:
    """By row. They say nothing of other victims, or of a defense with other settings."""
    if results.name != "standard" or "file" in results.plan:
        return {}
    rows = {variant for case in results.cases for variant in case.records}
    return {name: " ".join(text.split()) for name, text in CAUSES.items() if name in rows}
