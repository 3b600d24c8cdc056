"""A figure that is yet to be drawn, and its PDF and PNG files."""

import io
import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from pidan_bench.bench.messages.escaping import for_plot
from pidan_bench.bench.report.analysis.caveats import unreviewed

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

# For annotations, which must not load matplotlib.
Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"
Footer = Callable[[Sequence[str]], str]
"""Gives what stands under a figure that has these labels."""
KINDS = ("png", "pdf")
_DPI, _LINE_INCHES = 150, 0.15
_SETTINGS: dict[str, Any] = {
    # It suits a paper's Times, and is far quicker to embed than the default font.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    inches: tuple[float, float]
    draw: Callable[[Figure], None]
    note: str = ""
    photographic: bool = False
    """Whether it needs more than 256 colours."""

    def files(self, suite: str, footer: Footer) -> dict[str, bytes]:
        """The content of each kind of file. None of them holds a date."""
        from matplotlib import style
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from PIL import Image

        width, height = self.inches
        png, pdf = io.BytesIO(), io.BytesIO()
        with style.context(["default", _SETTINGS]), warnings.catch_warnings():
            # A user's names may be too long for the layout, or lack glyphs in the font.
            warnings.simplefilter("ignore", UserWarning)
            figure = Figure(self.inches, _DPI, layout="constrained")
            canvas = FigureCanvasAgg(figure)
            self.draw(figure)
            lines = textwrap.wrap(self.caption(figure, footer), int(width * 19))
            figure.set_figheight(height + _LINE_INCHES * (len(lines) + 0.5))
            figure.suptitle(for_plot(f"{suite}: {self.title}"), x=0.01, ha="left")
            figure.supxlabel("\n".join(map(for_plot, lines)), x=0.01, ha="left", size=8)
            canvas.draw()
            figure.set_layout_engine("none")
            image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
            image = image.convert("RGB")
            if not self.photographic:
                image = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            image.save(png, "PNG", dpi=(_DPI, _DPI))
            undated = dict.fromkeys(("CreationDate", "Creator", "Producer"))
            figure.savefig(pdf, format="pdf", metadata=undated)
        return {"png": png.getvalue(), "pdf": pdf.getvalue()}

    def caption(self, figure: Figure, footer: Footer) -> str:
        """Its note, and the caveats on the defenses that it names once it is drawn."""
        from matplotlib.text import Text

        labels = [text.get_text() for text in figure.findobj(Text)]
        return " ".join([self.note, *unreviewed(labels), footer(labels)]).strip()


def grid(figure: Figure, count: int, columns: int) -> list[Axes]:
    """So many panels, row by row."""
    cells = figure.add_gridspec(rows_for(count, columns), min(count, columns))
    return [figure.add_subplot(cells[place]) for place in range(count)]


def rows_for(count: int, columns: int) -> int:
    return -(-count // columns)


def folded(text: str, width: int) -> str:
    """A label, on as many lines as it needs."""
    return "\n".join(map(for_plot, textwrap.wrap(text, width)))


def draw_threshold(axes: Axes, height: float, label: str) -> None:
    axes.axhline(height, color="black", linewidth=0.7, linestyle="--")
    # Beside the panel, where it hides no data.
    where = axes.get_yaxis_transform()
    axes.text(1.02, height, label, transform=where, rotation=-90, size=8, va="center")
