"""Reading a station's id and place, units and codes for missing from the lines above a table."""

import re
from dataclasses import dataclass
from functools import cached_property

from dfts.readers.cells import COMMENT_MARKS, MISSING_WORDS, Row, is_number, number, split
from dfts.readers.model import StationDetails
from dfts.readers.tables.dates import is_date
from dfts.readers.tables.places import ANGLE, place_from
from dfts.readers.units import parse_unit
from dfts.readers.variables import key, unit_in
from dfts.readers.vocabulary import ROLES, find, place_columns, roles_in

_LONGEST_LINE, _LONGEST_ROW = 500, 4000
_ENTRY = re.compile(r"([^\W\d][\w .()\[\]/°-]{0,50}?) *[:=][\s,;]*((?:[^,;\t)]|(?<=\d),(?=\d))+)")
_LEGEND = re.compile(r"(\w+)(?: *[:=][ -]*| +- |  +|\t)(.+)")
_ASIDE = re.compile(r"\((?=[\w ]+:)")  # as in: the series of Oslo (STAID: 7)
_OF_ANYTHING = ("city", "code", "series", "seriesid", "uniqueid", "sensor", "sensorid", "location")
_IDS = [name for name in ROLES["station"] if name not in _OF_ANYTHING]
_NAMES = ["station", "site", "estacion", "estacao"]
_IN_PROSE = {
    "latitude": re.compile(rf"\blat(?:itude)?\b[.:= ]*({ANGLE})", re.I),
    "longitude": re.compile(rf"\blon(?:g|gitude)?\b[.:= ]*({ANGLE})", re.I),
    "elevation": re.compile(
        r"(?:\b(?:elev(?:ation)?|alt(?:itude)?|station height)\b(?:[^=\n]*= |[.:= ]*)"
        r"|\b(?=[\d.]+ ?m\w* a?\.?m?\.?s\.?l\b))(-?\d[\d.]*(?: ?(?:m|met(?:er|re)s|ft|feet)\b)?)",
        re.I,
    ),
}
_BY_HEMISPHERE = re.compile(
    r"(\d{1,2}[°.][\d.°'\"′″ ]{0,16}[NS])\b[ ,;/]{1,4}(\d[\d.°'\"′″ ]{1,20}[EW])\b"
)
_MISSING = re.compile(
    r"(?<!of )\b(?:missing|no ?data|fill ?value)\b[^\n\d-]{0,120}(-\d+\.?\d*|9{3,}\.?\d*)"
    r"(?![\d%]|[.-]\d)",
    re.I,
)
_FAHRENHEIT = re.compile(r"\b(fahrenheit|deg(rees?)? ?f|in f)\b")


@dataclass(frozen=True)
class Preamble:
    """The lines above a table's header, such as titles, legends and comments."""

    lines: tuple[str, ...] = ()
    separator: str = ","

    @cached_property
    def _rows(self) -> list[Row]:
        lines = (line[:_LONGEST_ROW].lstrip(COMMENT_MARKS) for line in self.lines)
        separator = "\t" if self.separator == " " else self.separator
        return [list(filter(None, split(line, separator))) for line in lines]

    @cached_property
    def entries(self) -> dict[str, str]:
        """Return the values by name, from `name: value`, rows of two cells, and small tables."""
        found: dict[str, str] = {}
        rows = self._rows[::-1]
        while rows:
            row = rows.pop()
            is_header = len(row) > 2 and not any(is_number(cell) or ":" in cell for cell in row)
            if is_header and rows and len(rows[-1]) == len(row):
                values = rows.pop()
                while rows and len(rows[-1]) == len(row) and is_date(rows[-1][0]):
                    values = max(values, rows.pop())  # a station's latest site counts
                found |= dict(zip(row, values, strict=True))
            elif len(row) == 2 and not (_ENTRY.fullmatch(row[0]) or _ASIDE.search(row[1])):
                found[row[0]] = row[1]
            else:
                found |= dict(_ENTRY.findall(_ASIDE.sub("\t", "\t".join(row))))
        return {name.strip(" :="): value.strip() for name, value in found.items()}

    def get(self, *names: str) -> str:
        """Return the entry with the first of these names that occurs, or an empty string.

        The names are given as `variables.key` spells them, without blanks.
        """
        position = find(list(self.entries), names)
        return "" if position is None else list(self.entries.values())[position]

    @cached_property
    def station(self) -> str:
        """Return the id of the station, or an empty string if none is stated.

        An entry called `station` may be a name, and one called `id` may be anything, so those count
        only if they have digits.
        """
        names = list(self.entries)
        wanted = list(_IDS)
        if (n := roles_in(names).get("station")) is not None:  # such as `Codigo Estacao`
            wanted += {key(names[n]).replace(" ", "")} - {*_OF_ANYTHING}
        for name in wanted:
            id = self.get(name)
            least = 1 if name in _NAMES else 3 if name == "id" and not self.get("sef") else 0
            is_stated = id.lower() not in MISSING_WORDS and id.strip("-9") and id.strip("0")
            if (
                is_stated
                and re.fullmatch(r"[\w.:+-]{1,40}", id)
                and sum(map(str.isdigit, id)) >= least
            ):
                return id
        return ""

    @cached_property
    def place(self) -> StationDetails:
        """Return the station's name and position, from the entries or else from the prose."""
        names = list(self.entries)
        stated = {field: names[n] for field, n in place_columns(roles_in(names)).items()}
        cells = {field: self.entries[name] for field, name in stated.items()}
        if not cells.get("name") and (name := self.get(*_NAMES)) != self.station:
            cells["name"] = name
        place = place_from(cells, stated)
        for field, pattern in _IN_PROSE.items():
            if getattr(place, field) is None and (found := list(pattern.finditer(self._text))):
                setattr(place, field, getattr(place_from({field: found[-1][1]}), field))
        if place.latitude is None and (pairs := _BY_HEMISPHERE.findall(self._text)):
            found_at = place_from(dict(zip(("latitude", "longitude"), pairs[-1], strict=True)))
            place.latitude, place.longitude = found_at.latitude, found_at.longitude
        return place

    @cached_property
    def missing(self) -> list[float]:
        """Return the numbers that are said to stand for a missing value."""
        return [code for text in _MISSING.findall(self._text) if (code := number(text))]

    @cached_property
    def legend(self) -> dict[str, str]:
        """Return the rest of each line by its first word, which may be a column's name."""
        found = (_LEGEND.match(line.lstrip(COMMENT_MARKS)) for line in self._text.split("\n"))
        return {key(match[1]): match[2].strip(" \t,;") for match in found if match}

    @property
    def mentions_fahrenheit(self) -> bool:
        return any(_FAHRENHEIT.search(key(line)) for line in self._text.split("\n"))

    @property
    def mentions_anomalies(self) -> bool:
        return re.search("anomal|departure", self._text, re.I) is not None

    def unit_of(self, column: str) -> str | None:
        """Return the unit in a column's line of the legend, or else in an entry such as `units`."""
        described = self.legend.get(key(column), "")
        return unit_in(described) or parse_unit(self.get(*ROLES["unit"]))

    @cached_property
    def _text(self) -> str:
        return "\n".join(line[:_LONGEST_LINE] for line in self.lines)
