"""Reading names and positions from station lists: a publisher's own, or any table with ids."""

import re
from collections.abc import Iterator

from dfts.readers.cells import (
    BLANKS,
    COMMENT_MARKS,
    SEPARATORS,
    Row,
    is_number,
    joined_quotes,
    split,
)
from dfts.readers.model import Report, StationDetails
from dfts.readers.tables.dates import is_date
from dfts.readers.tables.places import GHCN_ID, dwd_id, place_from, unread
from dfts.readers.text import NOT_UNICODE, SAMPLE_LINES, Text
from dfts.readers.variables import key, words_of
from dfts.readers.vocabulary import (
    ROLES,
    find,
    is_time_name,
    is_variable,
    place_columns,
    roles_in,
)

Listed = Iterator[tuple[str, StationDetails]]

_POSITION = r" +(?P<latitude>-?\d+\.\d+) +(?P<longitude>-?\d+\.\d+)"
_HEIGHT = r" +(?P<elevation>-?\d+\.?\d*)"
_STATE, _NAME = r" (?:[A-Z]{2}|  )", r" (?P<name>.{0,30})"
_FIXED_WIDTH = [  # Each pattern comes with the prefixes that its ids may have in the data files.
    (re.compile(pattern), prefixes)
    for pattern, prefixes in (
        (rf"(?P<station>{GHCN_ID}){_POSITION}{_HEIGHT}(?:{_STATE})?(?:{_NAME}|$)", [""]),
        (rf"(?P<station>\d{{11}}){_POSITION}(?:{_HEIGHT})?{_NAME}", [""]),  # GHCN-M v3
        (rf"(?P<station>\d{{6}}){_POSITION}{_HEIGHT}{_STATE}{_NAME}", ["USC00", "USH00", ""]),
        (rf"(?P<station>\d{{5}}) \d{{8}} \d{{8}}{_HEIGHT}{_POSITION} (?P<name>.{{0,40}})", [""]),
    )
]
# In a table that is known to list stations, a long column name is recognised by its first word.
_FIRST_WORDS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long"),
    "elevation": ("elevation", "altitude", "height", "elev"),
}
_OF_A_SPAN = re.compile(r"von|bis|start|end|first|last|begin|open|clos|from|^m(in|ax)|inicio|zone")
_OF_A_SENSOR = re.compile(r"ground|sensor|barometer|anemometer")
_SUFFIXES = {"n", "s", "e", "w", "north", "south", "east", "west", "ft", "feet"}
_OF_A_SUFFIX = re.compile(r"^$|^(n ?s|e ?w)$|hem|dir|unit|^l[ao]")
_ANGLES = (*ROLES["latitude"], *ROLES["longitude"])
_SECONDS = re.compile(r"(['′] ?[\d.]+)\"(?!\")")
_HEADER_LINES = 60
# A list may have a row for each site of a station, but on average no more than this many.
_MOST_MOVES = 40


def read_station_list(text: Text, report: Report, *, named_as_one: bool = False) -> bool:
    """Return whether a text is a station list, and if so put its places into the report.

    `named_as_one` says that the user gave it as a station list, so less evidence is needed. If a
    station has several rows, the last one counts.
    """
    found = Report(report.file)
    places = dict(_listed(text, found, named_as_one))
    placed = sum(place.latitude is not None for place in places.values())
    if not places or not (named_as_one or placed >= len(places) / 2 or _is_climatol(text)):
        return False
    report.places |= places
    is_guess = text.encoding_guessed and not found.format  # a publisher's code page is known
    for note in found.notes:
        report.note(note)
    if is_guess:
        report.note(NOT_UNICODE)
    return True


def describes_stations(text: Text) -> bool:
    """Return whether a table has a column of ids but none of times, and so holds no records."""
    lines = text.lines(SAMPLE_LINES) or [""]
    for separator in filter(lines[0].__contains__, SEPARATORS[:-1]):
        if "station" in roles_in(split(lines[0], separator)):
            cells = (cell for line in lines for cell in split(line, separator))
            return not any(is_date(cell) or is_time_name(cell) for cell in cells)
    return False


