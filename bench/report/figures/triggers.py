"""Each different trigger once, named by what sets it apart. Of very many, one for each attack."""

from typing import Any

from pidan_bench.bench.report.analysis.experiments import leads_with_ranking
from pidan_bench.bench.report.analysis.results import SuiteResults, setting_text
from pidan_bench.bench.report.layout.marks import show_images
from pidan_bench.bench.report.layout.plot import Figure, Plot, folded, grid, rows_for

ORDER = 90
_COLUMNS, _MOST_TRIGGERS, _MOST_LINES = 5, 20, 4


def applies(results: SuiteResults) -> bool:
    swept = any(key.startswith("trigger.") for key in results.plan["sweep"])
    pictured = any("trigger" in victim for victim in results.victims.values())
    return pictured and (swept or leads_with_ranking(results))


def build(results: SuiteResults) -> Plot:
    victims = [victim for victim in results.victims.values() if "trigger" in victim]
    settings = {v["trigger"]: results.plan["victims"][v["victim"]] for v in reversed(victims)}
    every = list(dict.fromkeys(victim["trigger"] for victim in victims))
    images, note = every[:_MOST_TRIGGERS], "Each is stamped on a grey image."
    firsts = {settings[image]["attack"]: image for image in reversed(every)}
    if len(every) > _MOST_TRIGGERS and len(firsts) > _COLUMNS:
        images, named = [i for i in every if i in firsts.values()][:_MOST_TRIGGERS], ["attack"]
    else:
        named = _distinguishing_settings([settings[image] for image in images])
    if "attack" in named:
        note += " One that is very faint, or that warps or rounds an image, leaves it blank."
    if len(images) < len(every):
        note += f" These are {len(images)} of the {len(every)} triggers."
    if all(type(settings[image].get(key)) in (int, float) for image in images for key in named):
        images.sort(key=lambda image: [settings[image][key] for key in named])

    def draw(figure: Figure) -> None:
        for axes, image in zip(grid(figure, len(images), _COLUMNS), images, strict=True):
            show_images(axes, [image])
            own = settings[image]
            words = (f"{k.split('.')[-1]} {setting_text(k, own[k])}" for k in named if k in own)
            axes.set_title("\n".join(folded(word, 24) for word in words), y=1, size=8)

    height = (1.35 + 0.15 * len(named)) * rows_for(len(images), _COLUMNS) + 0.4
    inches = (max(1.3 * min(len(images), _COLUMNS), 4), height)
    return Plot("triggers", "the triggers", inches, draw, note, photographic=True)


def _distinguishing_settings(triggers: list[dict[str, Any]]) -> list[str]:
    """The settings to name. An attack may add to its trigger, which its settings do not show."""

    def kinds(*keys: str) -> int:
        return len({repr([settings.get(key) for key in keys]) for settings in triggers})

    keys = dict.fromkeys(k for settings in triggers for k in settings if k.startswith("trigger."))
    named = [key for key in ("dataset", *keys) if kinds(key) > 1]
    bare = any(keys.keys().isdisjoint(settings) for settings in triggers)
    if bare or kinds(*named, "attack") > kinds(*named):
        named.append("attack")
    if "attack" in named and len(named) > _MOST_LINES:
        return [key for key in named if key not in keys]
    return named or ["trigger.kind"]
