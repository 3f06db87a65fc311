"""Working out the reading of a table that follows no publisher, from its names and first rows."""

import re
from collections.abc import Callable

from dfts.curves.calendars import DAY
from dfts.readers.documents import stem
from dfts.readers.model import Ambiguous, NotData, Report, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.series import PROVISIONAL
from dfts.readers.station_lists import PLACE_FIELDS
from dfts.readers.tables.cells import MISSING_WORDS, is_number
from dfts.readers.tables.dates import MONTHS, is_date, is_time_of_day
from dfts.readers.tables.reading import Across, Reading
from dfts.readers.tables.source import Table
from dfts.readers.tables.vocabulary import is_time_name, is_weather, roles_in
from dfts.readers.variables import (
    choose_variable,
    find_variable,
    is_any_value,
    key,
    listing,
    parse_unit,
    unit_in,
)

_NUMBERED = re.compile(r"([^\W\d]*) ?(\d+)(?: (\d\d))?(?: 00)?")
_HOUR_PREFIXES = ("h", "hh", "hr", "hour")
_NEUTRAL_PREFIXES = ("", "x", "v", "t", "p")
_SUMMARIES = {"annual", "ann", "total", "mean", "avg", "average", "sum", "year", "metann"}
_ROW_NUMBERS = {"", "unnamed 0", "index", "row", "x"}


def guess_reading(table: Table, options: ReadOptions, report: Report) -> Reading:
    report.format = "table"
    roles = roles_in(table.names)
    clock = _clock(table, roles, options)
    reading = Reading("table", "value", (), clock, stem(report.file), is_generic=True)
    if options.layout != "wide":
        _assign_roles(reading, table, roles, options, report)
    taken = {*reading.columns, *(roles[role] for role in roles if options.layout != "wide")}
    taken |= {
        roles[role] for role in ("year", "month", "day", "hour", "day_of_year") if role in roles
    }
    free = [n for n in range(len(table.names)) if n not in taken and not _is_row_number(table, n)]
    numeric = [n for n in free if _is_numeric(table, n, options)]
    if isinstance(reading.station, str) and options.layout != "wide":
        _find_unnamed_station(reading, table, [n for n in free if n not in numeric])
    _assign_values(
        reading, table, numeric or [n for n in free if n != reading.station], options, report
    )
    if reading.across in ("", "stations") and clock.keys() == {"year"}:
        raise Unreadable("it is dated by year alone, and one value a year makes no curve")
    if reading.element is not None:
        elements = sorted(set(table.cells(reading.element)))
        reading.variable = _element(table, reading.element, elements, options.variable)
    _find_unit(reading, table)
    return reading


def _named(table: Table, name: str, flag: str) -> int:
    """The column that an option names; without a header, by its number."""
    keys = [key(column) for column in table.names]
    for wanted in (key(name), f"column {name}"):
        if wanted in keys:
            return table.names.index(name) if name in table.names else keys.index(wanted)
    raise Unreadable(f"it has no column {name}; {flag} can be {listing(table.names)}")


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    cells = table.cells(column)[:50]
    return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


def _clock(table: Table, roles: dict[str, int], options: ReadOptions) -> dict[str, int]:
    names = table.names
    parts = {
        r: roles[r] for r in ("year", "month", "day", "day_of_year", "hour", "minute") if r in roles
    }
    if "hour" in parts and "minute" not in parts and key([*names, ""][parts["hour"] + 1]) == "min":
        parts["minute"] = parts["hour"] + 1
    date = _date_column(table, roles, options)
    if date is not None:
        clock = {"date": date}
        if any(":" in cell or (cell.isdigit() and len(cell) > 8) for cell in table.cells(date)):
            if not all(re.search(r"[ T]00:00(:00(\.0+)?)?$", cell) for cell in table.cells(date)):
                return clock
    elif "year" in parts:
        wanted = ("year", "month", "day") if "month" in parts else ("year", "day_of_year")
        clock = {role: parts[role] for role in wanted if role in parts}
        if "day" in parts and "month" not in parts:
            clock.setdefault("day_of_year", parts["day"])
    elif (
        first := next((n for n in range(len(names)) if is_time_name(names[n])), None)
    ) is not None:
        example = [*table.cells(first), ""][0][:40]
        raise Unreadable(
            f"its dates, such as {example!r}, are not recognised: give their --date-format "
            "(a strptime format, excel or unix)"
        )
    else:
        raise NotData("no column of dates was found in it; --time-column can name one")

    for n, name in enumerate(names[:24]):
        timely = is_time_name(name) or n == parts.get("hour") or not table.has_header
        if n != date and timely and _mostly(table, n, lambda c: ":" in c and is_time_of_day(c)):
            return {**clock, "time": n}
    if "hour" in parts and parts["hour"] != date:
        clock |= {role: parts[role] for role in ("hour", "minute") if role in parts}
    return clock


