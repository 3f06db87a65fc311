"""Opening a text or a Parquet file as a `Table`: its names, its first rows, and its columns."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from numpy.typing import NDArray

from dfts.readers.cells import BLANKS, Row, as_text, joined_quotes, split
from dfts.readers.documents import Document
from dfts.readers.model import NotData, Unreadable
from dfts.readers.tables.dates import is_date
from dfts.readers.tables.header import find_outline
from dfts.readers.tables.preamble import Preamble
from dfts.readers.text import SAMPLE_LINES, Text
from dfts.readers.variables import key, listing
from dfts.readers.vocabulary import roles_in

Columns = dict[int, pa.Array]

_PAST_MIDNIGHT = re.compile(r"(?<!00):|:(?!00)|^\d{9,}$")
_QUOTED_LINE = re.compile(r'"(?=.*[,;\t])(?:[^"]|"")*+"')
_REMARK = re.compile(r"[^\W\d]{4}|\W+$")

_PARQUET_CELLS = 1_000_000


@dataclass
class Table:
    """A table's names and a sample of its rows, with the means to read its columns in batches."""

    label: str  # the label of its document
    names: Row
    sample: list[Row]  # the first rows, as wide as `names`
    batches: Callable[[Sequence[int]], Iterator[tuple[Columns, int]]]
    """This yields batches of the given columns, each with the number of its malformed rows."""
    is_whole: bool = True  # False where this task reads only a part of the file
    has_header: bool = True
    separator: str = ""
    preamble: Preamble = field(default_factory=Preamble)
    # These rows lie between the header and the first dated row.
    undated: list[Row] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    # These rows give a field, such as the latitude, of each column's station.
    about: dict[str, Row] = field(default_factory=dict)
    # These are the values of the columns that `with_folders` added.
    constants: dict[int, str] = field(default_factory=dict)

    def cells(self, column: int) -> Row:
        """Return those cells of a column in the sample that are not empty."""
        return [row[column] for row in self.sample if row[column]]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Return whether more than half of a column's first cells pass a test."""
        cells = self.cells(column)[:50]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def repeats(self, columns: Collection[int], share: float = 0.5) -> bool:
        """Return whether the sample has at most this share of distinct rows in these columns."""
        distinct = {tuple(row[n] for n in columns) for row in self.sample}
        return len(distinct) <= share * len(self.sample)

    def has_time_of_day(self, column: int) -> bool:
        """Return whether any stamp in a column of the sample has a time other than midnight."""
        return any(map(_PAST_MIDNIGHT.search, self.cells(column)))

    def find(self, name: str) -> int | None:
        """Return the column that an option gives by name or by number from 1, or None."""
        keys = [key(column) for column in self.names]
        if key(name) and key(name) in keys:
            return self.names.index(name) if name in self.names else keys.index(key(name))
        return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(self.names) else None

    def column(self, name: str, flag: str) -> int:
        """Return the column that an option names, or refuse a table that lacks it."""
        if (column := self.find(name)) is None:
            raise Unreadable(f"it has no column {name}; {flag} can be {listing(self.names)}")
        return column


def filtered(columns: Columns, keep: NDArray[np.bool_]) -> Columns:
    """Return the columns with only the rows to `keep`."""
    mask = pa.array(keep)
    return {n: column.filter(mask) for n, column in columns.items()}


def text_table(text: Text, time_column: str | None = None) -> Table:
    """Return the table in a text, below whatever titles, legends and comments come first."""
    lines = text.lines(SAMPLE_LINES)
    if len(lines) > 1 and all(_QUOTED_LINE.fullmatch(line) for line in lines if line):
        raise Unreadable(
            "each whole line is in quotes, as when a spreadsheet has put a table in one column: "
            "split that column at its commas, or use the original file"
        )
    outline = find_outline(lines, time_column)
    width, separator = len(outline.names), outline.separator
    cutter = partial(split, separator=separator, word=outline.word)
    above = outline.start if outline.header is None else outline.header
    return Table(
        text.document.label,
        outline.names,
        [(outline.rows[n] + [""] * width)[:width] for n in outline.data],
        partial(_text_batches, text, outline.start, separator, cutter, width),
        is_whole=text.document.part.of == 1,
        has_header=outline.header is not None,
        separator=separator,
        preamble=Preamble(tuple(lines[:above]), separator),
        undated=outline.rows[above + 1 : outline.data[0]],
        units=dict(enumerate(outline.units)),
        about=outline.about,
    )


def _text_batches(
    text: Text,
    skip: int,
    separator: str,
    cutter: Callable[[str], Row],
    width: int,
    wanted: Sequence[int],
) -> Iterator[tuple[Columns, int]]:
    """Yield the wanted columns of each block of a text, and the number of its malformed rows."""
    for block in text.own_blocks(skip):
        if block.strip():
            columns = _parse_regular(block.lstrip(b"\n"), separator, width, wanted)
            if columns is None:
                yield _parse_by_line(block, cutter, width, wanted, separator != BLANKS)
            else:
                yield columns, 0


