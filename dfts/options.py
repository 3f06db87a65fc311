"""Every option, gathered from its declaration, and validated alike for commands and Python.

`--help` imports this, and with it every declaration, so those import nothing heavy.
"""

from collections.abc import Mapping
from types import NoneType
from typing import Any, Literal, NamedTuple, get_args, get_origin

from dfts.analyses.adjust import AdjustOptions
from dfts.analyses.breaks import BreakOptions
from dfts.analyses.climate import BaselineOptions
from dfts.analyses.clustering import ClusterOptions
from dfts.analyses.diagnose import DiagnoseOptions
from dfts.analyses.fill import FillRunOptions
from dfts.analyses.homogenise.declarations import HomogeniseRunOptions
from dfts.analyses.qc.declarations import CheckRunOptions
from dfts.analyses.registry import STEPS, steps_with_their_needs
from dfts.analyses.spectra import SpectraOptions
from dfts.declare import Option, flag
from dfts.errors import InputError
from dfts.execution.options import ConnectionOptions, SharedOptions
from dfts.execution.steps import Step, StoreStep
from dfts.ingest.options import ExportOptions, SelectionOptions, SimulateOptions
from dfts.readers.options import InputOptions, ReadOptions


class RunOptions(
    ReadOptions,
    SelectionOptions,
    CheckRunOptions,
    HomogeniseRunOptions,
    FillRunOptions,
    BaselineOptions,
    BreakOptions,
    SpectraOptions,
    DiagnoseOptions,
    ClusterOptions,
):
    """What an editor offers for `dfts.run`, which takes the options of every step."""


# In --help and in the reference, an option stands under the first heading that has it.
HEADINGS: dict[str, list[type]] = {
    "Reading the files": [InputOptions],
    "Tables that need a hint": [ReadOptions],
    "Choosing stations and years": [SelectionOptions],
    "Every step": [SharedOptions],
    **{
        step.name.capitalize(): [step.option_group(), *filter(None, [step.options_in_run()])]
        for step in steps_with_their_needs()
    },
    "Adjust": [AdjustOptions],
    "Export": [ExportOptions],
    "Simulate": [SimulateOptions],
    "Dask": [ConnectionOptions],
}


class Declared(NamedTuple):
    """An option, and the type of its value."""

    type: Any
    option: Option

    @property
    def types(self) -> tuple[Any, ...]:
        """Return the members of its type, if that is a union, or else the type alone."""
        is_union = get_origin(self.type) not in (None, Literal)
        return get_args(self.type) if is_union else (self.type,)

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.types[0]) if get_origin(self.types[0]) is Literal else ()


def command_groups(step: type[Step]) -> list[type]:
    """Return the groups of options that a step's own command takes."""
    earlier = step.follows if issubclass(step, StoreStep) else ()
    return [SelectionOptions, *(each.run_options for each in earlier), step.option_group()]


def run_groups() -> list[type]:
    """Return the groups of options that `dfts run` takes, apart from those for reading files."""
    return [SelectionOptions, *filter(None, (step.options_in_run() for step in STEPS))]


def declared(*groups: type) -> dict[str, Declared]:
    """Return the declarations of these groups' options, by name."""
    hints = {name: hint for group in groups for name, hint in group.__annotations__.items()}
    return {name: Declared(*get_args(hint)) for name, hint in hints.items()}


def heading_of(wanted: Declared) -> str | None:
    return next((h for h, groups in HEADINGS.items() if wanted in declared(*groups).values()), None)


def validated(given: Mapping[str, Any], *groups: type) -> Any:
    """Return all the groups' options, checked, and with defaults for those not given."""
    known = declared(*groups)
    if unknown := sorted(set(given) - set(known)):
        raise TypeError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
    options = {name: given.get(name, each.option.default) for name, each in known.items()}
    for check in (_checked, _validated):  # The second can rely on all the other values.
        for name, each in known.items():
            try:
                options[name] = check(options[name], each, options)
            except ValueError as error:
                raise InputError(f"{flag(name)} is {options[name]!r}; {error}") from error
    return options


def subset(options: Mapping[str, Any], *groups: type) -> Any:
    """Return these groups' options, validated, and leave out any others."""
    return validated(
        {name: options[name] for name in declared(*groups) if name in options}, *groups
    )


def _checked(value: Any, each: Declared, options: Mapping[str, Any]) -> Any:
    """Return a value that has its declared type, choices and range, or raise ValueError."""
    if getattr(value, "shape", None) == () and value.dtype.kind != "M":
        value = value.item()  # JSON would refuse a NumPy scalar
    if value is None and NoneType in each.types:
        return None
    if each.choices:
        spelt = {choice.lower(): choice for choice in each.choices}
        if choice := spelt.get(str(value).lower().lstrip("°")):
            return choice
        raise ValueError(f"it needs to be one of {', '.join(each.choices)}")
    if each.types[0] is int and not isinstance(value, int):
        raise ValueError("it needs to be a whole number")
    if (low := each.option.low) is not None and not value >= low:
        raise ValueError(f"it needs to be at least {low}")
    if (high := each.option.high) is not None and not value <= high:
        raise ValueError(f"it needs to be at most {high}")
    # The command line gives 5.0 where Python may give 5, and saved work must serve both.
    return float(value) if each.types[0] is float else value


def _validated(value: Any, each: Declared, options: Mapping[str, Any]) -> Any:
    return each.option.validate(value, options) if each.option.validate else value
