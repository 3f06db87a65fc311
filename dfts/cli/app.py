"""The commands, in the order in which --help lists them."""

from typing import Annotated

import typer

from dfts.analyses.homogenise import Homogenise
from dfts.analyses.registry import ANALYSES
from dfts.cli import analyses, stores
from dfts.cli.compare import compare
from dfts.cli.flags import command
from dfts.cli.plot import plot
from dfts.options import ReadOptions, analysis_groups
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


command(app, analyses.run, options=[ReadOptions, *analysis_groups()])
for function in (analyses.demo, stores.ingest, stores.info, stores.verify):
    command(app, function)
command(app, analyses.command_for(Homogenise), "homogenize", options=[Homogenise.option_group()])
for kind in ANALYSES:
    command(app, analyses.command_for(kind), options=[kind.option_group()])
for other in (compare, stores.adjust, stores.export, analyses.report, plot, stores.simulate):
    command(app, other)
