"""Giving records the same faults where they hold the same values.

A blended record joins the values of several sources. A step within a shared span belongs to the
source, and so to every record that has the span. A step at a join belongs to that record alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfts.stats.homogenisation.cuts import NEAR
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Integers, Mask


def within(dates: Integers, span: range) -> Mask:
    """Return which faults have points of the span on both of their sides."""
    return (dates > span.start) & (dates < span.stop)


def at_joins(faults: Faults, spans: Sequence[range], record: range, year: Year) -> Faults:
    """Return the faults, with those that a join explains moved to it from within a shared span.

    A join is an end of a span beyond which the `record` goes on. It explains the nearest fault
    that lies within NEAR months and has the join in its interval, give or take a month.
    """
    dates, month = faults.dates.copy(), year.points // 12
    low, high = faults.intervals.T
    for span in spans:
        for join in (span.start, span.stop):
            if not record.start < join < record.stop or not dates.size:
                continue
            n = np.abs(dates - join).argmin()
            is_near = abs(dates[n] - join) <= NEAR * month
            if is_near and within(dates, span)[n] and low[n] - month <= join <= high[n] + month:
                dates[n] = join
    intervals = np.column_stack([np.minimum(low, dates), np.maximum(high, dates)])
    return replace(faults, dates=dates, intervals=intervals)


def taken_over(own: Faults, sources: Sequence[tuple[range, Faults]]) -> tuple[Faults, Mask]:
    """Return a record's faults with those in each span replaced by another record's.

    Where spans overlap, the earlier source holds. The mask tells which faults are still its own.
    """
    faults, is_own = own, np.ones(len(own.dates), bool)
    for span, theirs in reversed(sources):
        kept, given = ~within(faults.dates, span), theirs.chosen(within(theirs.dates, span))
        pairs = zip(vars(faults.chosen(kept)).values(), vars(given).values(), strict=True)
        faults = Faults(*map(np.concatenate, pairs))
        is_own = np.append(is_own[kept], np.zeros(len(given.dates), bool))
    order = np.argsort(faults.dates)
    return faults.chosen(order), is_own[order]
