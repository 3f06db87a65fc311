"""Many stations on one axis of time, as in a file that is sorted by date.

Their values go straight into a (station, time) array, and what would be asked of each short series
in turn is asked of all at once. Any station that is not plainly regular is left to the slow way.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dfts.curves.calendars import DAY, MONTH, month_of, month_start
from dfts.curves.clock import UNKNOWN
from dfts.curves.cutting import Record
from dfts.errors import Ambiguous
from dfts.readers.batches.batch import Batch
from dfts.readers.model import Series
from dfts.readers.series import DROP_REASONS, MONTHS_IN_A_ROW, STRAY_YEARS
from dfts.readers.zones import NO_OFFSET, NO_TIME, Timing, on_one_clock
from dfts.stats.series import Integers

_SPARSEST = 4  # cells of the array for each value


def regular_series(batch: Batch, timing: Timing) -> Iterator[tuple[int, Series]]:
    """Each with its station's number, in the order of the ids, which is that of the store."""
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
    """The slot of each value, the time of each slot, and the step."""
    is_alike = np.ptp(batch.ranks) == 0 and batch.offsets.min() == batch.offsets.max()
    if not is_alike or timing.zone or timing.year_length or batch.times.min() == NO_TIME:
        return None
    which, written = pd.factorize(batch.times)
    try:
        stamps, step = on_one_clock(written, batch.offsets[: written.size], written, timing)
    except Ambiguous:  # which may not hold for any one station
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
    """Whether most of a row's values follow another, and too few stand alone for a coarser step."""
    follows = np.zeros((present.shape[0], present.shape[1] + 1), bool)
    follows[:, 1:-1] = present[:, 1:] & present[:, :-1]
    alone = present & ~follows[:, 1:] & ~follows[:, :-1]
    # A stretch of a coarser step is a run of lone values, with no pair among them.
    lone, pairs = np.nonzero(alone), np.cumsum(follows[:, :-1], axis=1, dtype=np.int32)
    runs, lengths = np.unique_counts(lone[0] * present.shape[1] + pairs[lone])
    has_run = np.zeros(len(present), bool)
    has_run[runs[lengths >= MONTHS_IN_A_ROW - 1] // present.shape[1]] = True
    return (pairs[:, -1] > 0.5 * present.sum(axis=1)) & ~has_run
