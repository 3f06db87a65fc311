"""The options and the results of homogenisation."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from dfts.declare import Option
from dfts.execution.options import SharedOptions
from dfts.execution.steps import STATUS
from dfts.store.schema import ADJUSTMENT_ERROR, PER_CENTURY, SEASONS, STATION, Variable, per_station

TABLE, FAULTS = "homogenisation.csv", "faults.csv"
ARRAYS, HOMOGENISED = "homogenisation.zarr", "homogenised.zarr"
REFERENCES = "references.csv"
OUTPUTS = (TABLE, FAULTS, REFERENCES, ARRAYS, HOMOGENISED)
CHANGES, CHANGES_STAGE = "changes.csv", "update"  # Only an update has them.
LATEST, QUANTILES = "latest", "quantiles"
_DATE = re.compile(r"\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?")


def _file(file: Any, options: Mapping[str, Any]) -> str | None:
    if file is not None and not options.get("homogenise", True):
        raise ValueError("it is for homogenisation; add --homogenise")
    return None if file is None else os.fspath(file)


def _anchor(anchor: Any, options: Mapping[str, Any]) -> str:
    """Return `latest`, or an ISO date. In Python a year may be a number, and a day a date."""
    text = re.split("[T ]00:00", str(anchor).strip())[0].lower()
    if text != LATEST and not _DATE.fullmatch(text):
        raise ValueError(f"it needs to be {LATEST}, or a date like 1995, 1995-06 or 1995-06-15")
    if text != LATEST and not options.get("homogenise", True):
        raise ValueError("it is for homogenisation; add --homogenise")
    return text


def _adjusted(what: str, options: Mapping[str, Any]) -> str:
    if what != QUANTILES and not options.get("homogenise", True):
        raise ValueError("it is for homogenisation; add --homogenise")
    return what


class AdjustmentOptions(SharedOptions, total=False):
    adjust: Annotated[
        Literal["mean", "quantiles"],
        Option(
            QUANTILES,
            "Adjust the mean alone, or for daily temperatures their cold and warm days too.",
            validate=_adjusted,
        ),
    ]
    anchor: Annotated[
        str,
        Option(
            LATEST,
            "The segment that stays as it is: the latest with five years of data, or the one "
            "that holds this date.",
            validate=_anchor,
            metavar="latest|DATE",
        ),
    ]


class ListOptions(SharedOptions, total=False):
    history: Annotated[
        str | os.PathLike[str] | None,
        Option(
            None,
            "Known dates of change, in columns station and date. A shift is likelier there.",
            validate=_file,
            metavar="FILE",
        ),
    ]
    faults: Annotated[
        str | os.PathLike[str] | None,
        Option(
            None,
            "Remove exactly the inhomogeneities in this edited copy of faults.csv.",
            validate=_file,
            metavar="FILE",
        ),
    ]


class CoverageOptions(SharedOptions, total=False):
    min_coverage: Annotated[
        float | None,
        Option(None, "Leave out years with a lower share of values. By default none.", 0, 1),
    ]


class HomogeniseOptions(ListOptions, AdjustmentOptions, CoverageOptions, total=False):
    """The options of `dfts homogenise`."""


class HomogeniseRunOptions(ListOptions, AdjustmentOptions, total=False):
    """The options that `dfts run` takes for it. There, --min-coverage belongs to the analyses."""

    homogenise: Annotated[
        bool,
        Option(False, "Homogenise the records, and analyse the result.", alias="--homogenize"),
    ]


def _annual(name: str, description: str, *, is_level: bool = False) -> Variable:
    return Variable(name, ("station", "cycle"), "float32", description, "u", is_level=is_level)


def _of_fault(name: str, dtype: str, description: str, units: str = "") -> Variable:
    return Variable(f"fault_{name}", ("fault",), dtype, description, units)


COLUMNS = (
    STATION,
    STATUS,
    per_station("n_faults", "int64", "inhomogeneities removed"),
    per_station("n_neighbours", "int64", "stations in its composite"),
    per_station(
        "trend_raw", "float64", "trend of the complete years' means or totals", PER_CENTURY
    ),
    per_station(
        "trend_homogenised", "float64", "the same afterwards, if it was homogenised", PER_CENTURY
    ),
    ADJUSTMENT_ERROR,
    per_station("compared", "float64", "the share of its months that had a neighbour"),
    per_station("neighbour_km", "float64", "the mean distance of its neighbours", "km"),
    per_station("correlation", "float64", "correlation of monthly changes with its neighbours'"),
    per_station("anchor_start", "str", "the first day of the segment that stays as it is"),
    per_station("anchor_end", "str", "its last day, or the first day of its last month"),
)
ANNUAL = (
    _annual("annual_raw", "annual mean, from nine months or more", is_level=True),
    _annual("adjustment", "what was added, as an annual mean"),
    _annual("adjustment_low", "the lower edge of the adjustment's 95% band"),
    _annual("adjustment_high", "the upper edge of the adjustment's 95% band"),
    _annual("difference", "raw less neighbours, about the anchor's level; % for an amount"),
)
NETWORK = tuple(
    Variable(
        f"network_{kind}",
        ("cycle",),
        "float64",
        f"{kind} mean or total, weighted by area, less its last ten years'",
        "u",
    )
    for kind in ("raw", "homogenised")
)
FAULT_EVENTS = (
    _of_fault("station", "str", "station id"),
    _of_fault("date", "str", "the first day after the inhomogeneity"),
    _of_fault("date_low", "str", "the start of the date's 95% interval"),
    _of_fault("date_high", "str", "the end of the date's 95% interval"),
    _of_fault(
        "probability", "float64", "probability that a real step lies within a year of the date"
    ),
)
FAULT_SHIFTS = (
    _of_fault("mean_shift", "float64", "after less before, over the year", "u"),
    *(
        _of_fault(f"shift_{s}", "float64", f"after less before, in {s.upper()}", "u")
        for s in SEASONS
    ),
    _of_fault("semiannual", "float64", "a half-yearly wave that the seasons' means miss", "u"),
)
# An amount has these in place of the shifts.
FAULT_RATIOS = (
    _of_fault("ratio", "float64", "of an amount: after over before, over the year"),
    *(
        _of_fault(f"ratio_{s}", "float64", f"of an amount: after over before, in {s.upper()}")
        for s in SEASONS
    ),
    _of_fault("ratio_semiannual", "float64", "of an amount: the half-yearly wave, as a factor"),
)
# Daily temperatures have these too, unless only their mean is adjusted.
FAULT_TAILS = tuple(
    _of_fault(
        f"{tail}_{s}",
        "float64",
        f"of daily temperatures: the further shift of a day in {s.upper()} that is 2 sd too {tail}",
        "u",
    )
    for tail in ("cold", "warm")
    for s in SEASONS
)
VARIABLES = (*COLUMNS, *ANNUAL, *NETWORK, *FAULT_EVENTS, *FAULT_SHIFTS, *FAULT_RATIOS, *FAULT_TAILS)