def _parse_regular(
    block: bytes, separator: str, width: int, wanted: Sequence[int]
) -> Columns | None:
    """Return the wanted columns by Arrow's fast parser, or None unless each line is a full row."""
    if separator == BLANKS:
        block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
    names = [str(n) for n in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(block),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(block) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                include_columns=[names[n] for n in wanted],
                column_types={names[n]: pa.string() for n in wanted},
            ),
        )
    except pa.ArrowInvalid:
        return None
    if b'"' in block and table.num_rows != block.count(b"\n"):
        return None  # a stray quote may have swallowed rows
    return {n: column.combine_chunks() for n, column in zip(wanted, table.columns, strict=True)}


def _parse_by_line(
    block: bytes, cutter: Callable[[str], Row], width: int, wanted: Sequence[int], pad: bool
) -> tuple[Columns, int]:
    """Return the wanted columns of an irregular block, and the number of its malformed rows.

    With `pad`, a row may lack its last cells. Where blanks separate the cells, any of them might be
    the absent one, so a short row is taken only if it is aligned with a full row. There a long row
    is taken if it ends in a remark.
    """
    lines = list(joined_quotes(block.decode().split("\n")))
    cut, rows, malformed = list(map(cutter, lines)), [], 0
    full = next((line for line, row in zip(lines, cut, strict=True) if len(row) == width), "")
    for line, row in zip(lines, cut, strict=True):
        if not any(row) or (len(row) != width and line.startswith("#")):
            continue
        if pad:
            fits = not any(row[width:])
        elif len(row) < width:
            if not re.search(r"\d", line):
                continue  # a rule, or a row of words
            fits = _ends(line) == _ends(full)[: len(row)] and "  " in line
        else:
            fits = len(row) == width or _ends_in_remark(row[width - 1 :])
        if fits:
            rows.append(row + [""] * (width - len(row)))
        else:
            malformed += 1
    return {n: pa.array([row[n] for row in rows], pa.string()) for n in wanted}, malformed


def _ends(line: str) -> list[int]:
    """Return the position at which each word of a line ends, not counting footnote marks."""
    return [word.end() for word in re.finditer(r"\S+(?<![*#])", line)]


def _ends_in_remark(cells: Row) -> bool:
    """Return whether a row's last cell and those beyond it are a value and then a remark.

    The remark may follow the number without a blank.
    """
    return bool(_REMARK.match(cells[1]) or re.fullmatch(r"[-\d.]+[^\W\d]{4,}", cells[0]))


def parquet_table(document: Document) -> Table:
    """Return the table in a Parquet file. Tasks share a file by its row groups."""

    def batches(wanted: Sequence[int]) -> Iterator[tuple[Columns, int]]:
        with document.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
            groups = list(document.part.share(file.num_row_groups))
            size = max(1, _PARQUET_CELLS // len(wanted))
            chosen = [names[n] for n in wanted]
            for batch in (
                file.iter_batches(size, groups, chosen, use_threads=False) if groups else ()
            ):
                yield {n: _plain(batch.column(names[n])) for n in wanted}, 0

    with document.open() as stream:
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
        fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        names = [field.name for field in fields]
        first = next(file.iter_batches(SAMPLE_LINES, columns=names, use_threads=False), None)
    if first is None:
        raise NotData("it has no rows")
    cells = [as_text(_plain(column)).to_pylist() for column in first.columns]
    shown = ["" if name.startswith("__index_level") else name for name in names]
    sample = [list(row) for row in zip(*cells, strict=True)]
    stated = ((field.metadata or {}).get(b"units", b"") for field in fields)
    units = {n: unit.decode(errors="replace") for n, unit in enumerate(stated) if unit}
    return Table(document.label, shown, sample, batches, document.part.of == 1, units=units)


def _plain(column: pa.Array) -> pa.Array:
    """Return a column with any kind of text as `pa.string()`, the only kind `Numbers` knows."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    is_string = pa.types.is_large_string(column.type) or pa.types.is_string_view(column.type)
    return column.cast(pa.string()) if is_string else column


def with_folders(table: Table) -> Table:
    """Return the table with a column added for each folder like `station=Oslo` in its path.

    Partitioned data sets keep such columns in their folders' names only.
    """
    stated, own = {}, roles_in(table.names)
    is_dated = any(map(is_date, table.sample[0]))
    for folder in reversed(table.label.split("/")[:-1]):
        name, equals, value = folder.partition("=")
        if not equals:
            break
        roles = roles_in([name]).keys()
        if roles and roles.isdisjoint(own) and not (is_dated and roles <= {"year", "month", "day"}):
            stated[name] = unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
    if not stated or not table.has_header:
        return table
    constants = dict(enumerate(stated.values(), len(table.names)))

    def batches(wanted: Sequence[int]) -> Iterator[tuple[Columns, int]]:
        for columns, malformed in table.batches([n for n in wanted if n not in constants] or [0]):
            rows = len(next(iter(columns.values())))
            yield columns | {n: pa.repeat(constants[n], rows) for n in constants}, malformed

    names, sample = [*table.names, *stated], [[*row, *stated.values()] for row in table.sample]
    return replace(table, names=names, sample=sample, batches=batches, constants=constants)
