"""The options and the results of quality control."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

from dfts.declare import Option
from dfts.execution.options import SharedOptions
from dfts.store.schema import per_station

TABLE, FLAGS, DUPLICATES, CHECKED = "qc.csv", "flags.csv", "duplicates.csv", "checked.zarr"
OUTPUTS = (TABLE, FLAGS, DUPLICATES, CHECKED)
FLAG_COLUMNS = ("station", "start", "end", "check", "value", "expected", "n_values")
DUPLICATE_COLUMNS = ("station", "other", "start", "end", "share", "km")
VARIABLES = (
    per_station("n_values", "int64", "values before the checks"),
    per_station("n_removed", "int64", "values removed"),
    per_station("n_neighbours", "int64", "stations from which its values were estimated"),
    per_station("n_duplicates", "int64", "stations with which it shares a stretch of values"),
)


def _place(place: Any, options: Mapping[str, Any]) -> str | None:
    if place is not None and options.get("qc") is False:
        raise ValueError("it is for the checks of the values; leave out --no-qc")
    return None if place is None else os.fspath(place)


def _by_default(wanted: bool | None, options: Mapping[str, Any]) -> bool:
    """Return whether to check the values. In `dfts homogenise` there is no switch of its name."""
    is_implied = options.get("homogenise", True) or options["flags"] or options["paired_with"]
    return bool(is_implied) if wanted is None else wanted


class PairOptions(SharedOptions, total=False):
    paired_with: Annotated[
        str | os.PathLike[str] | None,
        Option(
            None,
            "The store of tmax for one of tmin, or the reverse, to check their order.",
            validate=_place,
            metavar="STORE",
        ),
    ]


class CheckOptions(PairOptions, total=False):
    flags: Annotated[
        str | os.PathLike[str] | None,
        Option(
            None,
            "Remove exactly the values in this edited copy of flags.csv.",
            validate=_place,
            metavar="FILE",
        ),
    ]


class CheckRunOptions(CheckOptions, total=False):
    qc: Annotated[
        bool | None,
        Option(
            None,
            "Check the values first, and go on without the failures. Homogenising implies it.",
            validate=_by_default,
            opposite="--no-qc",
        ),
    ]
