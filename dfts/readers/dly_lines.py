"""A compiled parser for the lines of a `.dly` file.

It is apart from `dly` so that numba is loaded only when such a file is read.
"""

import numpy as np
from numpy.typing import NDArray

from dfts.stats.compiled import compiled, inlined
from dfts.stats.series import Integers

Bytes = NDArray[np.uint8]

_MISSING = -9999
_BLANK, _MINUS, _ZERO = b" -0"
_MONTH_LENGTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@compiled
def parse_lines(
    lines: Bytes, chosen: Integers, keep_flagged: bool
) -> tuple[Integers, NDArray[np.float32], int, int]:
    """Return the months and the numbers of those chosen lines that have a valid date.

    Months count from January 1970. Each has 31 numbers, with NaN for those that are missing,
    unreadable or flagged. The last two results count the unreadable and the flagged numbers.
    """
    months, numbers = np.empty(len(chosen), np.int64), np.empty((len(chosen), 31), np.float32)
    dated = unreadable = flagged = 0
    for row in chosen:
        stamp, is_dated = _integer(lines, row, 11, 6)
        year, month = divmod(stamp, 100)
        is_dated &= year > 0 and 1 <= month <= 12
        length = _days_in(year, month) if is_dated else 0
        for day in range(31):
            number, is_well_formed = _integer(lines, row, 21 + 8 * day, 5)
            is_present = number != _MISSING
            is_readable = is_present & is_well_formed & (day < length)
            is_flagged = is_readable & (lines[row, 27 + 8 * day] != _BLANK) & (not keep_flagged)
            unreadable += is_present ^ is_readable
            flagged += is_flagged
            numbers[dated, day] = number if is_readable ^ is_flagged else np.nan
        months[dated] = (year - 1970) * 12 + month - 1
        dated += is_dated
    return months[:dated], numbers[:dated], unreadable, flagged


@inlined
def _integer(lines: Bytes, row: int, start: int, width: int) -> tuple[int, bool]:
    """Return the integer in a field, and whether it is blanks, at most one minus, and digits.

    The loop has no branches, which would cost more than they save, since the processor cannot
    predict the next character.
    """
    number, is_negative, is_well_formed, is_leading, is_digit = 0, False, True, True, False
    for position in range(width):
        character = lines[row, np.uint64(start + position)]
        is_digit = (character >= _ZERO) & (character <= _ZERO + 9)
        number = 10 * number + (character - _ZERO) * is_digit
        is_negative |= character == _MINUS
        is_well_formed &= is_digit | (is_leading & ((character == _BLANK) | (character == _MINUS)))
        is_leading &= character == _BLANK
    return number * (1 - 2 * is_negative), is_well_formed & is_digit


@inlined
def _days_in(year: int, month: int) -> int:
    is_leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return _MONTH_LENGTHS[month - 1] + (month == 2 and is_leap)
