"""Putting time stamps on one clock: UTC for steps below a day, and local dates for longer ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, GREGORIAN, HOUR, minute_label
from dfts.curves.clock import UNKNOWN, detect_step
from dfts.curves.cutting import Record, as_array
from dfts.errors import Ambiguous
from dfts.stats.series import Integers

NO_TIME = np.iinfo(np.int64).min
NO_OFFSET = np.iinfo(np.int32).min

Offsets = NDArray[np.int32]  # seconds ahead of UTC, or NO_OFFSET


@dataclass(frozen=True)
class Timing:
    """What is known about a file's stamps before they are read."""

    step: int = UNKNOWN
    zone: Any = None  # its name, or a `tzinfo`
    stamps: str | None = None  # whether a stamp marks the `start` or the `end` of its step
    year_length: int = GREGORIAN
    ahead: int = 0  # seconds ahead of UTC, where a whole file has one offset


def on_one_clock(
    times: Integers, offsets: Offsets, values: np.ndarray, timing: Timing
) -> tuple[Integers, int]:
    """Return one station's stamps in UTC or as local dates, in the file's order, and the step."""
    valid = times != NO_TIME
    has_offset = valid & (offsets != NO_OFFSET)
    universal = np.where(has_offset, times - offsets, times)
    step = timing.step or detect_step(np.sort(universal[valid]))
    if step == UNKNOWN or step >= DAY:
        universal[valid] = local_dates(times[valid], offsets[valid], timing)
        return universal, step
    if timing.stamps == "end":
        universal[valid] -= step
    if timing.zone is not None and (local := valid & ~has_offset).any():
        if timing.stamps is None:
            _refuse_skipped_hours(universal[local & ~np.isnan(values)], step, timing.zone)
        universal[local] = from_zone(universal[local], timing.zone)
    return universal, step


def by_offset(record: Record, timing: Timing, stated: Offsets | None = None) -> Iterator[Record]:
    """Yield a record in UTC in spans that each have one offset, from which local days follow.

    The offsets are those of the zone if there is one, and else the `stated` ones of its times.
    """
    if not 0 < record.step < DAY or record.values.size == 0:
        yield record
        return
    if timing.zone is not None:
        instants = pd.DatetimeIndex(as_array(record.times).astype("M8[s]"), tz="UTC")
        stated = instants.tz_convert(timing.zone).tz_localize(None).asi8 - instants.asi8
    if stated is None:
        yield replace(record, ahead=timing.ahead) if timing.ahead else record
        return
    changes = (np.flatnonzero(np.diff(stated)) + 1).tolist()
    for start, stop in pairwise([0, *changes, stated.size]):
        yield replace(record.part(slice(start, stop)), ahead=int(stated[start]))


def from_its_start(record: Record, stamps: str | None) -> Record:
    """Return a record with its stamps moved into their own steps, if they mark the `end`."""
    return record.moved(-record.step if record.step < DAY else -1) if stamps == "end" else record


def local_dates(times: Integers, offsets: Offsets | int, timing: Timing) -> Integers:
    """Return the stamps of daily or monthly values, each within the local date that it stands for.

    They keep the date that is written, unless they are local midnights written in UTC.
    """
    if np.any(times % DAY):
        times = _near_midnight(_out_of_utc(times, np.all(offsets == 0), timing.zone))
    return times - (timing.stamps == "end")


def _out_of_utc(times: Integers, is_utc: bool | np.bool_, zone: str | None) -> Integers:
    """Return daily stamps in local time if they are local midnights in UTC, and else unchanged.

    If they may be such midnights and no zone is given, ask for one.
    """
    clocks = set(np.unique(times % DAY).tolist())
    # East of Greenwich, local midnight falls on the day before in UTC. Where no zone is written,
    # only the change to summer time gives that away.
    is_eastern = all(10 * HOUR <= each != 12 * HOUR and each % 900 == 0 for each in clocks)
    has_summer = any(clocks == {hour * HOUR, (hour + 1) * HOUR} for hour in (11, 13, 21, 22))
    is_doubtful = has_summer or (is_utc and is_eastern and len(clocks) <= 3)
    if zone is not None and (is_utc or is_doubtful):
        instants = pd.DatetimeIndex(times.astype("M8[s]"), tz="UTC")
        local = instants.tz_convert(zone).tz_localize(None).asi8
        return local if np.mean(local % DAY == 0) > 0.9 or (is_utc and is_doubtful) else times
    if is_doubtful:
        raise Ambiguous(
            f"its days are stamped like {minute_label(int(times[0]))}, which may be the next "
            "day's local midnight in UTC: name the zone with --timezone (UTC keeps the dates as "
            "written)",
            timezone=_zone_with_midnight_at(clocks),
        )
    return times


def _zone_with_midnight_at(clocks: set[int]) -> str:
    """Return a zone in which the earliest of these times of day in UTC is midnight."""
    return f"Etc/GMT-{min(14, -((min(clocks) - DAY) // HOUR))}"


def _near_midnight(times: Integers) -> Integers:
    """Move stamps such as 23:59 to the next midnight, if many others are at or just after one."""
    clock = times % DAY
    early = clock >= DAY - HOUR
    if early.any() and np.mean(clock <= HOUR) >= 0.25:
        return np.where(early, times - clock + DAY, times)
    return times


def from_zone(times: Integers, zone: str, skipped: Any = "NaT") -> Integers:
    """Return local stamps in UTC. Where an hour comes twice, its earlier rows are summer time.

    `skipped` tells pandas what to do with times that the clocks skip. By default they become
    NO_TIME.
    """
    local = pd.DatetimeIndex(times.astype("M8[s]"))
    is_ascending = times.size == 0 or times[0] <= times[-1]
    summer = ~local.duplicated(keep="first" if is_ascending else "last")
    return local.tz_localize(zone, ambiguous=summer, nonexistent=skipped).asi8


def _refuse_skipped_hours(times: Integers, step: int, zone: str) -> None:
    """Ask how to read the stamps, if any is at a time that the zone's clocks skip."""
    skipped = times[from_zone(times, zone) == NO_TIME]
    if skipped.size == 0:
        return
    if np.count_nonzero(from_zone(times - step, zone) == NO_TIME) < skipped.size:
        stamps, remedy = "end", "say --stamps end if each stamp is the end of its step"
    else:
        stamps = "start"
        remedy = "if its clock has no summer time, name a fixed --timezone (Etc/GMT-1 is UTC+1)"
    raise Ambiguous(
        f"it has a value at {minute_label(int(skipped[0]))}, which the clocks of {zone} skip: "
        f"{remedy}; --stamps start leaves such values out",
        stamps=stamps,
    )
