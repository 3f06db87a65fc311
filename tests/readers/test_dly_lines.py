import calendar
import re

import numpy as np
import pytest

from dfts.readers.dly_lines import parse_lines

INTEGER = re.compile(r" *-?\d+")


def literal(lines, keep_flagged):
    months, rows, unreadable, flagged = [], [], 0, 0
    for line in lines:
        year, month = divmod(int(line[11:17]), 100) if INTEGER.fullmatch(line[11:17]) else (0, 0)
        length = calendar.monthrange(year, month)[1] if year > 0 and 1 <= month <= 12 else 0
        row = np.full(31, np.nan)
        for day in range(31):
            field = line[21 + 8 * day :][:8]
            if field[:5] == "-9999":
                continue
            if day >= length or not INTEGER.fullmatch(field[:5]):
                unreadable += 1
            elif field[6] != " " and not keep_flagged:
                flagged += 1
            else:
                row[day] = int(field[:5])
        if length:
            months.append(12 * (year - 1970) + month - 1)
            rows.append(row)
    return months, rows, unreadable, flagged


def spoilt_line(rng):
    numbers = np.where(rng.random(31) < 0.2, -9999, rng.integers(-999, 10 ** rng.integers(6), 31))
    days = "".join(f"{n:5}T{rng.choice(list('   I'))}0" for n in numbers)
    year = rng.choice([0, 1900, 2000, 2023, 2024])
    line = np.array(list(f"USC00000001{year:04}{rng.integers(14):02}TMIN{days}"))
    line[rng.integers(11, 269, 6)] = rng.choice(list(" -07/:x"), 6)
    return "".join(line)


@pytest.mark.parametrize("keep_flagged", [False, True])
def test_the_compiled_loop_reads_spoilt_lines_as_python_does(keep_flagged):
    rng = np.random.default_rng(0)
    lines, chosen = [spoilt_line(rng) for _ in range(1000)], np.arange(1, 1000, 2)
    data = np.frombuffer("".join(lines).encode(), np.uint8).reshape(-1, 269)
    expected = literal([lines[row] for row in chosen], keep_flagged)
    assert 200 < len(expected[0]) < 400
    for found, own in zip(parse_lines(data, chosen, keep_flagged), expected, strict=True):
        np.testing.assert_array_equal(found, own)
