"""The commands, in the order in which --help lists them."""

from typing import Annotated, Any

import typer

from dfts.analyses.coherence import Coherence
from dfts.analyses.compare import Compare
from dfts.analyses.fill import Fill
from dfts.analyses.registry import STEPS
from dfts.cli import analyses, stores
from dfts.cli.flags import command
from dfts.cli.pairs import coherence, compare
from dfts.cli.plot import plot
from dfts.options import ReadOptions, command_groups, run_groups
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


command(app, analyses.run, options=[ReadOptions, *run_groups()])
for function in (analyses.demo, stores.ingest, stores.info, stores.verify):
    command(app, function)
# These have arguments of their own: stations, or an output that is a store.
_OWN_COMMANDS: dict[type, Any] = {Fill: stores.fill, Compare: compare, Coherence: coherence}
for step in STEPS:
    function = _OWN_COMMANDS.get(step) or analyses.command_for(step)
    command(app, function, options=command_groups(step))
for other in (stores.adjust, stores.export, analyses.report, plot, stores.simulate):
    command(app, other)
