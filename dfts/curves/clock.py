"""The sampling step of a record, and the slot to which each time stamp belongs.

A slot is one step of time, such as one hour or one month. Slots are counted from the start of 1970.
"""

import re
from collections.abc import Collection

import numpy as np

from dfts.curves.calendars import DAY, GREGORIAN, HOUR, MONTH, month_of, month_start
from dfts.curves.gaps import MIN_COVERAGE
from dfts.stats.series import Integers

UNKNOWN = 0  # the step of a record whose time stamps do not tell it

_USUAL_STEPS = np.array(
    [1, 2, 5, 10, 15, 30]
    + [60 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30)]
    + [HOUR * hours for hours in (1, 2, 3, 4, 6, 12, 24)]
)
_BETWEEN_USUAL_STEPS = np.sqrt(_USUAL_STEPS[1:] * _USUAL_STEPS[:-1])
_FEW_DAYS = 20  # Fewer may skip a weekend by chance.
_UNITS = {"s": 1, "min": 60, "h": HOUR, "hour": HOUR, "d": DAY, "day": DAY}


def detect_step(times: Integers) -> int:
    """Return the step of sorted time stamps, which may have gaps, repeats and jitter.

    It is UNKNOWN when the stamps are too few and far between to tell days from months.
    """
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    if gaps.size == 0:
        return UNKNOWN
    if np.mean(gaps >= 27 * DAY) > 0.9:
        monthly = np.count_nonzero((gaps >= 27 * DAY) & (gaps <= 32 * DAY))
        return MONTH if monthly >= max(2, gaps.size / 4) else UNKNOWN
    typical = int(np.partition(gaps, gaps.size // 2)[gaps.size // 2])
    if DAY % typical == 0 and np.mean(gaps % typical == 0) > 0.9:
        return typical
    return int(_USUAL_STEPS[np.bincount(np.searchsorted(_BETWEEN_USUAL_STEPS, gaps)).argmax()])


def slot_of(times: Integers, step: int, year_length: int = GREGORIAN) -> Integers:
    """Return the number of the slot to which each time stamp belongs.

    For steps below a day, a stamp in the last quarter of a step belongs to the next one, so that
    11:59 counts as noon.
    """
    if step == MONTH:
        return month_of(times // DAY, year_length)
    return times // DAY if step == DAY else (times + step // 4) // step


def slot_start(slots: Integers, step: int, year_length: int = GREGORIAN) -> Integers:
    """Return the second at which each slot begins."""
    return month_start(slots, year_length) * DAY if step == MONTH else slots * step


def hours_of(times: Integers) -> list[int]:
    """Return the hours of the day in which any of the times lie."""
    return np.flatnonzero(np.bincount(times // HOUR % 24)).tolist()


def weekdays_of(times: Integers) -> list[int]:
    """Return the days of the week on which any of the times lie, counted from Thursday."""
    return np.flatnonzero(np.bincount(times // DAY % 7)).tolist()


def skips_days(weekdays: Collection[int], steps: Collection[int], count: int) -> bool:
    """Return whether `count` daily values, in records of these steps, could never fill a year.

    That is so if they come on five days of the week or fewer, or only once in several months.
    """
    return count > _FEW_DAYS and (0 < len(weekdays) <= 5 or set(steps) == {UNKNOWN})


def is_session(hours: Collection[int], span: int) -> bool:
    """Return whether values in only these hours, over so many seconds, make a part of each day.

    Such a session, like a market's, keeps to the local clock through summer time.
    """
    return 0 < len(hours) < MIN_COVERAGE * 24 and span > 7 * DAY


def parse_step(text: str) -> int:
    """Return the step that a text such as `10min`, `3h`, `day` or `month` names."""
    text = text.strip().lower()
    if text == "month":
        return MONTH
    match = re.fullmatch(r"(\d*) ?([a-z]+)", text)
    step = int(match[1] or 1) * _UNITS.get(match[2], 0) if match else 0
    if step == 0 or DAY % step:
        raise ValueError(f"{text!r} is not month, day or a part of a day such as 1h or 10min")
    return step


def step_name(step: int) -> str:
    """Return the name of a step, in the form that `parse_step` reads."""
    if step >= DAY:
        return "month" if step == MONTH else "day"
    unit = next(unit for unit in ("h", "min", "s") if step % _UNITS[unit] == 0)
    return f"{step // _UNITS[unit]}{unit}"
