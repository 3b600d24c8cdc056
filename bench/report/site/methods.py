"""What each defense and attack is, where it comes from, and how it fares."""

import inspect
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pidan_bench.attacks.registry import ATTACKS
from pidan_bench.bench.records.cutoffs import PUBLISHED
from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.caveats import tuned_among, unreviewed
from pidan_bench.bench.report.analysis.estimates import Cell, Estimate
from pidan_bench.bench.report.analysis.results import Method, SuiteResults, grouped, loadable
from pidan_bench.bench.report.citations.bibtex import parse
from pidan_bench.bench.report.layout.columns import DATASET, INTERVALS, SUITE
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.overview.suites import with_versions
from pidan_bench.bench.report.section import Section
from pidan_bench.defenses.evidence import main_needs
from pidan_bench.defenses.registry import DEFENSES

NEEDS_IN_WORDS = {
    "trusted": "trusted samples",
    "images": "the images",
    "texts": "the texts",
    "model": "the model",
    "layers": "its inner layers",
    "training": "more training",
    "pretrained": "a pretrained network",
    "poison-count": "the number of poisons",
}
_PLUG_IN = "It is not part of pidan-bench, so its own file describes it."
_LIGATURES = {"``": "“", "''": "”", "---": "—", "--": "–", "~": " "}
_MARKUP = re.compile(r"\\[A-Za-z]+\s*|\\\W(?=[A-Za-z{])|[\\{}\"]")


@dataclass(frozen=True)
class Entry:
    name: str
    description: str = _PLUG_IN
    departures: str = ""
    reference: str = ""
    papers: Sequence[str] = ()
    needs: tuple[str, ...] = ()
    results: Table | None = None
    pictures: Mapping[str, list[str]] = field(default_factory=dict)
    paper_name: str = ""

    @property
    def own(self) -> bool:
        return bool(unreviewed([self.name]))

    @property
    def needs_in_words(self) -> str:
        return ", ".join(words for need, words in NEEDS_IN_WORDS.items() if need in self.needs)


def defenses(sections: Sequence[Section]) -> list[Entry]:
    recorded = (e.defense for section in sections for e in section.results.defenses)
    entries = _catalogue(DEFENSES, recorded)
    return [replace(entry, results=_of_defense(entry.name, sections)) for entry in entries]


def attacks(sections: Sequence[Section]) -> list[Entry]:
    suites = [section.results for section in sections]
    recorded = (case.settings["attack"] for results in suites for case in results.cases)
    return [
        replace(e, results=_of_attack(e.name, suites), pictures=_pictures(e.name, suites))
        for e in _catalogue(ATTACKS, recorded)
        if e.name != "clean"
    ]


def _catalogue(registry: Any, recorded: Iterable[str]) -> list[Entry]:
    """The built-in ones, and any others that the records name. A drop-in describes itself too."""
    recorded = dict.fromkeys(recorded)
    entries = {
        name: Entry(
            name,
            _own_text(cls, "description")
            or inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0],
            _own_text(cls, "departures"),
            cls.reference,
            [_paper(dict(entry.fields)) for entry in parse(cls.bibtex)[0]],
            tuple(main_needs(getattr(cls, "needs", ()))),
            paper_name=_own_text(cls, "paper_name"),
        )
        for name, cls in loadable(registry).items()
        if registry.is_built_in(cls)
        or (name in recorded and cls.__module__.startswith(f"{registry.package}."))
    }
    return [entries.get(name) or Entry(name) for name in dict.fromkeys([*entries, *recorded])]


def _own_text(cls: type, name: str) -> str:
    """What a parent class says is about the parent."""
    text = vars(cls).get(name)
    return " ".join(text.split()) if isinstance(text, str) else ""


def _paper(fields: dict[str, str]) -> str:
    venue = fields.get("booktitle") or fields.get("journal") or fields.get("howpublished")
    return ". ".join(map(_without_tex, filter(None, (fields.get("title"), venue))))


def _without_tex(text: str) -> str:
    text = _MARKUP.sub("", text)
    for tex, character in _LIGATURES.items():
        text = text.replace(tex, character)
    return " ".join(text.split())


def _of_defense(name: str, sections: Sequence[Section]) -> Table | None:
    """Its rows in the leaderboards."""
    keys = ("defense", "rank", "f1", "precision", "recall")
    rows: list[list[Cell]] = []
    used, columns = [], []
    for section in (section for section in sections if "leaderboard" in section.tables):
        board, results = section.tables["leaderboard"], section.results
        variants = {e.variant: e for e in results.defenses if e.defense == name}
        places = [[column.key for column in board.columns].index(key) for key in keys]
        own = [[row[place] for place in places] for row in board.rows]
        if own := [row for row in own if row[0] in variants and isinstance(row[2], Estimate)]:
            for row in own:
                method = variants[str(row[0])]
                removed = m.CLEAN_REMOVED.of_suite(method, results)
                rows.append([results.name, *row, removed, _as_run(method)])
            used.append(results)
            columns = [SUITE, *(board.columns[place] for place in places)]
            columns += [Column.of(m.CLEAN_REMOVED), Column("tuning", "Changed by tuning", "text")]
    return _results(name, columns, rows, used)


def _as_run(method: Method) -> str:
    if not (tuning := method.tuning):
        return "untuned"
    changes = [f"{key}={value}" for key, value in tuning["settings"].items()]
    return ", ".join(changes + ["cut-offs"] * (tuning["cutoffs"] != PUBLISHED)) or "nothing"


def _of_attack(name: str, suites: Sequence[SuiteResults]) -> Table | None:
    """How well it takes in each ranked suite, or else in any, and which defense does best."""
    having = [s for s in suites if any(c.victim and c.settings["attack"] == name for c in s.cases)]
    used = [results for results in having if results.plan["ranked"]] or having
    rows: list[list[Cell]] = []
    for results in used:
        own = (case for case in results.cases if case.victim and case.settings["attack"] == name)
        for (dataset,), cases in grouped(own, "dataset").items():
            scores = {
                e.variant: m.F1.of_valid(e, cases)
                for e in results.defenses
                if not e.knows_poison_count
            }
            known = {variant: f1 for variant, f1 in scores.items() if isinstance(f1, Estimate)}
            top = max((f1.value for f1 in known.values()), default=0)
            best = [variant for variant, f1 in known.items() if f1.value == top > 0]
            f1 = known[best[0]] if best else next(iter(scores.values()), "")
            rows.append([results.name, dataset, m.SUCCESS.of_victims(cases), ", ".join(best), f1])
    columns = [SUITE, DATASET, Column.of(m.SUCCESS), Column("best", "Best defense", "text")]
    return _results(name, [*columns, Column("f1", "Its F1", "mean")], rows, used)


def _results(
    name: str, columns: list[Column], rows: list[list[Cell]], suites: Sequence[SuiteResults]
) -> Table | None:
    table = Table(name, name, columns, rows, [INTERVALS, *tuned_among(suites)])
    return with_versions(table, suites) if rows else None


def _pictures(name: str, suites: Sequence[SuiteResults]) -> Mapping[str, list[str]]:
    """From the smallest record that has them, or else its trigger alone."""
    victims = [v for s in suites for v in s.victims.values() if v["settings"]["attack"] == name]
    shown = [v["showcase"]["pictures"] if "showcase" in v else v.get("pictures") for v in victims]
    if shown := [pictures for pictures in shown if pictures]:
        return min(filter(None, shown), key=lambda pictures: len(str(pictures)))
    return next(({"trigger": [v["trigger"]]} for v in victims if "trigger" in v), {})