def _date_column(table: Table, roles: dict[str, int], options: ReadOptions) -> int | None:
    names = table.names
    if options.time_column is not None:
        column = _named(table, options.time_column, "--time-column")
        if not _mostly(table, column, re.compile(r"\d{4}").fullmatch) or options.date_format:
            return column
        roles["year"] = column
        return None
    columns = [n for n in range(min(len(names), 24)) if n != roles.get("station")]
    dated = [n for n in columns if _mostly(table, n, is_date)]
    named = [n for n in dated if is_time_name(names[n])]
    if not named and options.date_format:
        named = [n for n in columns if is_time_name(names[n])][:1]
    if not named and "year" in roles:
        return None
    spelt = [n for n in dated if not _mostly(table, n, str.isdigit)]
    found = (
        named or spelt or [n for n in dated if _mostly(table, n, re.compile(r"[12]\d{7,}").match)]
    )
    timed = [n for n in found if _mostly(table, n, lambda cell: ":" in cell)]
    found = timed or found
    if len({tuple(table.cells(n)) for n in found}) > 1:
        choices = listing([names[n] for n in found])
        raise Ambiguous(f"it has dates in {choices}: choose one with --time-column")
    return found[0] if found else None


def _assign_roles(
    reading: Reading, table: Table, roles: dict[str, int], options: ReadOptions, report: Report
) -> None:
    if options.station_column is not None:
        reading.station = _named(table, options.station_column, "--station-column")
    elif "station" in roles and not (
        key(table.names[roles["station"]]) == "id"
        and _counts_up(table, roles["station"])
        and len(table.sample) > 20
        and _stamps_differ(reading, table)
    ):
        reading.station = roles["station"]
    elif "name" in roles:
        reading.station = roles["name"]
    reading.place_columns = {field: roles[field] for field in PLACE_FIELDS if field in roles}
    reading.element, reading.unit_column = roles.get("element"), roles.get("unit")
    if reading.element == reading.station:
        reading.element = None
    if "quality" in roles:
        reading.quality = roles["quality"]
        reading.rank = lambda cell: int(PROVISIONAL.search(cell.lower()) is None)
        report.note(f"no value was dropped on account of its column {table.names[reading.quality]}")


