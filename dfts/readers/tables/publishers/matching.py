"""Finding the publisher whose layout a table has, and building a `Reading` from its declaration."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dfts.curves.calendars import HOUR, MONTH
from dfts.curves.clock import UNKNOWN
from dfts.errors import Ambiguous
from dfts.quantities import PRECIPITATION, TEMPERATURE
from dfts.readers.cells import number
from dfts.readers.model import Report, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.station_ids import station_named
from dfts.readers.tables.publishers import exchange, national, noaa
from dfts.readers.tables.publishers.declaration import Measure, Publisher, Spans, measure_of
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Columns, Table
from dfts.readers.text import SAMPLE_LINES, Text
from dfts.readers.units import parse_unit
from dfts.readers.variables import (
    choose_variable,
    is_any_value,
    key,
    kind_of,
    require_variable,
    unit_in,
)
from dfts.readers.vocabulary import find, is_flag, place_columns, roles_in

# The first declaration that fits a table is used, so the order matters.
PUBLISHERS = (*noaa.PUBLISHERS, *national.PUBLISHERS, *exchange.PUBLISHERS)
_UNIT_AT_END = re.compile(r"((deg(ree)?)?c|[mc]m)$")
_HINTS = ("layout", "time_column", "station_column")


def fixed_reading(text: Text, options: ReadOptions, report: Report) -> tuple[Table, Reading] | None:
    """Return the table and its reading if a text has a publisher's fixed width, and else None."""
    for publisher in PUBLISHERS:
        if publisher.spans and (table := _fixed_table(text, publisher.first_row, publisher.spans)):
            return table, _reading(publisher, table, options, report)
    return None


def _fixed_table(text: Text, pattern: str, spans: Spans) -> Table | None:
    """Return a text of fixed width as a table, or None if none of its first lines fits `pattern`.

    A line that does not fit has shifted its fields, and is counted as malformed.
    """
    whole = re.compile(pattern)
    if not any(whole.fullmatch(line.rstrip()) for line in text.lines(10)):
        return None
    cuts = [(first - 1, last) for first, last in spans.values()]

    def batches(wanted: Sequence[int]) -> Iterator[tuple[Columns, int]]:
        for block in text.own_blocks():
            lines = pc.ascii_rtrim_whitespace(pa.array(block.decode().split("\n")))
            fitting = lines.filter(pc.match_substring_regex(lines, f"^(?:{pattern})$"))
            dated = pc.sum(pc.match_substring_regex(lines, r"\d{4}")).as_py()
            cut = {n: pc.utf8_slice_codeunits(fitting, *cuts[n]) for n in wanted}
            yield cut, dated - len(fitting)

    lines = filter(whole.fullmatch, map(str.rstrip, text.lines(SAMPLE_LINES)))
    sample = [[line[start:stop].strip() for start, stop in cuts] for line in lines]
    return Table(text.document.label, list(spans), sample, batches, text.document.part.of == 1)


def published_reading(table: Table, options: ReadOptions, report: Report) -> Reading | None:
    """Return the reading of a table in a publisher's layout, or None if it has no such layout."""
    is_told = (options["value_column"] or "").isdecimal() or any(map(options.get, _HINTS))
    first_row = ",".join(table.sample[0])[:2000]
    for publisher in PUBLISHERS:
        if publisher.spans or (publisher.is_tentative and is_told):
            continue
        names = table.names if table.has_header else publisher.columns.split()[: len(table.names)]
        if (
            all(_column(names, mark) is not None for mark in publisher.marks.split())
            and re.fullmatch(publisher.first_row or ".*", first_row, re.I | re.S)
            and publisher.also(table)
        ):
            table.names = names + table.names[len(names) :]
            return _reading(publisher, table, options, report)
    return None


def _column(names: list[str], alternatives: str) -> int | None:
    """Return the column with the first of the names that `|` separates, or None."""
    return find(names, alternatives.split("|")) if alternatives else None


def _columns(names: list[str], pattern: str) -> list[int]:
    """Return the column with this name, or if the name has {}, those numbered by day or month."""
    spelt = [pattern.format(day) for day in range(1, 32)] if "{}" in pattern else [pattern]
    return [column for name in spelt if (column := _column(names, name)) is not None]


def _reading(publisher: Publisher, table: Table, options: ReadOptions, report: Report) -> Reading:
    """Return the reading that a publisher's declaration gives for this table and these options."""
    if publisher.prepare is not None:
        publisher.prepare(table)
    names = table.names
    report.format = publisher.name
    clock = {role: _columns(names, name)[0] for role, name in publisher.clock.items()}
    # Hourly layouts also hold three-hourly stations, whose daily means need their own step.
    by_day = options["period"] == "day" or options["step"] not in (None, "day", "month")
    reading = Reading(
        publisher.name,
        variable="",
        values=(),
        clock=clock,
        station="",
        step=publisher.step if by_day or publisher.step != HOUR else UNKNOWN,
        hour_ending=publisher.hour_ending,
        element=_column(names, publisher.element),
        missing=publisher.missing,
        gaps=publisher.gaps,
        failed=publisher.failed,
        quality=_column(names, publisher.quality),
        rank=publisher.rank,
        spell_id=publisher.spell_id,
        stamps=publisher.stamps,
        offsets=np.zeros_like if publisher.is_utc else None,
    )
    _find_station(reading, publisher, table, options, report)
    wanted = options["variable"] or options["value_column"]
    choose = _choose_element if publisher.value else _choose_column
    reading.quantity, reading.unit, reading.aggregate = choose(reading, publisher, table, wanted)
    if reading.unit is None and not publisher.value:
        column = reading.values[0]
        reading.unit = unit_in(names[column]) or parse_unit(table.units.get(column, ""))
    if publisher.amend is not None:
        publisher.amend(reading, table)
    if publisher.unit is None and reading.unit is None and options["units"] is None:
        _ask_for_unit(reading, table)
    return reading


