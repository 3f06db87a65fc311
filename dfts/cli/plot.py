"""The command that draws a figure."""

import re
from typing import Annotated

import typer

from dfts.cli.console import show
from dfts.cli.flags import Baseline, Json


def plot(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A folder of results, or a store.")],
    station: Annotated[
        str | None, typer.Argument(metavar="STATION", help="A station's id or name.")
    ] = None,
    figure: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What to draw: dendrogram, distances, tests, classes, map, spectra, seasons, "
            "breaks, faults or diagnostics; or, with or without a station, curves, shares, "
            "autocorrelation, bandwidth, eigenfunctions, dpca, normals, trends, checks, filling, "
            "comparison or coherence. By default the station, or what best shows the results.",
        ),
    ] = None,
    baseline: Baseline = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .png, .svg or .pdf file. By default a PNG named after the station or figure.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that dfts did not draw.")
    ] = False,
    json: Json = False,
) -> None:
    """Draw a station's results, or a figure of the whole archive, for a paper.

    Example: dfts plot out USC00013511 -o station.pdf
    """
    from dfts.report.figures import by_name
    from dfts.store.location import Location

    drawn = by_name.plot(folder, station, figure=figure, baseline=baseline)
    name = re.sub(r"[^\w-]+", "_", str(drawn.get_label()))[:60]
    file = Location.of(output or f"{name}.png")
    by_name.save_figure(drawn, file, overwrite=overwrite)
    show([str(file)], {"file": str(file)}, as_json=json)
