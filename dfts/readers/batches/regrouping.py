"""Sorting a few million values at a time by station."""

from collections.abc import Iterable, Iterator

import numpy as np

from dfts.curves.calendars import DAY, HOUR, date_label, month_of
from dfts.curves.clock import UNKNOWN
from dfts.curves.cutting import Record
from dfts.errors import Ambiguous
from dfts.readers import series
from dfts.readers.batches.batch import Batch
from dfts.readers.batches.panel import regular_series
from dfts.readers.model import Series
from dfts.readers.zones import NO_OFFSET, NO_TIME, Offsets, Timing, on_one_clock
from dfts.stats.series import Integers

_MANY_STATIONS = 200


def by_station(batches: Iterable[Batch], timing: Timing) -> Iterator[Series]:
    held: list[Batch] = []
    for batch in batches:
        held.append(batch)
        # Each series costs the same however short, so of many stations more is held.
        most = series.GROUP_VALUES * (2 if len(batch.stations) > _MANY_STATIONS else 1)
        if sum(batch.values.size for batch in held) >= most:
            yield from _regroup(held, timing)
    if held:
        yield from _regroup(held, timing)


def _regroup(held: list[Batch], timing: Timing) -> Iterator[Series]:
    """`held` is emptied, to free its memory."""
    batch = Batch.joined(held)
    held.clear()
    left = np.ones(len(batch.stations), bool)
    if left.size > _MANY_STATIONS:
        for number, found in regular_series(batch, timing):
            left[number] = False
            yield found
        batch = batch.rows(left[batch.codes]) if not left.all() else batch
    ends = np.cumsum(np.bincount(batch.codes, minlength=left.size)).tolist()
    batch = batch.rows(np.argsort(batch.codes.astype(np.min_scalar_type(left.size)), kind="stable"))
    for n in np.flatnonzero(left).tolist():
        yield from _series(
            batch.stations[n], batch.rows(slice(ends[n - 1] if n else 0, ends[n])), timing
        )


def _series(station: str, own: Batch, timing: Timing) -> Iterator[Series]:
    dropped = series.losses(own.drops)
    stamps, step = on_one_clock(own.times, own.offsets, own.values, timing)
    if lost := np.count_nonzero((stamps == NO_TIME) & ~np.isnan(own.values)):
        dropped["unreadable"] += int(lost)
    record = series.sorted_record(stamps, own.values, step, own.ranks)
    if timing.zone is None and timing.step == UNKNOWN and np.all(own.offsets == NO_OFFSET):
        _refuse_daylight_saving(record)
    _refuse_several_series(station, record)
    whole = Series(station, record, dropped, timing.year_length)
    yield from series.by_local_time(whole, timing, _offsets_at(record, stamps, own))


def _offsets_at(record: Record, stamps: Integers, own: Batch) -> Offsets | None:
    """Return the offset from UTC that was written with each time of a record, if any was."""
    if np.all(own.offsets == NO_OFFSET):
        return None
    order = np.argsort(stamps, kind="stable")
    offsets = own.offsets[order[np.searchsorted(stamps[order], record.times)]]
    return np.where(offsets == NO_OFFSET, 0, offsets)


def _disputed(record: Record) -> Integers:
    times = np.asarray(record.times)
    repeats = (times[1:] == times[:-1]) & (record.values[1:] != record.values[:-1])
    if not isinstance(record.ranks, int):
        repeats &= record.ranks[1:] == record.ranks[:-1]
    return times[1:][repeats]


def _refuse_daylight_saving(record: Record) -> None:
    """Local time shows itself by an hour that comes twice, on a Sunday night in autumn."""
    if not 0 < record.step <= HOUR or (disputed := _disputed(record)).size == 0:
        return
    days, clock = np.divmod(disputed, DAY)
    autumn = np.isin(month_of(days) % 12 + 1, (3, 4, 9, 10, 11))
    changes = autumn & (days % 7 == 3) & (clock >= HOUR) & (clock < 4 * HOUR)
    if changes.mean() > 0.5:
        raise Ambiguous(
            f"an hour of {date_label(int(disputed[changes][0]))} comes twice, as in local time "
            "with daylight saving: name the zone with --timezone (UTC keeps the stamps as written)",
            timezone="UTC",
        )


def _refuse_several_series(station: str, record: Record) -> None:
    disputed = _disputed(record)
    if disputed.size > max(20, 0.4 * record.values.size):
        raise Ambiguous(
            f"most time stamps of {station}, from {date_label(int(disputed[0]))} on, come with "
            "several values: name the column that tells them apart with --station-column or "
            "--element-column, or the full time stamp with --time-column"
        )
