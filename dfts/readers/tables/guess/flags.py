"""The columns that stand beside a table's values to qualify them: flags, and units."""

import re

from dfts.errors import Ambiguous
from dfts.readers.model import Report
from dfts.readers.options import ReadOptions
from dfts.readers.tables.reading import Reading, covers_several_days
from dfts.readers.tables.source import Table
from dfts.readers.variables import key, listing
from dfts.readers.vocabulary import calls_it_bad, is_flag, is_verdict

_DAYS_COVERED = re.compile(r"days of accumulation|accumul\w* (days|period)|period over which")
_UNITS_OF = re.compile(r" units?$")


def without_flags(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions
) -> list[int]:
    """Return the columns that are not named as flags or units, and put the flags in the reading."""
    wanted = key(options["variable"] or options["value_column"] or "")
    flags = [n for n in columns if _holds_flags(table, n) and key(table.names[n]) != wanted]
    if options["layout"] == "wide" or len(flags) == len(columns):
        return columns
    reading.flags = [*reading.flags, *flags]
    return [n for n in columns if n not in flags and not _UNITS_OF.search(key(table.names[n]))]


def _holds_flags(table: Table, column: int) -> bool:
    name = table.names[column]
    has_decimals = table.mostly(column, lambda cell: "." in cell and not cell.endswith(".0"))
    is_named = _DAYS_COVERED.search(key(name)) or is_flag(name, table.names)
    return bool(is_named) and not has_decimals and len(set(table.cells(column))) < 20


def keep_own_unit_column(reading: Reading, table: Table) -> None:
    """Take the column such as `tmin_units` that has the units of the values, if there is one."""
    for n, name in enumerate(map(key, table.names)):
        if _UNITS_OF.sub("", name) == key(table.names[reading.values[0]]) != name:
            reading.unit_column = n


def keep_own_flags(reading: Reading, table: Table, options: ReadOptions, report: Report) -> None:
    """Keep the columns of flags that are about the values, and say which of their cells fail."""
    if not table.has_header and len(reading.values) == 1:
        reading.flags = [*reading.flags, *_status_after(table, reading.values[0], options)]
    own = [_flags_of(table, value, reading) for value in reading.values] if reading.flags else []
    reading.flags = [n for each in zip(*own, strict=False) for n in each]
    if covered := [n for n in reading.flags if _DAYS_COVERED.search(key(table.names[n]))]:
        reading.flags, reading.failed = covered, covers_several_days
        return
    bad = {flag.casefold() for flag in options["bad_flag"]}
    reading.failed = lambda cell: cell.casefold() in bad or calls_it_bad(cell)
    unknown = {table.names[n] for n in reading.flags if not all(map(is_verdict, table.cells(n)))}
    if unknown and not bad:
        named = listing(sorted(unknown), 3)
        report.note(f"the flags in {named} are not all known; --bad-flag names a bad one")


def _flags_of(table: Table, value: int, reading: Reading) -> list[int]:
    """Return the flags that name a column of values, or none. Of namesakes, the next one counts."""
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
