"""The triggers, and images that carry them."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bench.report.figures.picture import Picture, folded, grid, rows_for
from bench.report.figures.samples import showcases
from bench.report.results import Results, worded

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS, _MOST_TRIGGERS = 5, 20
_ROLES = {"originals": "Originals", "poisons": "Poisons", "triggered": "Triggered test images"}


def triggers(results: Results) -> Iterator[Picture]:
    """Each different trigger once, named by what sets it apart."""
    victims = [victim for victim in results.victims.values() if "trigger" in victim]
    settings = {v["trigger"]: results.plan["victims"][v["victim"]] for v in reversed(victims)}
    images = list(dict.fromkeys(victim["trigger"] for victim in victims))[:_MOST_TRIGGERS]
    keys = dict.fromkeys(k for s in settings.values() for k in s if k.startswith("trigger."))

    def varied(*among: str) -> list[str]:
        return [key for key in among if len({repr(settings[i].get(key)) for i in images}) > 1]

    def draw(figure: Figure) -> None:
        named = varied("dataset", *keys) or varied("attack") or ["trigger.kind"]
        for axes, image in zip(grid(figure, len(images), _COLUMNS), images, strict=True):
            _show(axes, [image])
            words = (f"{k.split('.')[-1]} {worded(k, settings[image].get(k))}" for k in named)
            axes.set_title(folded(", ".join(words), 22), y=1, size=8)

    if images:
        inches = (max(1.3 * min(len(images), _COLUMNS), 4), 1.5 * rows_for(len(images), _COLUMNS))
        note = "Each is stamped on a grey image."
        yield Picture("triggers", "the triggers", (inches[0], inches[1] + 0.4), draw, note, True)


def poisons(results: Results) -> Iterator[Picture]:
    shown = [v for v in showcases(results) if all(map(v.showcase["pictures"].get, _ROLES))]

    def draw(figure: Figure) -> None:
        panels = iter(grid(figure, len(shown) * len(_ROLES), len(_ROLES)))
        figure.set_layout_engine("constrained", wspace=0.06)
        for row, victim in enumerate(shown):
            for place, (role, title) in enumerate(_ROLES.items()):
                _show(axes := next(panels), victim.showcase["pictures"][role])
                axes.set_title("" if row else title)
                axes.set_ylabel("" if place else folded(victim.title, 16), rotation=0, ha="right")

    if shown:
        inches = (8.5, 0.68 * len(shown) + 0.6)
        yield Picture("poisons", "poisoned samples", inches, draw, photographic=True)


def _show(axes: Axes, encoded: list[str]) -> None:
    """Images in a row, with a white gap between them."""
    from PIL import Image

    images = [np.array(Image.open(io.BytesIO(base64.b64decode(e))).convert("RGB")) for e in encoded]
    gap = np.full((len(images[0]), max(len(images[0]) // 16, 1), 3), 255, np.uint8)
    axes.imshow(np.hstack([p for image in images for p in (gap, image)][1:]), interpolation="none")
    axes.set(xticks=[], yticks=[], frame_on=False)
