"""JSON as a text: a list of records, a record a line, or a list for each column.

The sheets of an .xlsx workbook, each as a text.

The texts in a document that is known to hold a list.
"""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import chain
from typing import Any

from dfts.readers import limits
from dfts.readers.documents import Document, held, is_workbook, read_whole
from dfts.readers.model import NotData, Unreadable
from dfts.readers.tables.dates import is_date
from dfts.readers.text import Text, as_lines, decoded, is_text, wide_encoding
from dfts.readers.variables import key, listing
from dfts.readers.vocabulary import is_time_name

Record = dict[str, Any]

_START = re.compile(r'\s*(\[\s*)?\{\s*"|\s*\[\s*[\[\]]')
_BLANKS = re.compile(r"\s*")
_DEPTH = 4


def is_json(document: Document) -> bool:
    """By its head alone, since the whole of it may be one long line."""
    head = document.head.decode(wide_encoding(document.head) or "utf-8", "ignore")
    return _START.match(head.lstrip("\ufeff")) is not None


def json_as_text(document: Document) -> Document:
    """What stands beside the records, such as a position, becomes the preamble."""
    values = list(_parsed(_decoded(document)))
    root = values[0] if len(values) == 1 else values
    found = dict(_tables(root, "", 0))
    tables = {name: own for name, own in found.items() if _is_dated(own[0])} or found
    if not tables:
        raise NotData("it is JSON, but holds no list of records")
    longest = max(tables.values(), key=len)
    # A short list with other fields says something about the records, such as where they are from.
    names = [
        name
        for name, own in tables.items()
        if len(own) > len(longest) / 50 or own[0].keys() == longest[0].keys()
    ]
    if len(names) > 1:
        refusal = Unreadable if _is_dated(tables[names[0]][0]) else NotData
        raise refusal(f"it holds several tables ({listing(names)}): save one to a file")
    records = [dict(_fields(record)) for record in tables[names[0]]]
    columns = list(dict.fromkeys(chain.from_iterable(records)))
    _check_cells(len(columns) * len(records))
    beside = _fields(root) if isinstance(root, dict) else ()
    about = {name: own for name, own in beside if not re.search(r"\d{4}|\.\d", name)}  # no index
    units = root.get(f"{names[0]}_units") if isinstance(root, dict) else None
    rows = chain(
        ([f"{name}: {value}"] for name, value in list(about.items())[:100] if name not in columns),
        [[f"{n} ({units[n]})" if isinstance(units, dict) and n in units else n for n in columns]],
        ([record.get(name, "") for name in columns] for record in records),
    )
    return held(document.label, as_lines(rows))


def _decoded(document: Document) -> str:
    content = read_whole(document, "JSON", "split it, or save it as CSV or Parquet")
    wide = wide_encoding(document.head)
    return content.decode(wide) if wide else str(decoded(content, document.encoding))


def _parsed(text: str) -> Iterator[Any]:
    """Each value of the text. Numbers stay as they are spelt."""
    decoder, position = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), 0
    while (blanks := _BLANKS.match(text, position)) and blanks.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, blanks.end())
        except json.JSONDecodeError as error:
            raise Unreadable(f"its JSON is damaged or cut short ({error})") from None
        except RecursionError:
            raise Unreadable("its JSON is nested too deeply for records") from None
        yield value


