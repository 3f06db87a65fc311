"""Splitting lines into cells, and reading columns of text as labels or as numbers.

For speed, each distinct cell of a column is looked at only once.
"""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dfts.errors import Ambiguous

Row = list[str]

BLANKS = " "  # As a separator, this stands for any run of white space.
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
COMMENT_MARKS = "#%!/* "
PLAIN_WORD = re.compile(r'"[^"]*"|\S+')
MISSING_WORDS = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "m", "-", "--", "---", ".", "?"]
) | {"<na>", "\\n", "–", "—", "mm", "***", "****", "*****"}
_TRACES = re.compile(r"t|tr|trace|traza|ip|spur|< ?0?[.,]\d+", re.I)
_FOOTNOTED = re.compile(r"([-+−]?[\d.,]*\d) ?(?:[*#$†‡]{1,3}|\|\|)")

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_PLAIN_NUMBER = re.compile(_PLAIN)
_WITH_DECIMALS = re.compile(r" *-?\d*\.\d\d?")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[+-]?[1-8]\d\d|[+-]?9(?!99)\d\d")
_LONGEST_NUMBER = 400
_SPELLINGS = {
    "point": re.compile(rf"{_PLAIN}|[+-]?[1-9]\d{{0,2}}(,\d{{3}})+(\.\d*)?", re.ASCII),
    "comma": re.compile(
        r"[+-]?(\d+,?\d*|,\d+)([eE][+-]?\d+)?|[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII
    ),
}
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.I)
_UNTIDY = r"^ | $|[^ !#-~]"
_GROUPING_BLANK = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")


def tidy(cell: str) -> str:
    """Return a cell without padding, and without any quotes that are left around it."""
    cell = cell.strip().strip("\u200b\0")
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell)
    if cell.startswith(('"', '="')) and cell.endswith('"'):
        return cell.removeprefix("=")[1:-1].strip()
    return cell


def split(line: str, separator: str, word: re.Pattern[str] = PLAIN_WORD) -> Row:
    """Return the cells of a line. Where blanks separate them, `word` is the pattern of a cell."""
    is_plain = line.isascii() and "\0" not in line
    if separator == BLANKS:
        cells = word.findall(line)
        return cells if is_plain and '"' not in line else list(map(tidy, cells))
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() if is_plain and '"' not in cell else tidy(cell) for cell in cells]


def joined_quotes(lines: Row, most: int = 5) -> Iterator[str]:
    """Yield the lines, joining those over which one quoted cell runs, up to `most` of them."""
    n = 0
    while n < len(lines):
        end = n
        if lines[n].count('"') % 2:
            following = range(n + 1, min(n + most, len(lines)))
            end = next((m for m in following if lines[m].count('"') % 2), n)
        yield " ".join(lines[n : end + 1])
        yield from [""] * (end - n)  # so that lines keep their numbers
        n = end + 1


def as_text(column: pa.Array) -> pa.Array:
    """Return a column as strings, with empty ones for its nulls."""
    return column.cast(pa.string()).fill_null("")


