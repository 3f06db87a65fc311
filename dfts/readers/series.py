"""Building one station's record: sorting, ranking and pooling its values, and counting losses."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, MONTH, date_label, month_of, month_start
from dfts.curves.clock import step_name
from dfts.curves.cutting import Pooling, Record, as_array
from dfts.errors import Ambiguous
from dfts.readers import limits
from dfts.readers.model import Report, Series, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.variables import likeliest_pooling
from dfts.readers.zones import NO_TIME, Offsets, Timing, by_offset
from dfts.stats.series import Integers

DROP_REASONS = ("", "flagged", "impossible", "missing_code", "unreadable")
FLAGGED, IMPOSSIBLE, MISSING_CODE, UNREADABLE = range(1, 5)

GROUP_VALUES = 2_000_000  # This many values are gathered before they are sorted by station.
PROVISIONAL = re.compile(
    r"(?<![a-z])(provisional|preliminary|prelim|unchecked|recent|akt)(?![a-z])"
)
_CHECKED = re.compile(r"(?<![a-z])(checked|final|verified|hist(orical)?)(?![a-z])")
# So many equal gaps in a row show a coarser step, and not missing values.
MONTHS_IN_A_ROW, _STEPS_IN_A_ROW = 12, 48
STRAY_YEARS = 30  # A date this far from all the others may be mistyped.


def file_rank(label: str) -> int:
    """Return 0 for a file whose name or folder calls it provisional, and otherwise 1.

    Where files overlap, the values of the higher rank win.
    """
    folder, name = ["", *label.lower().split("/")][-2:]
    if PROVISIONAL.search(name):
        return 0
    return 0 if PROVISIONAL.search(folder) and not _CHECKED.search(name) else 1


def losses(drops: NDArray[np.uint8]) -> Counter[str]:
    """Return the number of values dropped for each reason, from their positions in DROP_REASONS."""
    counts = np.bincount(drops).tolist() if drops.any() else []
    return Counter({why: n for why, n in zip(DROP_REASONS, counts, strict=False) if why and n})


def by_local_time(
    series: Series, timing: Timing, stated: Offsets | None = None
) -> Iterator[Series]:
    """Yield a series in spans that each have one offset from UTC.

    The first span carries the counts of all the values that were dropped.
    """
    for n, record in enumerate(by_offset(series.record, timing, stated)):
        yield replace(series, record=record, dropped=Counter() if n else series.dropped)


def by_step(series: Series) -> Iterator[Series]:
    """Yield a series, with any long spans of a coarser step split off as a second series.

    A daily record may have some years of monthly values, for instance.
    """
    record = series.record
    if isinstance(record.times, range) or record.step == MONTH:
        yield series
        return
    times = record.times
    gaps = np.diff(times)
    if record.step == DAY:
        coarse, fits = MONTH, (gaps >= 28 * DAY) & (gaps <= 31 * DAY)
    else:
        longer = gaps[gaps >= 2 * record.step]
        steps, counts = np.unique(longer[DAY % np.maximum(longer, 1) == 0], return_counts=True)
        coarse = int(steps[counts.argmax()]) if steps.size else 0
        fits = gaps == coarse
    run = MONTHS_IN_A_ROW if coarse == MONTH else _STEPS_IN_A_ROW
    if not (record.step and coarse) or np.count_nonzero(fits) < run:
        yield series
        return
    starts = np.convolve(fits, np.ones(run, int), "valid") == run
    apart = np.convolve(starts, np.ones(run + 1, int)) > 0
    # The stamp that begins a finer span stays with it.
    apart &= np.r_[gaps >= gaps[fits].min(), True]
    for rows, step, dropped in ((~apart, record.step, series.dropped), (apart, coarse, Counter())):
        part = replace(record, times=times, step=step).part(rows)
        yield replace(series, record=part, dropped=dropped)


def unknown_pooling(report: Report, step: int) -> Ambiguous:
    """Return the question to ask before values of an unknown quantity are pooled."""
    return Ambiguous(
        f"{report.variable or 'its values'} must be pooled to a point every {step_name(step)}, and "
        "it is not known how: say --aggregate mean, sum, min or max, or name its --quantity",
        **likeliest_pooling(report.variable, report.units),
    )


def months_from_parts(series: Series, options: ReadOptions, report: Report) -> Series:
    """Return the months of a record of dekads or pentads. Any other is returned as it is."""
    record = series.record
    if record.step not in (0, DAY) or record.values.size < 6:
        return series
    days = as_array(record.times[:6]) // DAY
    if np.diff(days).min() < 3:
        return series
    days = as_array(record.times) // DAY
    months = month_of(days)
    in_month, is_last = days - month_start(months), month_of(days + 1) > months
    for name, length in (("dekads", 10), ("pentads", 5)):
        places = np.where(is_last, length - 1, in_month % length)
        if (
            np.unique(places[in_month < 20 + length % 10]).size == 1
            and np.median(np.diff(days)) < 12
        ):
            if options["step"] != "month":
                raise Ambiguous(f"it holds {name}: say --step month to pool them", step="month")
            if not (how := options["aggregate"] or report.aggregate):
                raise unknown_pooling(report, MONTH)
            count = 30 // length
            parts = np.full((months[-1] - months[0] + 1) * count, np.nan, np.float32)
            slots = (months - months[0]) * count + np.minimum(in_month // length, count - 1)
            parts[slots] = record.values
            pooling = Pooling(needs=options["min_present"])
            values = pooling.pool(parts, np.arange(parts.size) // count, how)
            if np.isnan(values[months - months[0]]).any():
                report.note(f"months that lack one of their {name} are left out")
            times = month_start(np.arange(months[0], months[-1] + 1)) * DAY
            return replace(series, record=sorted_record(times, values, MONTH, 1))
    if report.aggregate == "sum" and np.mean(np.diff(days) == 7) > 0.9:
        raise Unreadable("it holds weekly totals, which make neither days nor months")
    return series


def days_from_parts(series: Series, how: str) -> Series:
    """Return a series with the readings of each day pooled by `how`.

    This is for readings that each cover the time since the one before.
    """
    record = series.record
    times, values = as_array(record.times), record.values
    is_new = np.r_[True, (times[1:] != times[:-1]) | (values[1:] != values[:-1])][: times.size]
    days, day = np.unique(times[is_new] // DAY, return_inverse=True)
    if days.size == times.size:
        return series
    pooled = Pooling().pool(values[is_new], day, how)
    return replace(series, record=sorted_record(days * DAY, pooled, DAY, 1))


def stray_date(record: Record) -> str:
    """Return a first or last date that lies decades from all the others, or an empty string.

    A mistyped year gives such a date.
    """
    times = record.times
    if len(times) > 30:
        for end, neighbour in ((0, 1), (-1, -2)):
            if abs(times[end] - times[neighbour]) > STRAY_YEARS * 365 * DAY:
                return date_label(int(times[end]))
    return ""


def sorted_record(
    times: Integers, values: NDArray[np.float32], step: int, ranks: NDArray[np.uint8] | int
) -> Record:
    """Return a record of these values in order of time, without the missing and undated ones."""
    order = np.flatnonzero((times != NO_TIME) & ~np.isnan(values))
    if np.any(np.diff(times[order]) < 0):
        order = order[np.argsort(times[order], kind="stable")]
    if not isinstance(ranks, int):
        ranks = ranks[order]
        if ranks.size == 0 or ranks.min() == ranks.max():
            ranks = int(ranks.max(initial=0))
    times = times[order]
    check_gaps(times)
    return Record(times, values[order], step, ranks)


def check_gaps(times: Integers) -> None:
    """Refuse sorted stamps with centuries of nothing between them."""
    gaps = np.diff(times)
    if gaps.size and gaps.max() > limits.MAX_EMPTY_YEARS * 366 * DAY:
        before, after = (date_label(int(time)) for time in times[gaps.argmax() :][:2])
        raise Unreadable(
            f"nothing lies between {before} and {after}, and the limit is "
            f"{limits.MAX_EMPTY_YEARS} empty years: correct the mistyped year"
        )