def _tables(value: Any, name: str, depth: int) -> Iterator[tuple[str, list[Record]]]:
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        yield name, value
    elif isinstance(value, dict) and (records := _by_index(value)):
        yield name, records
    elif isinstance(value, dict) and depth < _DEPTH:
        columns = {key: own for key, own in value.items() if _is_column(own)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            rows = zip(*columns.values(), strict=True)
            yield name, [dict(zip(columns, row, strict=True)) for row in rows]
        for field, own in value.items():
            yield from _tables(own, f"{name}.{field}".lstrip("."), depth + 1)


def _by_index(value: Record) -> list[Record]:
    """Of columns that each map an index to a value, as pandas writes them; or the other way."""
    first = next(iter(value.values()), None)
    if (
        not isinstance(first, dict)
        or not first
        or not all(isinstance(v, dict) for v in value.values())
    ):
        return []
    if all(map(is_date, value)):
        return [{"date": date} | record for date, record in value.items()]
    if not all(index.isdigit() or is_date(index) for index in first):
        return []
    name = "" if "0" in first else "date"
    indices = dict.fromkeys(chain.from_iterable(value.values()))
    _check_cells(len(indices) * len(value))
    return [{name: i} | {column: own.get(i) for column, own in value.items()} for i in indices]


def _check_cells(count: int) -> None:
    if count > limits.MAX_CELLS:
        raise Unreadable(f"it is above the limit of {limits.MAX_CELLS:,} cells: split it")


def _is_dated(record: Record) -> bool:
    return any(is_date(cell) or is_time_name(name) for name, cell in _fields(record))


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _fields(record: Record, path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """A nested field is named `outer.inner`, but for the wrappers that say nothing."""
    for name, value in record.items():
        if path == "geometry." and name == "coordinates" and _is_column(value):  # of GeoJSON
            yield from zip(("longitude", "latitude", "elevation"), map(str, value), strict=False)
        elif isinstance(value, dict) and depth < _DEPTH:
            is_wrapper = name in ("properties", "attributes", "fields", "meta", "metadata")
            yield from _fields(value, path if is_wrapper else f"{path}{name}.", depth + 1)
        elif not isinstance(value, dict | list):
            yield path + name, "" if value is None else str(value)


EVERY_SHEET = "*"
_MOST_ROWS = 2**20  # Excel's own limit


def read_sheets(document: Document, wanted: str | None = None) -> dict[str, Document]:
    """By name. Formulas give the results that were saved with them."""
    import openpyxl

    content = io.BytesIO(read_whole(document, "a workbook", "save it as CSV"))
    with zipfile.ZipFile(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise _too_large(f"{limits.MAX_WORKBOOK_BYTES >> 20:,} MiB unpacked")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not needed
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            budget = _Budget()
            return {
                sheet.title: held(document.label, as_lines(budget.rows(sheet)))
                for sheet in _named(book.worksheets, wanted)
            }
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # its XML can be wrong in any way
        raise Unreadable(f"the workbook is damaged ({error!s:.200}): save it again") from error


def _named(sheets: list[Any], wanted: str | None) -> list[Any]:
    if not sheets:
        raise Unreadable("the workbook has no sheets")
    if len(sheets) > limits.MAX_SHEETS:
        raise _too_large(f"{limits.MAX_SHEETS:,} sheets")
    if wanted in (None, EVERY_SHEET):
        return sheets
    exact = [sheet for sheet in sheets if sheet.title == wanted]
    if found := exact or [sheet for sheet in sheets if key(sheet.title) == key(wanted)]:
        return found[:1]
    names = listing([sheet.title for sheet in sheets])
    raise Unreadable(f"it has no sheet {wanted}; --sheet can be {names}")


def _too_large(limit: str) -> Unreadable:
    return Unreadable(f"the workbook is above the limit of {limit}: save it as CSV")


class _Budget:
    """A small file can hold cells far apart, or one long text many times."""

    cells = characters = 0

    def rows(self, sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
        width = 2
        for number, cells in enumerate(sheet.iter_rows()):
            row = [_text(cell) for cell in cells]
            while row and not row[-1]:
                row.pop()
            width = max(width, len(row))
            self.cells += max(len(cells), width if row else 1)
            self.characters += sum(map(len, row))
            if number >= _MOST_ROWS or self.cells > limits.MAX_CELLS:
                raise _too_large(f"{limits.MAX_CELLS:,} cells, or {_MOST_ROWS:,} rows")
            if self.characters > limits.MAX_WORKBOOK_BYTES:
                raise _too_large(f"{limits.MAX_WORKBOOK_BYTES >> 20:,} MiB unpacked")
            yield row + [""] * (width - len(row)) if row else []


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):  # a fraction of a day, so it may be a hair short of its second
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, timedelta):  # as 24:00 is
        hours, seconds = divmod(round(value.total_seconds()), 3600)
        return f"{hours:02}:{seconds // 60:02}:{seconds % 60:02}"
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id, shown with its zeros
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def texts_in(document: Document) -> Iterator[Text]:
    """At least one: the sheets that are not empty, or the records, or else itself."""
    if is_workbook(document):
        sheets = [sheet for sheet in read_sheets(document).values() if sheet.head.strip()]
        if not sheets:
            raise Unreadable("the workbook is empty")
        yield from map(Text, sheets)
    elif not is_text(document.head):
        raise Unreadable("it is not text: save it as CSV or .xlsx")
    else:
        yield Text(json_as_text(document) if is_json(document) else document)
