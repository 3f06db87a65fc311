"""The command line of the scripts that submit work: that of a dfts command, with all its options.

A script runs its command, and then prints a table of its own from the results.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_origin

import typer

from dfts.cli.app import app
from dfts.store.location import Location
from dfts.store.results import Results
from dfts.store.state import RUN_RECORD

Paths = Annotated[
    list[str],
    typer.Argument(metavar="INPUT OUTPUT", help="What to read, and the folder for the results."),
]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="DIR", help="Where results go, in place of OUTPUT."),
]


def _results_folders(output: Location) -> dict[str, Location]:
    """Return the output folder, or each variable's subfolder if the command had several."""
    if (output / RUN_RECORD).exists():
        return {"": output}
    parts = {name: output / name for name in sorted(output.names())}
    return {name: part for name, part in parts.items() if (part / RUN_RECORD).exists()}


def submit(name: str, show_results: Callable[..., None], description: str | None) -> None:
    """Run `dfts NAME` with this script's arguments, and pass its results to `show_results`.

    Any further parameters of `show_results` become options of the script. It is not called after
    --dry-run, which leaves no results, or after --json, whose output is read by a program.
    """
    [command] = [c.callback for c in app.registered_commands if c.callback and c.name == name]
    source, *options = inspect.signature(command).parameters.values()
    _, *own_options = inspect.signature(show_results).parameters.values()

    def script(*, paths: Paths, output: Output = None, **given: Any) -> None:
        if output is None:
            if len(paths) != 2:
                raise typer.BadParameter("give an input and a folder for the results, or use -o")
            *paths, output = paths
        takes_list = get_origin(source.annotation.__origin__) is list
        if len(paths) > 1 and not takes_list:
            raise typer.BadParameter(f"dfts {name} reads one store")

        own = {option.name: given.pop(option.name) for option in own_options}
        command(**{source.name: paths if takes_list else paths[0]}, output=output, **given)
        if not (given["dry_run"] or given["json"]):
            for variable, folder in _results_folders(Location.of(output)).items():
                print(f"\n{variable}:\n" if variable else "", end="")
                show_results(Results(folder), **own)

    # Typer makes a command's flags from its function's signature.
    paths, output, _ = inspect.signature(script).parameters.values()
    parameters = [paths, output]
    parameters += [p.replace(kind=p.KEYWORD_ONLY) for p in own_options]
    parameters += [p for p in options if p.name != "output"]
    script.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    script.__annotations__ = {p.name: p.annotation for p in parameters}

    script_app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    script_app.command(help=description, context_settings=app.info.context_settings)(script)
    script_app()