def _ask_for_unit(reading: Reading, table: Table) -> None:
    """Ask, if a publisher gives temperature or rain in several units and does not say in which."""
    numbers = [abs(number(cell) or 0) for cell in table.cells(reading.values[0])]
    has_decimals = any("." in cell for cell in table.cells(reading.values[0]))
    if reading.quantity is TEMPERATURE:
        is_large = any(140 < each < 9999 for each in numbers)
        units, likeliest = "F, C or 0.1C", "C" if has_decimals else "0.1C" if is_large else "F"
    elif reading.quantity is PRECIPITATION:
        units, likeliest = "inch, mm or 0.1mm", "mm" if has_decimals else "0.1mm"
    else:
        return
    raise Ambiguous(
        f"{reading.format} files come in several units, and this does not say which it has: "
        f"say --units {units}",
        units=likeliest,
    )


def _temperature(publisher: Publisher, table: Table) -> Measure:
    """Return the measure of a publisher's temperatures, in the declared or the preamble's unit."""
    unit = table.preamble.unit_of("value") if publisher.unit is None else publisher.unit
    return Measure(TEMPERATURE, unit or None)


def _choose_element(
    reading: Reading, publisher: Publisher, table: Table, wanted: str | None
) -> Measure:
    """Choose the variable where all variables share the same columns, and return its measure."""
    if publisher.variable is not None:
        reading.variable = publisher.variable(table)
        require_variable(reading.variable, wanted)
    else:
        elements = sorted(set(table.cells(reading.element or 0)))
        reading.variable = (
            (kind_of(wanted) or wanted).upper() if wanted else choose_variable(elements, None)
        )
    reading.values = _columns(table.names, publisher.value)
    reading.flags = _columns(table.names, publisher.flag)
    if len(reading.values) > 1:
        reading.across, count = ("months", 12) if publisher.step == MONTH else ("days", 31)
        if not len(reading.values) == len(reading.flags) == count:
            raise Unreadable("it lacks the value or the flag of some days of the month")
    name = wanted if wanted and is_any_value(reading.variable) else reading.variable
    measure = measure_of(publisher.measures, name)
    return _temperature(publisher, table) if kind_of(name) else measure


def _choose_column(
    reading: Reading, publisher: Publisher, table: Table, wanted: str | None
) -> Measure:
    """Choose the variable where each variable has its own column, and return its measure."""
    names = table.names
    found = {kind: _column(names, name) for kind, name in publisher.temperatures.items()}
    kinds = {kind: column for kind, column in found.items() if column is not None}
    used = {*reading.columns, *kinds.values(), _column(names, publisher.flag)}
    others = {name: n for n, name in enumerate(names) if n not in used and not kind_of(name)}
    if wanted is None or not any(key(name) == key(wanted) for name in others):
        others = {name: n for name, n in others.items() if _may_be_values(table, n)}
    for kind, column in kinds.items():
        if wanted is not None and key(wanted) == key(names[column]):
            wanted = kind
    if wanted and len(ends := [name for name in others if name.endswith(f"_{wanted}")]) == 1:
        wanted = wanted if wanted in others else ends[0]
    reading.variable = choose_variable([*kinds, *others], wanted)
    column = {**others, **kinds}[reading.variable]
    name = key(names[column]).replace(" ", "")
    reading.values = [column]
    reading.flags = _columns(names, publisher.flag.format(_UNIT_AT_END.sub("", name)))
    reading.trace = -1 if name in publisher.traces.split("|") else None
    reading.quality = _column(names, publisher.quality.format(name))
    for columns, codes in publisher.missing_in.items():
        reading.missing = codes if name in columns.split("|") else reading.missing
    if reading.variable in kinds or name in publisher.other_temperatures.split("|"):
        return _temperature(publisher, table)
    return measure_of(publisher.measures, name)


def _may_be_values(table: Table, column: int) -> bool:
    """Return whether a column is neither a flag nor a publisher's bookkeeping."""
    name = table.names[column]
    is_other = re.fullmatch(r"|eor|souid|product code|.* kvalitet|.*datum tid utc", key(name))
    return not (is_other or is_flag(name, table.names))


def _find_station(
    reading: Reading, publisher: Publisher, table: Table, options: ReadOptions, report: Report
) -> None:
    """Set the column of ids, or else the one id, from the preamble or the file's path."""
    if (column := _column(table.names, publisher.station)) is not None:
        reading.station, reading.place_columns = column, place_columns(roles_in(table.names))
        return
    name = station_named(table.label, options["station_from"])
    in_name = re.match(publisher.id_in_name, name, re.I) if publisher.id_in_name else None
    stated = "" if options["station_from"] else table.preamble.station or (in_name and in_name[1])
    reading.station = publisher.spell_id(stated or name)
    reading.places = {reading.station: replace(table.preamble.place)}
    report.is_named_by_file = not (stated or publisher.id_in_name or options["station_from"])
