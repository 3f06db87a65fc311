"""Which columns of a table are stations, values and flags."""

from dfts.errors import Ambiguous
from dfts.quantities import OTHER, PRECIPITATION
from dfts.readers.cells import MISSING_WORDS, is_trace, is_value
from dfts.readers.model import NotData, Report
from dfts.readers.options import ReadOptions
from dfts.readers.series import PROVISIONAL
from dfts.readers.tables.guess.clock import (
    CLOCK_ROLES,
    first_month,
    guess_clock,
)
from dfts.readers.tables.guess.curves import guess_curves
from dfts.readers.tables.guess.flags import keep_own_flags, keep_own_unit_column, without_flags
from dfts.readers.tables.guess.labels import assign_labels
from dfts.readers.tables.guess.meaning import (
    apply_legend,
    element_to_read,
    refuse_anomalies_in_fahrenheit,
    refuse_other_variable,
    unit_of,
)
from dfts.readers.tables.guess.roles import roles_of
from dfts.readers.tables.guess.stations import (
    is_row_id,
    is_row_number,
    is_wide,
    name_stations,
    refuse_unlike_columns,
)
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table
from dfts.readers.variables import (
    choose_variable,
    is_any_value,
    key,
    quantity_of,
)
from dfts.readers.vocabulary import is_weather, place_columns

_IN_YEAR = ("month", "day_of_year", "dekad")


def guess_reading(table: Table, options: ReadOptions, report: Report) -> Reading:
    report.format = "table"
    apply_legend(table, options)
    ignored = {n for name in options["ignore_column"] if (n := table.find(name)) is not None}
    roles = {role: n for role, n in roles_of(table).items() if n not in ignored}
    clock = guess_clock(table, roles, options)
    reading = Reading("table", "value", (), clock, "", is_generic=True)
    reading.first_month = first_month(table, clock)
    if options["layout"] == "wide":
        roles = {role: roles[role] for role in CLOCK_ROLES if role in roles}
    _assign_roles(reading, table, roles, options)

    # A period that does not count the parts of a day may be a wave's.
    taken = {*reading.columns, *ignored, *(n for role, n in roles.items() if role != "period")}
    free = [n for n in range(len(table.names)) if n not in taken and not is_row_number(table, n)]
    free = without_flags(reading, table, free, options)
    numeric = [n for n in free if _is_numeric(table, n, options)]
    if options["layout"] != "wide":
        labels = assign_labels(reading, table, free, numeric, options)
        free, numeric = ([n for n in own if n not in labels] for own in (free, numeric))
    if options["value_column"] is not None:
        numeric = [table.column(options["value_column"], "--value-column")]
    columns = [n for n in numeric or free if n != reading.station]
    _assign_values(reading, table, columns, options, report)

    if reading.across in ("", "stations") and "year" in clock and clock.keys().isdisjoint(_IN_YEAR):
        raise NotData("it is dated by year alone, and one value a year makes no curve")
    if reading.element is not None:
        reading.variable = element_to_read(table, reading.element, options["variable"])
    refuse_other_variable(table, reading.variable, options["variable"])
    keep_own_unit_column(reading, table)
    keep_own_flags(reading, table, options, report)
    reading.unit = unit_of(reading, table, options)
    refuse_anomalies_in_fahrenheit(reading, table, options)
    name_stations(reading, table, options, report)
    return reading


def _assign_roles(
    reading: Reading, table: Table, roles: dict[str, int], options: ReadOptions
) -> None:
    if options["station_column"] is not None:
        reading.station = table.column(options["station_column"], "--station-column")
    elif "station" in roles and not is_row_id(reading, table, roles["station"]):
        reading.station = roles["station"]
    elif "name" in roles:
        reading.station = roles["name"]
    reading.place_columns = place_columns(roles)
    reading.unit_column = roles.get("unit")
    is_a_column = key(options["variable"] or "") in map(key, filter(None, table.names))
    is_of_rows = is_any_value(options["variable"] or "") or not is_a_column
    if options["element_column"] is not None:
        reading.element = table.column(options["element_column"], "--element-column")
    elif roles.get("element") != reading.station and is_of_rows:
        reading.element = roles.get("element")
    if "quality" in roles:
        reading.quality = roles["quality"]
        reading.rank = lambda cell: int(PROVISIONAL.search(cell.lower()) is None)
        reading.flags = [roles["quality"]]


def _is_numeric(table: Table, column: int, options: ReadOptions) -> bool:
    if set(table.cells(column)) == {"mm"}:  # a unit, though MM is also a word for missing
        return False
    skipped = MISSING_WORDS | {word.lower() for word in options["missing"]}
    cells = [cell for cell in table.cells(column) if cell.lower() not in skipped][:30]
    is_rain = quantity_of(table.names[column]) is PRECIPITATION
    return not cells or any(map(is_value, cells)) or (is_rain and all(map(is_trace, cells)))


def _assign_values(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions, report: Report
) -> None:
    names = [table.names[n] for n in columns]
    if not columns:
        raise NotData("it has dates but no values")
    named = options["layout"] is None and key(options["variable"] or "") in map(key, names)
    if not named and options["layout"] in (None, "curves") and len(columns) > 1:
        reading.across, reading.values = guess_curves(reading, table, columns, options)
    if reading.across:
        reading.format = "table, a row per curve"
    elif not table.has_header and len(columns) > 1:
        raise Ambiguous(
            "it has no header: give the numbers of --value-column and any --station-column",
            value_column=str(columns[0] + 1),
        )
    elif options["layout"] == "wide" or (not named and is_wide(reading, names, options)):
        reading.format = "table, a column per station"
        reading.across, reading.values = "stations", columns
        if len(set(names)) < len(names):
            report.note("columns with the same name were merged as one station")
        if options["layout"] is None:
            refuse_unlike_columns(table, columns, options)
            report.note("each column was taken as a station; --value-column reads just one")
    else:
        _assign_one_column(reading, table, columns, options)


def _assign_one_column(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions
) -> None:
    names = [table.names[n] for n in columns]
    wanted = options["variable"] if reading.element is None else None
    if len(names) == 1 and (options["value_column"] or not is_weather(names[0])):
        # The column's name says little, so --variable may describe it.
        is_known = is_weather(names[0]) or quantity_of(names[0]) is not OTHER
        speaks = table.has_header and (is_known or not wanted)
        reading.variable, reading.values = names[0] if speaks else "value", columns
        return
    reading.variable = choose_variable(names, wanted)
    if names.count(reading.variable) > 1:
        raise Ambiguous(
            f"two columns are named {reading.variable}: rename one, or give its number "
            "as --value-column",
            value_column=str(columns[names.index(reading.variable)] + 1),
        )
    reading.values = [columns[names.index(reading.variable)]]
