"""Flags from the declared options.

A command's parameter whose type is a group of options stands for all of that group's flags.
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, get_origin, is_typeddict

import typer

from dfts.cli.console import reporting
from dfts.declare import flag
from dfts.options import Declared, declared, heading_of, subset

Output = Annotated[str, typer.Option("--output", "-o", metavar="DIR", help="Where results go.")]
OutputStore = Annotated[str, typer.Option("--output", "-o", metavar="STORE", help="A new store.")]
Store = Annotated[str, typer.Argument(metavar="STORE", help="A store made by dfts ingest.")]
Stores = Annotated[
    list[str], typer.Argument(metavar="STORE...", help="One store for each variable.")
]
ResultsFolder = Annotated[str, typer.Argument(metavar="DIR", help="A folder of results.")]
Sources = Annotated[
    list[str], typer.Argument(metavar="SOURCE...", help="Files, folders, globs or URLs.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Baseline = Annotated[
    str | None,
    typer.Option(metavar="YEARS", help="For the region's trends, such as 1961-1990."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Do finished work again, replacing its results.")
]
REPLACING_HELP = "Replace the store by these files alone, and discard its other observations."
ReplaceStore = Annotated[bool, typer.Option("--replace-store", help=REPLACING_HELP)]
Append = Annotated[
    bool, typer.Option("--append", help="Add stations and years to the store, and keep its values.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Fail if any station is set aside.")]
DryRunFlag = Annotated[
    bool,
    typer.Option("--dry-run", help="Print the plan (tasks, memory, disk) and write nothing."),
]
_OTHER_SPELLINGS = {"homogenise": "homogenize"}


def command(app: typer.Typer, function: Callable[..., None], **groups: Sequence[type]) -> None:
    """Register a function whose docstring ends in an example.

    `groups` gives the options of parameters whose type only the registry knows.
    """
    own = inspect.signature(function).parameters
    groups |= {name: [p.annotation] for name, p in own.items() if is_typeddict(p.annotation)}

    def call(**arguments: Any) -> None:
        with reporting():
            chosen = {name: subset(arguments, *group) for name, group in groups.items()}
            function(**{name: arguments[name] for name in own if name not in groups}, **chosen)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for name, p in own.items() if name not in groups]
    parameters += _parameters(declared(*(each for group in groups.values() for each in group)))
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {p.name: p.annotation for p in parameters}
    summary, example = (inspect.getdoc(function) or "").rsplit("\n\n", 1)
    app.command(function.__name__, help=summary, epilog=example)(call)
    if alias := _OTHER_SPELLINGS.get(function.__name__):
        app.command(alias, help=summary, epilog=example, hidden=True)(call)


def _parameters(options: dict[str, Declared]) -> Iterator[inspect.Parameter]:
    for name, each in options.items():
        option = each.option
        flags = ["/".join(filter(None, [flag(name), option.opposite]))]
        if option.alias and option.alias not in map(flag, options):
            flags.append(option.alias)
        described = typer.Option(
            *flags,
            help=option.help,
            metavar="|".join(each.choices) or option.metavar,
            rich_help_panel=heading_of(each),
        )
        annotation = Annotated[_parsed_as(each), described]  # type: ignore[valid-type]
        yield inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation
        )


def _parsed_as(each: Declared) -> Any:
    """Return the type for Typer. Whatever may be a word stays text, for `dfts.options` to check."""
    if get_origin(each.types[0]) is Sequence:
        return list[str] | None
    return each.type if each.types[0] in (bool, int, float) else str | None
