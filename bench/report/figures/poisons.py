"""Poisons, beside their originals and triggered test images."""

from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.analysis.showcases import ShowcaseVictim, showcases
from pidan_bench.bench.report.layout.marks import show_images
from pidan_bench.bench.report.layout.plot import Figure, Plot, folded, grid

ORDER = 100
_ROLES = {"originals": "Originals", "poisons": "Poisons", "triggered": "Triggered test images"}


def applies(results: SuiteResults) -> bool:
    return bool(_victims_with_pictures(results))


def build(results: SuiteResults) -> Plot:
    shown = _victims_with_pictures(results)

    def draw(figure: Figure) -> None:
        panels = iter(grid(figure, len(shown) * len(_ROLES), len(_ROLES)))
        figure.set_layout_engine("constrained", wspace=0.06)
        for row, victim in enumerate(shown):
            for place, (role, title) in enumerate(_ROLES.items()):
                show_images(axes := next(panels), victim.showcase["pictures"][role])
                axes.set_title("" if row else title)
                axes.set_ylabel("" if place else folded(victim.title, 16), rotation=0, ha="right")

    inches = (8.5, 0.68 * len(shown) + 0.6)
    return Plot("poisons", "poisoned samples", inches, draw, photographic=True)


def _victims_with_pictures(results: SuiteResults) -> list[ShowcaseVictim]:
    return [v for v in showcases(results) if all(map(v.showcase["pictures"].get, _ROLES))]
