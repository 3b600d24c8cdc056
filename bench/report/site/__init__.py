"""The pages of a results folder. They are static, and need no server or network.

headline: the suite that the first page opens on. views: a leaderboard, narrowed.
methods: the defenses and the attacks. paper: whether the PiDAn paper reproduced.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.plot import Plot
from pidan_bench.bench.report.layout.table import Table
from pidan_bench.bench.report.overview import side_by_side
from pidan_bench.bench.report.pages import asset, page
from pidan_bench.bench.report.section import Section
from pidan_bench.bench.report.site import methods, paper
from pidan_bench.bench.report.site.headline import Headline
from pidan_bench.bench.report.site.views import Views


def suite_page(suite: str) -> str:
    """Its path in the results folder, without the extension."""
    return f"pages/{suite}/index"


@dataclass(frozen=True)
class Site:
    sections: Sequence[Section]
    across: Sequence[Table]
    """The tables that belong to no one suite."""
    references: dict[str, str]
    reproduction: dict[str, Any] | None
    plots: Sequence[Plot] = ()
    """The figures that belong to no one suite."""
    tuned: Sequence[SuiteResults] = ()
    """The suites that stand side by side."""

    def files(self, chosen: Sequence[Section]) -> dict[str, str]:
        """The pages across suites, and those of the chosen suites, by their paths."""
        headline = Headline.of(self.sections)
        defenses, attacks = methods.defenses(self.sections), methods.attacks(self.sections)
        shared = {
            "sections": self.sections,
            "across": self.across,
            "plots": self.plots,
            "headline": headline,
            "opening": next((t for t in self.across if t.name == side_by_side.NAME), None),
            "tuned": self.tuned,
            "anchors": {n: e.name for e in defenses for n in (e.name, e.paper_name) if n},
            "defenses": defenses,
            "attacks": attacks,
            "paper": self.reproduction and paper.contents(self.reproduction, self.sections),
        }

        @cache
        def views(suite: str) -> Views | None:
            (results,) = (s.results for s in self.sections if s.results.name == suite)
            return Views.of(results, defenses)

        def write(path: str, template: str, section: Section | None = None) -> dict[str, str]:
            cited = section.main.cites if section else self.references
            own = {
                "section": section,
                "views": section and template.endswith("html") and views(section.results.name),
                "references": {key: self.references[key] for key in cited},
            }
            return {path: page(template, root="../" * path.count("/"), **shared, **own)}

        files = {f"pages/{name}": asset(name) for name in ("page.css", "page.js")}
        for name in ("index.html", "README.md"):
            files |= write(name, name, headline.section if headline else None)
        about = ["paper"] * bool(shared["paper"])
        for name in ("suites", "defenses", "attacks", "submit", "cite", *about):
            files |= write(f"pages/{name}.html", f"{name}.html")
        for section in chosen:
            stem = suite_page(section.results.name)
            files |= write(f"{stem}.html", "suite.html", section)
            files |= write(f"{stem}.md", "suite.md", section)
        return files