def _counts_up(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(table.sample)


def _is_row_number(table: Table, column: int) -> bool:
    name = key(table.names[column])
    return name == "" or (name in _ROW_NUMBERS and _counts_up(table, column))


def _stamps_differ(reading: Reading, table: Table) -> bool:
    stamps = {tuple(row[n] for n in reading.clock.values()) for row in table.sample}
    return len(stamps) > 0.6 * len(table.sample)


def _is_numeric(table: Table, column: int, options: ReadOptions) -> bool:
    skipped = MISSING_WORDS | {word.lower() for word in options.missing}
    cells = [cell for cell in table.cells(column) if cell.lower() not in skipped][:30]
    return not cells or any(map(is_number, cells))


def _find_unnamed_station(reading: Reading, table: Table, texts: list[int]) -> None:
    """A column of text tells stations apart if it comes before the date, or the dates repeat."""
    first_of_three = len(table.names) == 3 and min(reading.clock.values()) == 1
    if first_of_three and table.names[0] and (texts == [0] or not table.has_header):
        reading.station = 0
    elif len(texts) == 1 and reading.element is None and not _stamps_differ(reading, table):
        reading.station = texts[0]


def _assign_values(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions, report: Report
) -> None:
    columns = [n for n in columns if n != reading.station]
    if options.value_column is not None:
        columns = [_named(table, options.value_column, "--value-column")]
    names = [table.names[n] for n in columns]
    if not columns:
        raise NotData("it has dates but no values")
    if not table.has_header and len(columns) > 1 and options.layout != "curves":
        raise Ambiguous("it has no header: give the numbers of --value-column and --station-column")
    named = options.variable and options.layout is None and find_variable(names, options.variable)
    if not named and options.layout in (None, "curves") and len(columns) > 1:
        reading.across, reading.values = _curves(reading, table, columns, options)
    if reading.across:
        reading.format = "table, a row per curve"
    elif options.layout == "wide" or (not named and _is_wide(reading, names, options)):
        reading.format, reading.across, reading.values = (
            "table, a column per station",
            "stations",
            columns,
        )
        if len(set(names)) < len(names):
            report.note("columns with the same name were merged as one station")
        if options.layout is None:
            report.note("each column was taken as a station; --value-column reads just one")
    elif len(columns) == 1 and (
        options.value_column or reading.element is not None or not is_weather(names[0])
    ):
        reading.values = columns
        described = table.has_header and (is_weather(names[0]) or not options.variable)
        reading.variable = names[0] if described else "value"
    else:
        reading.variable = choose_variable(
            names, None if reading.element is not None else options.variable
        )
        if names.count(reading.variable) > 1:
            raise Ambiguous(f"two columns are named {reading.variable}: rename one")
        reading.values = [columns[names.index(reading.variable)]]


def _is_wide(reading: Reading, names: list[str], options: ReadOptions) -> bool:
    variables = sum(is_weather(name) or is_any_value(name) for name in names)
    return (
        options.layout is None
        and isinstance(reading.station, str)
        and len(names) > 1
        and variables <= len(names) / 10
        and (options.variable is None or is_weather(options.variable))
    )


def _curves(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions
) -> tuple[Across, list[int]]:
    """What the columns stand for if each row is a curve, as their names or --layout say."""
    keys = {n: key(table.names[n]) for n in columns}
    told = options.layout == "curves"
    months = [n for n in columns if keys[n] in MONTHS]
    if reading.clock.keys() == {"year"} and sorted(MONTHS[keys[n]] for n in months) == [
        *range(1, 13)
    ]:
        return "months", sorted(months, key=lambda n: MONTHS[keys[n]])

    columns = [n for n in columns if keys[n] not in _SUMMARIES]
    prefix, in_order = _numbering([keys[n] for n in columns])
    columns = [columns[k] for k in in_order] if prefix is not None else columns
    count, stamps = len(columns), table.cells(next(iter(reading.clock.values())))
    if prefix is None and not told:
        return "", []
    if reading.clock.keys() == {"year"}:
        return ("months" if count == 12 else "year"), columns
    by_month = reading.clock.keys() == {"year", "month"} or (
        "date" in reading.clock and all(len(s) <= 7 for s in stamps)
    )
    certain = told or isinstance(reading.station, int)
    if (
        by_month
        and count == 31
        and (certain or prefix in (*_NEUTRAL_PREFIXES, "d", "day", "value"))
    ):
        return "days", columns
    by_day = (
        not by_month
        and reading.clock.keys().isdisjoint({"time", "hour"})
        and not any(re.search(r"(?<!00):|:(?!00)", s) for s in stamps)
    )
    if by_day and count > 1 and DAY % count == 0:
        if certain or prefix in (*_HOUR_PREFIXES, ":") or options.period == "day":
            return "day", columns
        if prefix in _NEUTRAL_PREFIXES and count % 24 == 0:
            raise Ambiguous(
                f"its {count} numbered columns may be stations or times of day: "
                "say --layout wide or --layout curves"
            )
    if told:
        raise Unreadable(
            f"its {count} columns do not divide the year, month or day of a row evenly"
        )
    return "", []


def _numbering(keys: list[str]) -> tuple[str | None, list[int]]:
    """The prefix of names like h1, h2, ..., or ":" for times of day, and their order."""
    matches = [match for name in keys if (match := _NUMBERED.fullmatch(name))]
    if len(matches) < max(len(keys), 2) or len({match[1] for match in matches}) > 1:
        return None, []
    timed = all(match[3] for match in matches)
    numbers = [int(match[2]) * 60 + int(match[3]) if timed else int(match[2]) for match in matches]
    order = sorted(range(len(keys)), key=numbers.__getitem__)
    step = (
        24 * 60 // len(keys) if timed else 24 // len(keys) if matches[0][1] in _HOUR_PREFIXES else 1
    )
    for spacing in {step, 1}:
        if (
            spacing
            and numbers[order[0]] <= spacing
            and all(numbers[n] == numbers[order[0]] + k * spacing for k, n in enumerate(order))
        ):
            if spacing == 1 and matches[0][1] in _HOUR_PREFIXES and len(keys) % 24:
                continue  # some hours of the day, not all of it
            return (":" if timed else matches[0][1]), order
    return None, []


def _element(table: Table, column: int, sampled: list[str], wanted: str | None) -> str:
    """The variable to read from a table that interleaves them; it may first occur far down."""
    if wanted is not None and (found := find_variable(sampled, wanted)):
        return found
    everywhere = {
        str(name).strip()
        for batch, _ in table.batches([column])
        for name in batch[column].unique().to_pylist()
    }
    return choose_variable(sorted((everywhere | set(sampled)) - {"", table.names[column]}), wanted)


def _find_unit(reading: Reading, table: Table) -> None:
    name = table.names[reading.values[0]]
    reading.unit = None if reading.across else unit_in(name) or unit_in(reading.variable)
    if reading.unit_column is not None:
        own = [
            row
            for row in table.sample
            if reading.element is None or key(row[reading.element]) == key(reading.variable)
        ]
        reading.unit = next(
            (parse_unit(row[reading.unit_column]) for row in own if row[reading.unit_column]),
            reading.unit,
        )
    elif reading.unit is None and not reading.across:  # loggers put the units below the header
        below = [
            row[reading.values[0]] for row in table.undated[-2:] if len(row) == len(table.names)
        ]
        reading.unit = next(filter(None, map(parse_unit, below)), None)
