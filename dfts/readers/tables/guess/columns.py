"""Working out the `Reading` of a table: its values, their variable and unit, and their flags.

`guess_reading` calls the other modules of this folder for the times and the stations.
"""

import re

from dfts.curves.domain import ONE_POINT
from dfts.errors import Ambiguous
from dfts.quantities import OTHER, PRECIPITATION
from dfts.readers.cells import MISSING_WORDS, distinct, is_trace, is_value
from dfts.readers.documents import stem
from dfts.readers.model import NotData, Report, Unreadable
from dfts.readers.options import YEARLY, ReadOptions
from dfts.readers.series import PROVISIONAL
from dfts.readers.tables.guess.clock import (
    CLOCK_ROLES,
    first_month,
    guess_clock,
)
from dfts.readers.tables.guess.curves import guess_curves
from dfts.readers.tables.guess.domains import assign_positions, has_positions
from dfts.readers.tables.guess.labels import assign_labels
from dfts.readers.tables.guess.roles import roles_of
from dfts.readers.tables.guess.stations import (
    is_row_id,
    is_row_number,
    is_wide,
    name_stations,
    refuse_unlike_columns,
)
from dfts.readers.tables.reading import Reading, covers_several_days
from dfts.readers.tables.source import Table
from dfts.readers.units import conversion, parse_unit
from dfts.readers.variables import (
    TEMPERATURES,
    choose_variable,
    find_variable,
    is_any_value,
    key,
    kind_of,
    listing,
    quantity_of,
    require_variable,
    unit_in,
)
from dfts.readers.vocabulary import (
    calls_it_bad,
    is_flag,
    is_variable,
    is_verdict,
    is_weather,
    place_columns,
)
from dfts.store.flags import from_words, says_filled
from dfts.store.schema import STANDARD_ERROR, exported_name

_DAYS_COVERED = re.compile(r"days of accumulation|accumul\w* (days|period)|period over which")
_UNITS_OF = re.compile(r" units?$")

_IN_YEAR = ("month", "day_of_year", "dekad")


def guess_reading(table: Table, options: ReadOptions, report: Report) -> Reading:
    """Return what the columns of a table mean, or raise `Ambiguous` if the user has to say."""
    report.format = "table"
    _apply_legend(table, options)
    ignored = {n for name in options["ignore_column"] if (n := table.find(name)) is not None}
    roles = {role: n for role, n in roles_of(table).items() if n not in ignored}
    clock = guess_clock(table, roles, options)
    reading = Reading("table", "value", (), clock, "", is_generic=True)
    reading.first_month = first_month(table, clock)
    if options["layout"] == "wide":
        roles = {role: roles[role] for role in CLOCK_ROLES if role in roles}
    if (position := table.find(options["over"] or "")) is not None and options["over"]:
        roles = {role: n for role, n in roles.items() if n != position}
        assign_positions(reading, table, position)
    _assign_roles(reading, table, roles, options)

    # A column named `period` that does not count the parts of a day may hold values, as of waves.
    taken = {*reading.columns, *ignored, *(n for role, n in roles.items() if role != "period")}
    free = [n for n in range(len(table.names)) if n not in taken and not is_row_number(table, n)]
    free = _without_flags(reading, table, free, options)
    numeric = [n for n in free if _is_numeric(table, n, options)]
    if options["layout"] != "wide":
        labels = assign_labels(reading, table, free, numeric, options)
        free, numeric = ([n for n in own if n not in labels] for own in (free, numeric))
    if options["value_column"] is not None:
        numeric = [table.column(options["value_column"], "--value-column")]
    columns = [n for n in numeric or free if n != reading.station]
    _assign_values(reading, table, columns, options, report)

    if options["step"] == YEARLY and not reading.domain:
        if reading.across not in ("", "stations") or set(clock) != {"year"}:
            raise Unreadable("--step year is for a table with a column of years and no finer dates")
        reading.domain = ONE_POINT
    is_plain = reading.across in ("", "stations") and not reading.domain
    if is_plain and "year" in clock and clock.keys().isdisjoint(_IN_YEAR):
        raise NotData("it is dated by year alone; --step year reads it as a plain series")
    if reading.element is not None:
        reading.variable = _element_to_read(table, reading.element, options["variable"])
    _refuse_other_variable(table, reading.variable, options["variable"])
    _keep_own_unit_column(reading, table)
    _keep_own_flags(reading, table, options, report)
    reading.unit = _unit_of(reading, table, options)
    _refuse_anomalies_in_fahrenheit(reading, table, options)
    name_stations(reading, table, options, report)
    return reading


