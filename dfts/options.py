"""Every option, gathered from where it is declared, and settled in one way for both doors.

`--help` imports this, and with it every declaration, so those import nothing heavy.
"""

from collections.abc import Mapping
from types import NoneType
from typing import Any, Literal, NamedTuple, get_args, get_origin

from dfts.analyses.adjust import AdjustOptions
from dfts.analyses.breaks import BreakOptions
from dfts.analyses.clustering import ClusterOptions
from dfts.analyses.diagnose import DiagnoseOptions
from dfts.analyses.homogenise.declarations import HomogeniseFirstOptions
from dfts.analyses.registry import ANALYSES, DECLARATIONS
from dfts.analyses.spectra import SpectraOptions
from dfts.declare import Option, flag
from dfts.errors import InputError
from dfts.execution.options import ConnectionOptions
from dfts.ingest.options import ExportOptions, SelectionOptions, SimulateOptions
from dfts.readers.options import InputOptions, ReadOptions


class RunOptions(
    ReadOptions,
    HomogeniseFirstOptions,
    BreakOptions,
    SpectraOptions,
    DiagnoseOptions,
    ClusterOptions,
):
    """What an editor offers for `dfts.run`, which takes the options of the whole registry."""


# In --help and in the reference, an option stands under the first heading that has it.
HEADINGS = {
    "Reading the files": InputOptions,
    "Tables that need a hint": ReadOptions,
    "Choosing stations and years": SelectionOptions,
    **{analysis.name.capitalize(): analysis.option_group() for analysis in DECLARATIONS},
    "Run": HomogeniseFirstOptions,
    "Adjust": AdjustOptions,
    "Export": ExportOptions,
    "Simulate": SimulateOptions,
    "Dask": ConnectionOptions,
}


class Declared(NamedTuple):
    type: Any
    option: Option

    @property
    def types(self) -> tuple[Any, ...]:
        """The members of a union."""
        is_union = get_origin(self.type) not in (None, Literal)
        return get_args(self.type) if is_union else (self.type,)

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.types[0]) if get_origin(self.types[0]) is Literal else ()


def analysis_groups() -> list[type]:
    return [*(analysis.option_group() for analysis in ANALYSES), HomogeniseFirstOptions]


def declared(*groups: type) -> dict[str, Declared]:
    hints = {name: hint for group in groups for name, hint in group.__annotations__.items()}
    return {name: Declared(*get_args(hint)) for name, hint in hints.items()}


def heading_of(wanted: Declared) -> str | None:
    return next((h for h, group in HEADINGS.items() if wanted in declared(group).values()), None)


def validated(given: Mapping[str, Any], *groups: type) -> Any:
    """All the groups' options, with defaults for those not given. A mistake stops a run here."""
    known = declared(*groups)
    if unknown := sorted(set(given) - set(known)):
        raise TypeError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
    options = {name: given.get(name, each.option.default) for name, each in known.items()}
    for step in (_checked, _settled):  # so that the second can rely on all the other values
        for name, each in known.items():
            try:
                options[name] = step(options[name], each, options)
            except ValueError as error:
                raise InputError(f"{flag(name)} is {options[name]!r}; {error}") from error
    return options


def subset(options: Mapping[str, Any], *groups: type) -> Any:
    """These groups' options, settled, from among others."""
    return validated(
        {name: options[name] for name in declared(*groups) if name in options}, *groups
    )


def _checked(value: Any, each: Declared, options: Mapping[str, Any]) -> Any:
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
    return value


def _settled(value: Any, each: Declared, options: Mapping[str, Any]) -> Any:
    return each.option.validate(value, options) if each.option.validate else value
