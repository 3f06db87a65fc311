"""Flags from the option classes, so that each option is declared once.

A command's parameter whose type is an option class stands for all of that class's flags.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Annotated, Any, get_args

import typer

from dfts import options
from dfts.cli import ingest_options
from dfts.cli.console import reporting
from dfts.options import Options, flag, option, take
from dfts.readers import ReadOptions

Output = Annotated[str, typer.Option("--output", "-o", metavar="DIR", help="Where results go.")]
OutputStore = Annotated[str, typer.Option("--output", "-o", metavar="STORE", help="A new store.")]
Store = Annotated[str, typer.Argument(metavar="STORE", help="A store made by dfts ingest.")]
ResultsFolder = Annotated[str, typer.Argument(metavar="DIR", help="A folder of results.")]
Sources = Annotated[
    list[str], typer.Argument(metavar="SOURCE...", help="Files, folders, globs or URLs.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


@dataclass(frozen=True)
class RunFlags(Options):
    overwrite: bool = option(False, "Do finished work again, replacing what dfts wrote before.")
    strict: bool = option(False, "Fail if any station is set aside.")
    json: bool = option(False, "Print the summary as JSON.")
    dry_run: bool = option(False, "Print the plan (partitions, memory, disk) and write nothing.")


_PANELS = {
    RunFlags: "Options",
    options.CommonOptions: "Curves",
    options.BreakOptions: "Breaks",
    options.RemovalOptions: "Spectra",
    options.SpectraOptions: "Spectra",
    options.DiagnoseOptions: "Diagnostics",
    options.ClusterOptions: "Clusters",
    options.ConnectionOptions: "Dask",
    options.SimulateOptions: "The model",
}
# The commands that have --dry-run.
_PLANNED = {"run", "ingest", "spectra", "breaks", "diagnose", "cluster"}
# In `dfts run`, --method belongs to the breaks.
_ALIASES = {("cluster", "cluster_method"): ["--method"]}


def command(app: typer.Typer, function: Callable[..., None]) -> None:
    """Register a function whose docstring ends in an example."""
    declared = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in declared.items() if is_dataclass(p.annotation)
    }

    def call(**arguments: Any) -> None:
        with reporting():
            function(
                **{name: kind(**take(arguments, kind)) for name, kind in groups.items()},
                **arguments,
            )

    parameters = [
        p.replace(kind=p.KEYWORD_ONLY) for name, p in declared.items() if name not in groups
    ]
    for kind in groups.values():
        parameters += _parameters(kind, function.__name__)
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {p.name: p.annotation for p in parameters}
    summary, example = (inspect.getdoc(function) or "").rsplit("\n\n", 1)
    app.command(function.__name__, help=summary, epilog=example)(call)


def _parameters(kind: Any, command_name: str) -> list[inspect.Parameter]:
    parameters = []
    for each in fields(kind):
        if each.name == "dry_run" and command_name not in _PLANNED:
            continue
        default = None if each.default == () else each.default
        if kind is ReadOptions:
            annotation = getattr(ingest_options, each.name.title().replace("_", ""))
        else:
            described = typer.Option(
                *_ALIASES.get((command_name, each.name), []),
                flag(each.name),
                help=each.metadata["help"],
                rich_help_panel=_PANELS.get(kind, "Options"),
            )
            # A value that may be a word or a number arrives as text.
            annotation = Annotated[
                str | None if str in get_args(each.type) else each.type, described
            ]
        parameters.append(
            inspect.Parameter(
                each.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )
        )
    return parameters
