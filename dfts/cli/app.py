"""The commands, in the order in which --help lists them."""

from typing import Annotated

import typer

from dfts.cli import analyses, stores
from dfts.cli.adjust import adjust
from dfts.cli.compare import compare
from dfts.cli.flags import command
from dfts.cli.plot import plot
from dfts.version import __version__

app = typer.Typer(
    help="Structural breaks, spectral diagnostics and clusters for archives of station records.",
    epilog="Example: dfts demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"dfts {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


for function in (
    analyses.run,
    analyses.demo,
    stores.ingest,
    stores.info,
    analyses.spectra,
    analyses.breaks,
    analyses.diagnose,
    compare,
    analyses.cluster,
    adjust,
    analyses.report,
    plot,
    stores.simulate,
):
    command(app, function)
