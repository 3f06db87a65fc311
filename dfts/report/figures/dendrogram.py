"""The figure of the dendrogram, alone or beside the distance matrix."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from dfts.errors import InputError
from dfts.phrases import counted
from dfts.report.branches import SAMPLED, Branches, StationTree, tip_distances
from dfts.report.contents import Contents
from dfts.report.figures.style import FULL_WIDTH, drawing, rendered
from dfts.report.palette import MUTED, cluster_colour
from dfts.stats.series import Floats
from dfts.store.results import Results

_WHAT_WAS_COMPARED = {
    "seasonal": "the seasonal spectra",
    "monthly": "the monthly variances",
    "correlation": "the correlation",
    "coherence": "the coherence",
    "crossfit": "the spectra",
    "periodogram": "the periodograms",
}
# The sizes of the figure's parts, in inches.
_MARGIN = 0.2
_STRIP_WIDTH = 0.24  # The coloured strip with the clusters' numbers.
_MATRIX_WIDTH = 4.6
_AXIS_HEIGHT = 0.55
_NOTE_HEIGHT = 0.15


def write_dendrogram(results: Results) -> None:
    """Write dendrogram.png and dendrogram.svg to the results folder."""
    figure = dendrogram_figure(Contents(results))
    for file_format in ("png", "svg"):
        content = rendered(figure, file_format, dpi=150)
        (results.folder / f"dendrogram.{file_format}").write(content)


def dendrogram_figure(contents: Contents, *, with_distances: bool = False) -> Figure:
    """Draw the dendrogram of the results, under a title that says what was compared."""
    if (tree := StationTree.of(contents)) is None:
        raise InputError(f"{contents.results.folder} holds no tree; `dfts cluster` makes one")
    stations = counted(int(contents.clusters["n_stations"].sum()), "station")
    clusters = counted(len(contents.clusters), "cluster")
    compared = _WHAT_WAS_COMPARED[contents.results.distance]
    title = f"{stations} in {clusters}, by {compared} of {contents.wording.variable}"
    distances = tip_distances(contents.results, tree.branches.tips) if with_distances else None
    return draw_tree(tree, title, distances)


def draw_tree(tree: StationTree, title: str, distances: Floats | None = None) -> Figure:
    """Draw a dendrogram, beside the matrix of `distances` between its tips if that is given.

    Everything is placed in inches, since a layout engine would draw each label twice.
    """
    count = len(tree.labels)
    row = float(np.clip(7 / count, 0.11, 0.3))
    font_size = min(8.5, 60 * row)
    width = FULL_WIDTH + (0 if distances is None else _MATRIX_WIDTH - 1)
    height = _AXIS_HEIGHT + count * row + 0.5 + _NOTE_HEIGHT * len(tree.notes)
    with drawing(width, height, texts=[title, *tree.labels], layout=None) as figure:

        def column(left: float, across: float) -> Axes:
            """Add axes that span all rows, start at `left` and are `across` inches wide."""
            box = (left / width, _AXIS_HEIGHT / height, across / width, count * row / height)
            return figure.add_axes(box, ylim=(count - 0.5, -0.5), yticks=[])

        labels = 0.1 + min(_widest(tree.labels, font_size), 4.5)
        matrix = 0 if distances is None else _MATRIX_WIDTH
        edge = width - _MARGIN - matrix - labels - _STRIP_WIDTH
        _draw_branches(column(_MARGIN, edge - _MARGIN), tree)
        _draw_tips(column(edge, _STRIP_WIDTH), tree, font_size)
        if distances is not None:
            _draw_distances(
                column(width - _MARGIN - _MATRIX_WIDTH, _MATRIX_WIDTH - 0.75), tree, distances
            )
        left = _MARGIN / width
        figure.text(left, 1 - 0.27 / height, title, size=10, weight="bold")
        for line, note in enumerate(tree.notes, 1):
            figure.text(left, 1 - (0.3 + _NOTE_HEIGHT * line) / height, note, size=7.5, color=MUTED)
    return figure


def _widest(labels: list[str], font_size: float) -> float:
    """Return the width of the widest label, in inches.

    Measuring is slow, so only the few longest labels are measured.
    """
    font = FontProperties(size=font_size)
    likeliest = sorted(labels, key=lambda label: len(label.encode()))[-6:]
    measure = text_to_path.get_text_width_height_descent
    return max(measure(label, font, False)[0] for label in likeliest) / 72


def _draw_branches(axes: Axes, tree: StationTree) -> None:
    lines = tree.branches.lines
    segments = [np.column_stack([line.heights, line.rows]) for line in lines]
    colours = [cluster_colour(line.cluster) for line in lines]
    axes.add_collection(LineCollection(segments, colors=colours, lw=1.1, capstyle="projecting"))
    axes.add_collection(_wedges(tree.branches))
    axes.set(xlim=tree.branches.limits, xlabel=tree.axis)
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_position(("outward", 4))


def _wedges(branches: Branches) -> PolyCollection:
    """Return the triangles that stand for collapsed branches."""
    collapsed = [(row, tip) for row, tip in enumerate(branches.tips) if len(tip.leaves) > 1]
    foot = branches.limits[1]
    corners = [[(tip.height, row), (foot, row - 0.4), (foot, row + 0.4)] for row, tip in collapsed]
    colours = [cluster_colour(tip.cluster) for _, tip in collapsed]
    return PolyCollection(corners, facecolors=colours, linewidths=0)


def _draw_tips(axes: Axes, tree: StationTree, font_size: float) -> None:
    """Draw a coloured strip with the clusters' numbers, and the tips' labels to its right."""
    axes.set_xlim(0, 1)
    axes.set_axis_off()
    boxes, colours = [], []
    for cluster, first, length in tree.branches.runs:
        top, bottom = first - 0.45, first + length - 0.55
        boxes.append([(0.1, top), (1, top), (1, bottom), (0.1, bottom)])
        colours.append(cluster_colour(cluster))
        if cluster:
            size = font_size * (1 if cluster < 100 else 0.75)
            number = {"ha": "center", "va": "center_baseline", "color": "white", "weight": "bold"}
            axes.text(0.55, (top + bottom) / 2, str(cluster), number, size=size)
    axes.add_collection(PolyCollection(boxes, facecolors=colours, linewidths=0))
    for row, label in enumerate(tree.labels):
        axes.text(1.25, row, label, size=font_size, va="center_baseline")


def _draw_distances(axes: Axes, tree: StationTree, distances: Floats) -> None:
    edges = np.arange(len(distances) + 1) - 0.5
    cells = axes.pcolormesh(edges, edges, distances, cmap="cividis", vmin=0, rasterized=True)
    sample = f" (up to {SAMPLED} stations of each)" if tree.branches.collapsed else ""
    axes.set(xticks=[], xlabel=f"The same rows, from left to right{sample}")
    axes.spines[:].set_visible(False)
    share = min(1, 2.2 / (axes.bbox.height / axes.figure.dpi))
    bar = axes.inset_axes((1.03, 1 - share, 0.035, share))
    axes.figure.colorbar(cells, cax=bar, label="Distance R (no unit)")
