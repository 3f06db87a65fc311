"""Finding each column's role from its name, if its cells bear that out, or from its position."""

import re
from collections.abc import Callable

import numpy as np

from dfts.quantities import OTHER
from dfts.readers.cells import MISSING_WORDS, is_number, number
from dfts.readers.tables.dates import is_date, month_number
from dfts.readers.tables.header import LEADING_CELLS
from dfts.readers.tables.source import Table
from dfts.readers.variables import key, quantity_of
from dfts.readers.vocabulary import ROLES, is_variable, may_be_station, roles_in

_DATE_PARTS = {
    "year": re.compile(r"[12]\d{3}"),
    "month": re.compile(r"0?[1-9]|1[0-2]"),
    "day": re.compile(r"0?\d|[12]\d|3[01]"),
    "day_of_year": re.compile(r"[0-3]?\d?\d"),
    "hour": re.compile(r"[01]?\d|2[0-4]"),
    "minute": re.compile(r"[0-5]?\d"),
}
# These test whether a number is one that a column with the role can hold.
_NUMBERS_OF: dict[str, Callable[[str], object]] = {
    "month": lambda cell: 0 < month_number(cell) <= 12,
    "hour": re.compile(r"([01]?\d|2[0-5])(\.0*|[0-5]\d)?|[0-5]0").fullmatch,
    **dict.fromkeys(("day", "minute", "name", "quality"), re.compile(r"-?\d+(\.0*)?").fullmatch),
}
_PENTADS = 73


def roles_of(table: Table) -> dict[str, int]:
    """Return the column of each role, leaving out those whose cells do not suit their name.

    Names alone mislead: HR is also humidity, DD the wind's direction, and Nome a town.
    """
    if not table.has_header:
        return _parts_by_position(table, 0)
    roles = roles_in(table.names)
    for role, fits in _NUMBERS_OF.items():
        cells = table.cells(roles[role])[:100] if role in roles else []
        cells = [cell for cell in cells if cell.lower() not in MISSING_WORDS]
        if sum(is_number(cell) and not fits(cell) for cell in cells) > len(cells) / 5:
            del roles[role]
    if "hour" in roles and _is_a_row_a_day(table) and len({*table.cells(roles["hour"])}) > 6:
        del roles["hour"]
    is_alone = "longitude" in roles and "latitude" not in roles
    if is_alone and key(table.names[roles["longitude"]]) == "long":
        del roles["longitude"]  # It is the opposite of short, as among interest rates.
    is_of_a_month = "day" in roles and ("month" in roles or "year" not in roles)
    if is_of_a_month and np.median(_numbers(table, roles["day"])) > 31:
        del roles["day"]
    if "year" not in roles and (month := roles.get("month")) and _fits(table, month - 1, "year"):
        roles["year"] = month - 1
    between = roles.get("year", -9) + 1
    if "month" not in roles and roles.get("day") == between + 1 and _fits(table, between, "month"):
        roles["month"] = between
    if "name" in roles and table.mostly(roles["name"], lambda cell: quantity_of(cell) is not OTHER):
        del roles["name"]  # The names in it are those of variables.
    if "station" in roles and may_be_station(table.names[roles["station"]]):
        del roles["station"]  # `assign_labels` judges such a column by its cells.
    return roles


def unnamed_parts(table: Table, parts: dict[str, int]) -> dict[str, int]:
    """Return the columns of a year and of the month and day after it, whatever their names.

    This finds dates whose parts are headed in an unknown language. `parts` has the columns that
    were recognised by name.
    """
    if not parts.keys().isdisjoint(("month", "day", "day_of_year")):
        return {}
    named = [n for n, name in enumerate(table.names) if {*key(name).split()} & {*ROLES["year"]}]
    year = parts.get("year", [*named, 0][0])
    found = _parts_by_position(table, year)
    others = [n for n in found.values() if n != year]
    is_named_otherwise = any(is_variable(table.names[n]) or n in parts.values() for n in others)
    # Seasons count to 4, and no further.
    is_short = len(others) == 1 and _numbers(table, others[0]).max() < 12
    if others and table.repeats([year]) and not (is_named_otherwise or is_short):
        return found
    is_year = (year in named and _fits(table, year, "year")) or found == {"year": year}
    return {"year": year} if is_year else {}


def _parts_by_position(table: Table, year: int) -> dict[str, int]:
    """Return the parts of a date that the cells show, taking the column `year` as the first."""
    width, second = len(table.names) - year, year + 1
    if not _fits(table, year, "year"):
        return {}
    if width in (13, 14) and len(set(table.cells(year))) == len(table.sample):
        return {"year": year}
    if _fits(table, second, "month"):
        roles = {"year": year, "month": second}
        for n, role in enumerate(("day", "hour", "minute"), second + 1):
            is_last = role == "day" and width == 4
            if not (_fits(table, n, role) and (is_last or table.repeats(range(n)))):
                break
            roles[role] = n
        return roles
    if width == 14 and _fits(table, second, "day"):
        return {"year": year, "day": second}
    if _fits(table, second, "day_of_year") and (days := _numbers(table, second)).max() > _PENTADS:
        is_counted = days.size > 1 and np.mean(np.diff(days) == 1) > 0.8
        return {"year": year, "day_of_year": second} if is_counted else {}
    return {}


def _fits(table: Table, column: int, role: str) -> bool:
    """Return whether a column's cells all suit a part of a date. The last column is for values."""
    return column < len(table.names) - 1 and all(
        map(_DATE_PARTS[role].fullmatch, table.cells(column))
    )


def _numbers(table: Table, column: int) -> np.ndarray:
    """Return the numbers in a column of the sample, with 0 for any other cell."""
    return np.array([number(cell) or 0 for cell in table.cells(column)] or [0])


def _is_a_row_a_day(table: Table) -> bool:
    """Return whether each row of the sample has a date of its own, with no time of day."""
    dated = [n for n, cell in enumerate(table.sample[-1][:LEADING_CELLS]) if is_date(cell)]
    days = {row[dated[0]] for row in table.sample} if dated else ()
    return len(days) == len(table.sample) > 30 and not table.has_time_of_day(dated[0])
