"""Sorting the values of many stations into a series for each, a few million at a time.

There are two routes. If many stations share one time axis, as in a file that is sorted by date,
their values go straight into a (station, time) array and are checked all at once. Every station
that is not plainly regular is sorted and checked on its own, which is slower.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, HOUR, MONTH, date_label, month_of, month_start
from dfts.curves.clock import UNKNOWN
from dfts.curves.cutting import Record
from dfts.errors import Ambiguous
from dfts.readers import series
from dfts.readers.model import Series
from dfts.readers.series import DROP_REASONS, MONTHS_IN_A_ROW, STRAY_YEARS
from dfts.readers.zones import NO_OFFSET, NO_TIME, Offsets, Timing, on_one_clock
from dfts.stats.series import Integers

_COLUMNS = ("times", "offsets", "values", "drops", "ranks")

_SPARSEST = 4  # The (station, time) array may have at most this many cells for each value.

_MANY_STATIONS = 200  # With more stations than this, the faster route is tried.


@dataclass
class Batch:
    """Values of any stations, in arrays that have one entry for each value."""

    stations: Sequence[str]
    codes: NDArray[np.integer]  # positions in `stations`
    times: Integers  # as written, or NO_TIME
    offsets: NDArray[np.int32]  # seconds ahead of UTC, or NO_OFFSET
    values: NDArray[np.float32]
    drops: NDArray[np.uint8]  # positions in DROP_REASONS
    ranks: NDArray[np.uint8]  # where values overlap, the higher rank wins

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """Return the batches end to end, with their stations numbered anew."""
        numbers: dict[str, int] = {}
        codes = [
            np.array([numbers.setdefault(id, len(numbers)) for id in each.stations], np.int32)[
                each.codes
            ]
            for each in batches
        ]
        columns = (np.concatenate([getattr(each, name) for each in batches]) for name in _COLUMNS)
        return cls(list(numbers), np.concatenate(codes), *columns)

    def rows(self, rows: slice | np.ndarray) -> "Batch":
        """Return a batch of only these entries."""
        columns = (getattr(self, name)[rows] for name in _COLUMNS)
        return Batch(self.stations, self.codes[rows], *columns)


def by_station(batches: Iterable[Batch], timing: Timing) -> Iterator[Series]:
    """Yield the values of the batches as series. A station may be yielded more than once."""
    held: list[Batch] = []
    for batch in batches:
        held.append(batch)
        # Each series has a fixed cost, so with many stations more values are gathered first.
        most = series.GROUP_VALUES * (2 if len(batch.stations) > _MANY_STATIONS else 1)
        if sum(batch.values.size for batch in held) >= most:
            yield from _regroup(held, timing)
    if held:
        yield from _regroup(held, timing)


def _regroup(held: list[Batch], timing: Timing) -> Iterator[Series]:
    """Yield the series in these batches, and empty the list to free their memory."""
    batch = Batch.joined(held)
    held.clear()
    left = np.ones(len(batch.stations), bool)
    if left.size > _MANY_STATIONS:
        for number, found in _regular_series(batch, timing):
            left[number] = False
            yield found
        batch = batch.rows(left[batch.codes]) if not left.all() else batch
    ends = np.cumsum(np.bincount(batch.codes, minlength=left.size)).tolist()
    batch = batch.rows(np.argsort(batch.codes.astype(np.min_scalar_type(left.size)), kind="stable"))
    for n in np.flatnonzero(left).tolist():
        yield from _series(
            batch.stations[n], batch.rows(slice(ends[n - 1] if n else 0, ends[n])), timing
        )


def _regular_series(batch: Batch, timing: Timing) -> Iterator[tuple[int, Series]]:
    """Yield the number and the series of each station that is regular on a shared time axis.

    They come in the order of the ids, which is the order of the store.
    """
    if (axis := _shared_axis(batch, timing)) is None:
        return
    slots, times, step = axis
    shape = len(batch.stations), len(times)
    cells = batch.codes.astype(np.int64) * len(times) + slots
    values, is_stamped = np.full(shape, np.nan, np.float32), np.zeros(shape, bool)
    values.ravel()[cells], is_stamped.ravel()[cells] = batch.values, True
    has_no_repeat = is_stamped.sum(axis=1) == np.bincount(batch.codes, minlength=shape[0])
    is_regular = has_no_repeat & _shows_its_step(~np.isnan(values))

    dropped = batch.drops > 0
    reasons = batch.codes[dropped].astype(np.int64) * len(DROP_REASONS) + batch.drops[dropped]
    losses: dict[int, Counter[str]] = {}
    for code, count in zip(*(a.tolist() for a in np.unique_counts(reasons)), strict=True):
        station, reason = divmod(code, len(DROP_REASONS))
        losses.setdefault(station, Counter())[DROP_REASONS[reason]] = count
    offset = int(batch.offsets[0])
    ahead = offset if step < DAY and offset != NO_OFFSET else 0
    rank, none = int(batch.ranks[0]), Counter[str]()
    for n in sorted(np.flatnonzero(is_regular).tolist(), key=batch.stations.__getitem__):
        record = Record(times, values[n], step, rank, ahead)
        yield n, Series(batch.stations[n], record, losses.get(n, none), timing.year_length)


def _shared_axis(batch: Batch, timing: Timing) -> tuple[Integers, Integers | range, int] | None:
    """Return the slot of each value, the time of each slot, and the step.

    Return None if the values do not fill enough of one evenly spaced axis.
    """
    is_alike = np.ptp(batch.ranks) == 0 and batch.offsets.min() == batch.offsets.max()
    if not is_alike or timing.zone or timing.year_length or batch.times.min() == NO_TIME:
        return None
    which, written = pd.factorize(batch.times)
    try:
        stamps, step = on_one_clock(written, batch.offsets[: written.size], written, timing)
    except Ambiguous:  # The doubt may not arise for any one station.
        return None
    first, last = int(stamps.min()), int(stamps.max())
    times: Integers | range
    if step == MONTH:
        months = month_of(stamps // DAY)
        slots, times = (
            months - months.min(),
            month_start(range(months.min(), months.max() + 1)) * DAY,
        )
    elif step == UNKNOWN or np.any((stamps - first) % step):
        return None
    else:
        slots, times = (stamps - first) // step, range(first, last + 1, step)
    is_full = len(times) * len(batch.stations) <= _SPARSEST * batch.values.size
    return (
        (slots[which], times, step) if is_full and last - first < STRAY_YEARS * 365 * DAY else None
    )


def _shows_its_step(present: np.ndarray) -> np.ndarray:
    """Return for each row of a (station, time) mask whether it has the step of the axis.

    It does if most of its values follow another, and too few stand alone to suggest a coarser step.
    """
    follows = np.zeros((present.shape[0], present.shape[1] + 1), bool)
    follows[:, 1:-1] = present[:, 1:] & present[:, :-1]
    alone = present & ~follows[:, 1:] & ~follows[:, :-1]
    # A span with a coarser step is a run of lone values, with no pair among them.
    lone, pairs = np.nonzero(alone), np.cumsum(follows[:, :-1], axis=1, dtype=np.int32)
    runs, lengths = np.unique_counts(lone[0] * present.shape[1] + pairs[lone])
    has_run = np.zeros(len(present), bool)
    has_run[runs[lengths >= MONTHS_IN_A_ROW - 1] // present.shape[1]] = True
    return (pairs[:, -1] > 0.5 * present.sum(axis=1)) & ~has_run


def _series(station: str, own: Batch, timing: Timing) -> Iterator[Series]:
    """Yield one station's series, after putting its stamps on one clock and checking them."""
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
    """Return the times at which a record has different values of the same rank."""
    times = np.asarray(record.times)
    repeats = (times[1:] == times[:-1]) & (record.values[1:] != record.values[:-1])
    if not isinstance(record.ranks, int):
        repeats &= record.ranks[1:] == record.ranks[:-1]
    return times[1:][repeats]


def _refuse_daylight_saving(record: Record) -> None:
    """Ask for the time zone if the record seems to be in local time with daylight saving.

    The sign is an hour that comes twice on a Sunday night in the autumn of either hemisphere.
    """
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
    """Ask which column tells the series apart, if many of a station's times have several values."""
    disputed = _disputed(record)
    if disputed.size > max(20, 0.4 * record.values.size):
        raise Ambiguous(
            f"most time stamps of {station}, from {date_label(int(disputed[0]))} on, come with "
            "several values: name the column that tells them apart with --station-column or "
            "--element-column, or the full time stamp with --time-column"
        )
