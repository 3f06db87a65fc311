"""The style of every Matplotlib figure, and the way that one is begun and saved.

Nothing here uses pyplot or leaves Matplotlib's settings changed. A figure is made like this:

    with drawing(7.2, 3, texts=names) as figure:
        figure.add_subplot().plot(x, y, color=BLUE, label=shortened(name))
    content = rendered(figure, "png")
"""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from dfts.report.palette import FAINT, INK, MUTED
from dfts.store.location import Location

SIGNATURE = "Drawn by dfts"  # It goes in each file's metadata, so that dfts can recognise its own.
FULL_WIDTH = 7.2  # The width of both columns of a journal's page, in inches.
# These options put a legend level with the title, where it hides nothing.
ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 0.97), "ncols": 4}
_FONT = "DejaVu Sans"  # This font comes with Matplotlib.
# The options for saving in each format. Dates are left out, so that a rerun gives the same bytes.
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": SIGNATURE}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Creator": SIGNATURE, "Date": None}},
    "pdf": {"metadata": {"Creator": SIGNATURE, "CreationDate": None}},
}
_STYLE = {
    "font.sans-serif": [_FONT, "Verdana", "Arial"],  # An SVG viewer takes the first that it has.
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,  # A station's name may hold dollar signs.
    "text.hinting": "no_hinting",
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # A fixed position saves measuring every label to place the title.
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 7,
    **{f"{axis}tick.color": MUTED for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "svg.fonttype": "none",
    "svg.hashsalt": "dfts",  # Otherwise the ids in an SVG are random.
}


class PaperFigure(Figure):
    """A figure that keeps its style when it is saved, and shows itself in a notebook."""

    fonts: tuple[str, ...] = (_FONT,)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _styled(self.fonts):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


@contextmanager
def drawing(
    width: float, height: float, *, texts: Iterable[str] = (), layout: Any = "constrained"
) -> Iterator[Figure]:
    """Yield a new figure of this size in inches, to be drawn on within the block.

    `texts` are those that come from the data, such as names. Fonts are chosen to cover them.
    """
    fonts = (_FONT, *_fallback_fonts("".join(texts)))
    with _styled(fonts):
        figure = PaperFigure((width, height), layout=layout)
        figure.fonts = fonts
        yield figure


def rendered(figure: Figure, file_format: str, *, dpi: int = 300) -> bytes:
    """Return the content of a figure's file. The same figure always gives the same bytes."""
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=dpi, **FORMATS[file_format])
    return content.getvalue()


def figure_files(name: str) -> list[str]:
    """Return the files in which a command leaves a figure."""
    return [f"{name}.png", f"{name}.svg"]


def write_figure(folder: Location, name: str, figure: Figure) -> None:
    for file in figure_files(name):
        (folder / file).write(rendered(figure, file.rpartition(".")[2], dpi=200))


@contextmanager
def _styled(fonts: tuple[str, ...]) -> Iterator[None]:
    """Apply dfts's style within the block, and hide warnings about characters that no font has."""
    # Journals want TrueType (42), but many fonts for other scripts can be embedded only as type 3.
    lettering = {"font.family": ["sans-serif", *fonts[1:]], "pdf.fonttype": 3 if fonts[1:] else 42}
    with matplotlib.style.context(["default", _STYLE | lettering]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def _fallback_fonts(text: str) -> Iterator[str]:
    """Yield the names of installed fonts that cover the characters that the usual one lacks."""
    wanted = {ord(char) for char in set(text) if not char.isascii() and char.isprintable()}
    if not wanted:
        return
    regular = {
        font.name: font.fname
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.fname)
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
    }
    for name in sorted(regular, key=lambda name: (name != _FONT, "Sans" not in name, name)):
        try:
            font = FT2Font(regular[name])
        # The font was removed or damaged after Matplotlib listed it.
        except (OSError, RuntimeError):
            continue
        covered = {code for code in wanted if font.get_char_index(code) and font.scalable}
        if covered and name != _FONT:
            yield name
        if not (wanted := wanted - covered):
            return