def climatol_stations(lines: list[str]) -> Listed:
    """Yield the id and the place on each line of Climatol's `.est` file.

    A line has longitude, latitude, elevation, id and name. A star before the id, which marks a
    trusted series, is removed.
    """
    for row in filter(
        None, (split(line, "," if line.count(",") > 3 else BLANKS) for line in lines)
    ):
        x, y, z, id, *name = row + [""] * (4 - len(row))
        cells = {"longitude": x, "latitude": y, "elevation": z, "name": " ".join(name)}
        yield id.removeprefix("*"), place_from(cells)


def _is_climatol(text: Text) -> bool:
    return text.document.name.endswith(".est")


def _listed(text: Text, report: Report, named_as_one: bool) -> Listed:
    """Yield the id and the place of each station in a text, or nothing if it is not a list."""
    first = text.lines(_HEADER_LINES)
    if _is_climatol(text):
        yield from climatol_stations(text.all_lines())
        return
    for pattern, prefixes in _FIXED_WIDTH:
        if any(map(pattern.match, first[: _HEADER_LINES if named_as_one else 3])):
            report.format = "fixed width"
            yield from _fixed_rows(text.all_lines(), pattern, prefixes, report)
            return
    headers = [
        (len(roles), -row, separator, names)
        for row, line in enumerate(first)
        if named_as_one or re.search("lat|breite", line, re.I)
        for separator in filter(line.__contains__, SEPARATORS)
        if (roles := _header(names := split(line.lstrip(COMMENT_MARKS), separator), named_as_one))
    ]
    if headers:
        _, row, separator, names = max(headers, key=lambda header: header[:2])
        # A preamble may look like a list, above a table too large to be read as one.
        if named_as_one or _is_a_list(names, first[1 - row :], separator):
            yield from _rows(names, text.all_lines(), 1 - row, separator, report)


def _fixed_rows(
    lines: list[str], pattern: re.Pattern[str], prefixes: list[str], report: Report
) -> Listed:
    """Yield the stations of a list of fixed width, once with each prefix before their ids."""
    for number, line in enumerate(lines, 1):
        if match := pattern.match(line):
            place = place_from({field: cell or "" for field, cell in match.groupdict().items()})
            yield from ((prefix + match["station"], place) for prefix in prefixes)
        elif re.match(r"\S*\d{5}", line):
            _note_once(report, "does not have its fields in the usual places", number)


def _header(names: Row, named_as_one: bool) -> dict[str, int]:
    """Return the column of each role if these names head a station list, and otherwise nothing."""
    if any(map(is_number, names)):
        return {}
    roles = roles_in(names)
    for role, first_words in _FIRST_WORDS.items():
        own = {n: key(name) for n, name in enumerate(names) if not _OF_A_SENSOR.search(key(name))}
        starts = [n for n, name in own.items() if name.partition(" ")[0] in first_words]
        if starts and (role not in roles or "decimal" in own[starts[0]]):
            roles[role] = starts[0]
    if (climate_id := find(names, ["climateid"])) is not None:  # Canada's records go by this id.
        roles["station"] = climate_id
    id, places = roles.get("station", roles.get("name")), place_columns(roles)
    if id is None or ("station" in roles) + len(places) < 2:
        return {}
    dated = any(is_time_name(name) and not _OF_A_SPAN.search(key(name)) for name in names)
    is_plain = {"latitude", "longitude"} <= places.keys() and not any(map(is_variable, names))
    return {"station": id, **places} if named_as_one or (is_plain and not dated) else {}


def _is_a_list(names: Row, lines: list[str], separator: str) -> bool:
    """Return whether the lines below a header are stations, and not a preamble or records."""
    for row in (split(line, separator) for line in lines):
        if row != names and any(map(is_time_name, row[:3])) and not any(map(is_number, row)):
            return False  # This is the header of a table of records.
    listed = list(_rows(names, lines, 0, separator, Report("")))
    if len(listed) > _MOST_MOVES * len(dict(listed)):
        return False  # These are records that repeat the position in each row.
    return 2 * sum(place.latitude is not None for _, place in listed) >= len(listed)