def _apply_legend(table: Table, options: ReadOptions) -> None:
    """Rename each unknown column that the preamble's legend explains as a temperature."""
    asked = {key(options["variable"] or ""), key(options["value_column"] or "")}
    for n, name in enumerate(table.names if table.preamble.lines else ()):
        meaning = table.preamble.legend.get(key(name), "")
        if kind_of(meaning) and not is_variable(name) and key(name) not in asked:
            table.names[n] = meaning


def _assign_roles(
    reading: Reading, table: Table, roles: dict[str, int], options: ReadOptions
) -> None:
    """Set the columns of the station, its place, the unit, the element and the quality."""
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
    """Return whether a column may hold values: its first cells include a number, or are missing."""
    if set(table.cells(column)) == {"mm"}:  # This is a unit, though MM is also a word for missing.
        return False
    skipped = MISSING_WORDS | {word.lower() for word in options["missing"]}
    cells = [cell for cell in table.cells(column) if cell.lower() not in skipped][:30]
    is_rain = quantity_of(table.names[column]) is PRECIPITATION
    return not cells or any(map(is_value, cells)) or (is_rain and all(map(is_trace, cells)))


def _assign_values(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions, report: Report
) -> None:
    """Set the columns of values. They are a curve in each row, a station each, or only one."""
    names = [table.names[n] for n in columns]
    if not columns:
        raise NotData("it has dates but no values")
    named = options["layout"] is None and key(options["variable"] or "") in map(key, names)
    may_be_curves = not (named or reading.domain or options["step"] == YEARLY)
    if may_be_curves and options["layout"] in (None, "curves") and len(columns) > 1:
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
            if has_positions(names):
                report.note("--layout curves takes the columns for the points of a curve")
    else:
        _assign_one_column(reading, table, columns, options)


def _assign_one_column(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions
) -> None:
    """Choose the one column to read, and set the variable's name from it."""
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


def _element_to_read(table: Table, column: int, wanted: str | None) -> str:
    """Return the variable to read from a table in which `column` names each row's variable.

    All the rows are searched if need be, since a variable may first occur far down.
    """
    elements = set(table.cells(column))
    if wanted is not None and (found := find_variable(sorted(elements), wanted)):
        return found
    for batch, _ in table.batches([column]):
        elements.update(distinct(batch[column])[0])
    names = sorted(elements - {"", table.names[column]})
    if wanted is None:
        return choose_variable(names, None)
    return find_variable(names, wanted) or kind_of(wanted) or wanted


def _refuse_other_variable(table: Table, variable: str, wanted: str | None) -> None:
    """Pass over a file whose name, such as `tmin.csv`, is of another variable than is `wanted`.

    The file's name counts only if the column's name does not say what the values are.
    """
    if is_any_value(variable) and key(name := stem(table.label)) in (*TEMPERATURES, "prcp"):
        require_variable(name, wanted)


def _keep_own_unit_column(reading: Reading, table: Table) -> None:
    """Take the column such as `tmin_units` that has the units of the values, if there is one."""
    for n, name in enumerate(map(key, table.names)):
        if _UNITS_OF.sub("", name) == key(table.names[reading.values[0]]) != name:
            reading.unit_column = n


def _unit_of(reading: Reading, table: Table, options: ReadOptions) -> str | None:
    """Return the unit from a column of units, the values' names, a row of units or the preamble."""
    if reading.unit_column is not None:
        for batch, _ in table.batches(reading.columns):
            rows = reading.own_rows(batch)
            if units := set(distinct(rows[reading.unit_column])[0]) - {""}:
                return parse_unit(min(units)) or min(units)
    stated = {unit_in(table.names[n]) or parse_unit(table.units.get(n, "")) for n in reading.values}
    if len(stated) > 1:
        raise Ambiguous(
            "its columns differ in their units: name one as the --value-column",
            value_column=table.names[reading.values[0]],
        )
    if unit := stated.pop() or unit_in(reading.variable):
        return unit
    # A preamble's one unit need not be that of every column.
    unit, quantity = table.preamble.unit_of(reading.variable), quantity_of(reading.variable)
    if unit and (
        is_any_value(reading.variable) or (quantity is not OTHER and conversion(unit, quantity))
    ):
        return unit
    is_open = not options["units"] and kind_of(options["variable"] or reading.variable)
    if is_open and table.preamble.mentions_fahrenheit:
        raise Ambiguous(
            "its preamble speaks of °F, and its columns do not: say --units F or C", units="F"
        )
    return None


