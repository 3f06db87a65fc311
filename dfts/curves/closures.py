"""Telling the days that have no curve by design, such as a market's weekends, from gaps."""

from typing import NamedTuple

import numpy as np

from dfts.curves.calendars import month_of
from dfts.stats.series import Integers, Mask

WEEK = 7
LONGEST_HOLIDAY = 7  # working days in a row; a longer closure is a gap
_RARE = 0.1  # A day of the week is closed if it has under this share of the busiest one's curves.
_FEWEST_DAYS = 8  # with values; fewer show no design
_BY_MONTHS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}


class Rhythm(NamedTuple):
    """The step from one curve to the next, and the positions of the days that stand for curves.

    A day without values among them is a gap.
    """

    period: str
    positions: Integers


def rhythm_of(
    days: Integers, has_values: Mask, has_curve: Mask, year_length: int, may_close: bool
) -> Rhythm:
    """Return the rhythm of the rising `days`, of which some have values at some station.

    Values at most once a month or once a week set the period. Otherwise, if the records `may_close`
    and some day of the week next to never has a curve, only the working days count.
    """
    seen = np.flatnonzero(has_values)
    if seen.size >= _FEWEST_DAYS:
        months = month_of(days, year_length)
        if (steps := np.diff(months[seen])).min() > 0:
            step = int(np.gcd.reduce(steps))
            step = step if step in _BY_MONTHS else 1
            return Rhythm(_BY_MONTHS[step], _one_in_each((months - months[seen[0]]) // step, seen))
        usual = np.bincount(days[seen] % WEEK).argmax()
        weeks = (days - usual + WEEK // 2) // WEEK
        if np.diff(weeks[seen]).min() > 0:
            return Rhythm("week", _one_in_each(weeks, seen))

    span = np.arange(seen[0], seen[-1] + 1) if seen.size else np.arange(len(days))
    counts = np.bincount(days[has_curve] % WEEK, minlength=WEEK)
    is_working_day = (counts >= _RARE * counts.max())[days[span] % WEEK]
    if not may_close or counts.sum() < _FEWEST_DAYS or is_working_day.all():
        return Rhythm("day", span)
    working = span[is_working_day | has_curve[span]]
    is_empty = ~has_values[working]
    runs = np.cumsum(~is_empty)
    is_holiday = is_empty & (np.bincount(runs, is_empty)[runs] <= LONGEST_HOLIDAY)
    return Rhythm("working day", working[~is_holiday])


def _one_in_each(slots: Integers, seen: Integers) -> Integers:
    """Return a position in each of the rising slots: the one that is `seen`, or else the first."""
    first, last = slots[seen[[0, -1]]]
    positions = np.searchsorted(slots, np.arange(first, last + 1))
    positions[slots[seen] - first] = seen
    return positions