def _rows(names: Row, lines: list[str], start: int, separator: str, report: Report) -> Listed:
    """Yield the id and the place in each row from line `start` on, and note unreadable cells."""
    roles = _header(names, named_as_one=True)
    columns = place_columns(roles)
    labels = {field: names[n] for field, n in columns.items()}
    if absent := [field for field in ("latitude", "longitude") if field not in columns]:
        report.note(f"it has no column that is named {' or '.join(absent)}")
    usaf, wban = find(names, ["usaf"]), find(names, ["wban"])
    # Beside `Station`, which may well hold names, the records may go by a code.
    code = (
        find(names, ["id", "code"]) if key(names[roles["station"]]) in ("station", "site") else None
    )
    report.format = "DWD" if "stations id" in map(key, names) else ""
    spell_id = dwd_id if report.format else str
    # The mark for seconds of arc would be taken for a quotation mark.
    lines = [_SECONDS.sub(r"\1″", line) if '"' in line else line for line in lines[start:]]
    for number, line in enumerate(joined_quotes(lines), start + 1):
        row = _with_whole_name(split(line, separator), len(names), roles.get("name"), separator)
        if line.startswith("#") or row == names or not any(row[1:]):
            continue
        if any(row[len(names) :]):
            _note_once(report, "has more cells than the header, and is left out", number)
            continue
        row += [""] * len(names)
        if key(row[columns.get("elevation", 0)]) in ("ft", "feet"):  # a row of units
            labels["elevation"] = "ft"
            continue
        cells = {field: _whole_cell(names, row, n) for field, n in columns.items()}
        cells |= {"name": row[columns["name"]]} if "name" in columns else {}
        place = place_from(cells, labels)
        for field in unread(cells, place):
            _note_once(report, f"has no valid {field}", number, cells[field])
            if field == "elevation" and is_number(cells[field]):
                report.note("if its heights are in feet, add (ft) to the name of their column")
        if usaf is not None and wban is not None:  # ISD-Lite and GSOD join the two differently
            yield from ((f"{row[usaf]}{joint}{row[wban]}", place) for joint in ("-", ""))
        elif station := row[roles["station"]]:
            if code is not None and row[code] and not any(map(str.isdigit, station)):
                yield row[code], place
            yield spell_id(station), place


def _with_whole_name(row: Row, width: int, name: int | None, separator: str) -> Row:
    """Return a row with its extra cells joined to the station's name, unless they are numbers.

    A name that lacks its quotes is split wherever it contains the separator.
    """
    extra = len(row) - width
    if name is None or extra <= 0 or not any(row[width:]):
        return row
    words = row[name : name + extra + 1]
    if any(is_number(word) and (separator != BLANKS or not word.isdigit()) for word in words):
        return row
    return [*row[:name], f"{separator.strip()} ".join(words), *row[name + extra + 1 :]]


def _whole_cell(names: Row, row: Row, column: int) -> str:
    """Return a coordinate's cell, joined with any that continue it in the next columns.

    Those may hold its minutes and seconds (lat_deg, lat_min, lat_sec), and a hemisphere or a unit.
    """
    cells = [row[column]]
    for part in ("min", "sec"):
        words = words_of([*names, ""][column + len(cells)]).split()
        if len(words) == 2 and words[1].startswith(part) and words[0] in _ANGLES:
            cells.append(row[column + len(cells)])
    following = column + len(cells)
    is_suffix = row[following].lower() in _SUFFIXES and _OF_A_SUFFIX.search(key(names[following]))
    return " ".join([*cells, row[following]] if is_suffix and cells[0] else cells).strip()


def _note_once(report: Report, problem: str, line: int, cell: str = "") -> None:
    """Note a problem with a line, unless it has been noted for an earlier one."""
    if not any(problem in note for note in report.notes):
        example = f" ({cell[:40]!r})" if cell else ""
        report.note(f"line {line} {problem}{example}, as others may: correct it")