def distinct(column: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """Return a column's distinct cells, tidied, and the position among them of each row's cell."""
    encoded = pc.dictionary_encode(as_text(column))
    cells = encoded.dictionary.to_pylist()
    is_tidy = not pc.any(pc.match_substring_regex(encoded.dictionary, _UNTIDY)).as_py()
    return cells if is_tidy else list(map(tidy, cells)), encoded.indices.to_numpy()


def mapped(column: pa.Array, function: Callable[[str], Any], dtype: type) -> np.ndarray:
    """Return `function` of each row's tidied cell, calling it once for each distinct cell."""
    cells, codes = distinct(column)
    return np.array([function(cell) for cell in cells], dtype)[codes]


def _spelling(cell: str) -> str:
    """Return a cell with plain digits and signs, and without blanks between its thousands."""
    if len(cell) > _LONGEST_NUMBER:  # The patterns would take too long on it.
        return "?"
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return _GROUPING_BLANK.sub("", cell).removeprefix("'")


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return any(spelling.fullmatch(_spelling(cell)) for spelling in _SPELLINGS.values())


def is_trace(cell: str) -> bool:
    """Return whether a cell, such as `T` or `<0.1`, means too little precipitation to measure."""
    return _TRACES.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, an infinity, or a number with a footnote mark."""
    return is_number(cell) or bool(_INFINITE.fullmatch(cell) or _FOOTNOTED.fullmatch(cell))


def number(cell: str) -> float | None:
    """Return the number in a cell, or None if it has none.

    This is for a lone number, such as a latitude, in which a comma can only be the decimal mark.
    """
    if len(cell) > _LONGEST_NUMBER or not _PLAIN_NUMBER.fullmatch(cell):
        cell = _spelling(cell).replace(",", ".")
        return float(cell) if _PLAIN_NUMBER.fullmatch(cell) else None
    return float(cell)


class Numbers:
    """A parser for the numbers of one file, which has one decimal mark throughout.

    `mark` is `point` or `comma`, or None if the cells have to show it. `missing` lists further
    words for a missing value. If `is_rain`, a trace is read as 0.
    """

    def __init__(
        self, mark: str | None, separator: str, missing: Sequence[str] = (), is_rain: bool = False
    ) -> None:
        self.mark, self.separator, self.is_rain = mark, separator, is_rain
        self.notes: set[str] = set()
        self.missing = MISSING_WORDS | {word.strip().lower() for word in missing}
        self.first_unreadable = ""

    def __call__(self, column: pa.Array) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Return a column's numbers, with NaN for missing, and a mask of its unreadable cells."""
        if not pa.types.is_string(column.type):
            return _all_read(column.cast(pa.float64(), safe=False))
        # If every cell is a plain number, one such as 2.5 is enough to show the decimal mark.
        first = column[:50].drop_null().to_pylist() if self.mark is None else []
        if self.mark == "point" or any(map(_WITH_DECIMALS.fullmatch, first)):
            with suppress(pa.ArrowInvalid):
                trimmed = pc.ascii_trim_whitespace(column)
                numbers = pc.if_else(pc.equal(trimmed, ""), None, trimmed).cast(pa.float64())
                self.mark = "point"
                return _all_read(numbers)
        cells, codes = distinct(column)
        spelt = list(map(self._bare, cells))
        self.mark = self.mark or self._find_mark(spelt)
        found = list(map(self._value, spelt))
        values, unreadable = np.array(found, float), np.array([v is None for v in found], bool)
        if unreadable.any() and not self.first_unreadable:
            self.first_unreadable = cells[unreadable.argmax()][:40]
        return values[codes], unreadable[codes]

    def _bare(self, cell: str) -> str:
        """Return only the number that a cell spells, or an empty string if it means missing."""
        if cell.lower() in self.missing:
            return ""
        if self.is_rain and is_trace(cell):
            self.notes.add("traces of precipitation were stored as 0")
            return "0"
        if not cell[-1].isdigit() and (footnoted := _FOOTNOTED.fullmatch(cell)):
            self.notes.add("values with a mark such as * after them were kept")
            return _spelling(footnoted[1])
        return _spelling(cell)

    def _value(self, cell: str) -> float | None:
        """Return the number in a bare cell, NaN if it is empty, or None if it is unreadable."""
        if not _SPELLINGS[self.mark or "point"].fullmatch(cell):
            return np.inf if _INFINITE.fullmatch(cell) else None if cell else np.nan
        if self.mark == "comma":
            return float(cell.replace(".", "").replace(",", "."))
        return float(cell.replace(",", ""))

    def _find_mark(self, cells: list[str]) -> str | None:
        """Return the decimal mark that the cells show, or None. Ask if it could be either."""
        marked = [cell for cell in cells if "," in cell or "." in cell]
        votes = {
            mark: sum(bool(fits.fullmatch(c)) for c in marked if not _EITHER_MARK.fullmatch(c))
            for mark, fits in _SPELLINGS.items()
        }
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        # 1.234 has decimals, unless it stands beside semicolons, or among numbers such as 987.
        for cell in filter(_EITHER_MARK.fullmatch, marked):
            if "," in cell or self.separator == ";" or any(map(_HUNDREDS.fullmatch, cells)):
                raise Ambiguous(
                    f"the mark in {cell} may set off decimals or thousands: "
                    "say --decimal point or --decimal comma",
                    decimal="comma" if self.separator == ";" else "point",
                )
        return None


def _all_read(column: pa.Array) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return a numeric column as `Numbers` does, with no cell marked as unreadable."""
    return column.to_numpy(zero_copy_only=False, writable=True), np.zeros(len(column), bool)
