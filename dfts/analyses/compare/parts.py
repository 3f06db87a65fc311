"""Periods or seasons of one station, laid out as series that can be compared."""

from collections.abc import Sequence

import numpy as np

from dfts.curves.calendars import month_of
from dfts.errors import InputError
from dfts.stats.series import Floats, Mask
from dfts.store.cycles import Cycles
from dfts.store.schema import SEASONS

UP_TO = ".."  # between the two ends of a period


def in_period(cycles: Cycles, period: str) -> Mask:
    """Return which cycles lie in a period such as 1901..1950, whose ends are years or dates."""
    # As text, 1950 sorts before all the dates in it, and 1950~ after them.
    start, end = period.split(UP_TO)
    dates = np.char.zfill(cycles.labels(cycles.numbers).astype(str), 4)
    if cycles.period == "year" and max(len(start), len(end)) > len("1950"):
        raise InputError(f"the curves are whole years, so give the period {period} in years")
    return (dates >= start) & (dates <= f"{end}~")


def in_season(cycles: Cycles, season: str) -> Mask:
    """Return which cycles lie in a season, such as djf."""
    if cycles.period == "year":
        raise InputError("the curves are whole years, and have no seasons; leave out --no-series")
    months = month_of(cycles.numbers, cycles.year_length)
    return (months + 1) % 12 // 3 == SEASONS.index(season)


def as_records(series: Floats, parts: Sequence[Mask]) -> Floats:
    """Return parts of a series as (part, T, D), one after another in time and never overlapping.

    The years' pieces of a season are joined end to end. Every season then has its joins alike, so
    spectra that are equal stay equal.
    """
    if np.sum(parts, axis=0).max() > 1:
        raise InputError("the periods overlap; the tests need periods that share no curve")
    ends = np.cumsum([0, *(part.sum() for part in parts)])
    records = np.full((len(parts), ends[-1], series.shape[1]), np.nan)
    for record, part, start, stop in zip(records, parts, ends, ends[1:], strict=False):
        record[start:stop] = series[part]
    return records