def _refuse_anomalies_in_fahrenheit(reading: Reading, table: Table, options: ReadOptions) -> None:
    """Ask what values in °F are, if the preamble speaks of anomalies and their column does not."""
    is_fahrenheit = "F" in (reading.unit or options["units"] or "") and not options["quantity"]
    is_open = quantity_of(reading.variable).name in ("other", "temperature")
    if is_fahrenheit and is_open and len(table.names) < 3 and table.preamble.mentions_anomalies:
        raise Ambiguous(
            "its preamble speaks of anomalies, which take no offset from °F: say --quantity "
            "temperature-difference or --quantity temperature",
            quantity="temperature-difference",
        )


def _without_flags(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions
) -> list[int]:
    """Return the columns that are not named as flags, errors or units.

    The flags are put in the reading.
    """
    wanted = key(options["variable"] or options["value_column"] or "")
    errors = {exported_name(name, STANDARD_ERROR) for name in table.names}
    columns = [n for n in columns if table.names[n] not in errors or key(table.names[n]) == wanted]
    flags = [n for n in columns if _holds_flags(table, n) and key(table.names[n]) != wanted]
    if options["layout"] == "wide" or len(flags) == len(columns):
        return columns
    reading.flags = [*reading.flags, *flags]
    return [n for n in columns if n not in flags and not _UNITS_OF.search(key(table.names[n]))]


def _holds_flags(table: Table, column: int) -> bool:
    """Return whether a column is named as flags, and has few distinct cells and no decimals."""
    name = table.names[column]
    has_decimals = table.mostly(column, lambda cell: "." in cell and not cell.endswith(".0"))
    is_named = _DAYS_COVERED.search(key(name)) or is_flag(name, table.names)
    return bool(is_named) and not has_decimals and len(set(table.cells(column))) < 20


def _keep_own_flags(reading: Reading, table: Table, options: ReadOptions, report: Report) -> None:
    """Keep the columns of flags that are about the values, and say which of their cells fail."""
    if not table.has_header and len(reading.values) == 1:
        reading.flags = [*reading.flags, *_status_after(table, reading.values[0], options)]
    own = [_flags_of(table, value, reading) for value in reading.values] if reading.flags else []
    reading.flags = [n for each in zip(*own, strict=False) for n in each]
    if covered := [n for n in reading.flags if _DAYS_COVERED.search(key(table.names[n]))]:
        reading.flags, reading.failed = covered, covers_several_days
        return
    bad = {flag.casefold() for flag in options["bad_flag"]}
    reading.failed = lambda cell: cell.casefold() in bad or calls_it_bad(cell) or says_filled(cell)
    unknown = {table.names[n] for n in reading.flags if not all(map(_is_known, table.cells(n)))}
    if unknown and not bad:
        named = listing(sorted(unknown), 3)
        report.note(f"the flags in {named} are not all known; --bad-flag names a bad one")


def _is_known(flag: str) -> bool:
    """Return whether a flag is in plain words, or is one that dfts exports."""
    return is_verdict(flag) or from_words(flag) is not None


def _flags_of(table: Table, value: int, reading: Reading) -> list[int]:
    """Return the columns of flags that apply to a column of values.

    A flag applies unless it is named after another column. Of flags with the same name, the first
    one after the values counts.
    """
    names = list(map(key, table.names))
    others = {name for n, name in enumerate(names) if n not in reading.flags} - {names[value]}
    own: dict[str, int] = {}
    for n in sorted(reading.flags, key=lambda n: (n < value, n)):
        words = names[n].split()
        subjects = {" ".join(part) for k in (1, 2) for part in (words[k:], words[:-k]) if part}
        if names[value] in subjects or others.isdisjoint(subjects):
            own.setdefault(names[n], n)
    return list(own.values())


def _status_after(table: Table, value: int, options: ReadOptions) -> list[int]:
    """Return the column after the values, if it has a single character in only some of its rows."""
    cells = table.cells(value + 1) if value + 1 < len(table.names) else []
    if not (0 < len(cells) < len(table.sample) and max(map(len, cells)) == 1):
        return []
    if not (options["bad_flag"] or options["keep_flagged"]):
        raise Ambiguous(
            f"column {value + 2} may be the status of its values: say --bad-flag {min(cells)} to "
            "drop those that have it, or --keep-flagged",
            bad_flag=[min(cells)],
        )
    return [value + 1]
