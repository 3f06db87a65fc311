"""Converting JSON and .xlsx workbooks to tab-separated text, which is then read as any table.

JSON may be a list of records, a record on each line, or a list for each column. Each sheet of a
workbook becomes a text of its own.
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
from dfts.readers.documents import Document, document_in_memory, is_workbook, read_whole
from dfts.readers.model import NotData, Unreadable
from dfts.readers.tables.dates import is_date
from dfts.readers.text import Text, as_lines, decoded, is_text, wide_encoding
from dfts.readers.variables import key, listing
from dfts.readers.vocabulary import is_time_name

_JsonRecord = dict[str, Any]

_JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"|\s*\[\s*[\[\]]')
_BLANKS = re.compile(r"\s*")
_JSON_DEPTH = 4

EVERY_SHEET = "*"
_MOST_ROWS = 2**20  # Excel's own limit


def texts_in(document: Document) -> Iterator[Text]:
    """Yield the texts in a document that is known to hold a list. There is at least one.

    A workbook gives each sheet that is not empty, JSON gives its records, and a text gives itself.
    """
    if is_workbook(document):
        sheets = [sheet for sheet in read_sheets(document).values() if sheet.head.strip()]
        if not sheets:
            raise Unreadable("the workbook is empty")
        yield from map(Text, sheets)
    elif not is_text(document.head):
        raise Unreadable("it is not text: save it as CSV or .xlsx")
    else:
        yield Text(json_as_text(document) if is_json(document) else document)


def is_json(document: Document) -> bool:
    """Return whether a document is JSON, judging by its first bytes, as it may be one long line."""
    head = document.head.decode(wide_encoding(document.head) or "utf-8", "ignore")
    return _JSON_START.match(head.lstrip("\ufeff")) is not None


def json_as_text(document: Document) -> Document:
    """Return the table of records in a JSON document as a text.

    Fields that stand beside the records, such as a position, become lines above the table.
    """
    values = list(_json_values(_json_text(document)))
    root = values[0] if len(values) == 1 else values
    found = dict(_json_tables(root, "", 0))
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
    # A field that is named by a date or a row's number belongs to the table.
    about = {name: own for name, own in beside if not re.search(r"\d{4}|\.\d", name)}
    units = root.get(f"{names[0]}_units") if isinstance(root, dict) else None
    rows = chain(
        ([f"{name}: {value}"] for name, value in list(about.items())[:100] if name not in columns),
        [[f"{n} ({units[n]})" if isinstance(units, dict) and n in units else n for n in columns]],
        ([record.get(name, "") for name in columns] for record in records),
    )
    return document_in_memory(document.label, as_lines(rows))


def _json_text(document: Document) -> str:
    content = read_whole(document, "JSON", "split it, or save it as CSV or Parquet")
    wide = wide_encoding(document.head)
    return content.decode(wide) if wide else str(decoded(content, document.encoding))


def _json_values(text: str) -> Iterator[Any]:
    """Yield each top-level JSON value in a text. Numbers stay strings, as they are spelt."""
    decoder, position = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), 0
    while (blanks := _BLANKS.match(text, position)) and blanks.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, blanks.end())
        except json.JSONDecodeError as error:
            raise Unreadable(f"its JSON is damaged or cut short ({error})") from None
        except RecursionError:
            raise Unreadable("its JSON is nested too deeply for records") from None
        yield value


def _json_tables(value: Any, name: str, depth: int) -> Iterator[tuple[str, list[_JsonRecord]]]:
    """Yield the dotted path and the records of each table within a JSON value."""
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        yield name, value
    elif isinstance(value, dict) and (records := _by_index(value)):
        yield name, records
    elif isinstance(value, dict) and depth < _JSON_DEPTH:
        columns = {key: own for key, own in value.items() if _is_column(own)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            rows = zip(*columns.values(), strict=True)
            yield name, [dict(zip(columns, row, strict=True)) for row in rows]
        for field, own in value.items():
            yield from _json_tables(own, f"{name}.{field}".lstrip("."), depth + 1)


def _by_index(value: _JsonRecord) -> list[_JsonRecord]:
    """Return the records of a table that is written as nested objects, as pandas does.

    Either each column maps an index to its values, or each date maps to a record. For any other
    object the list is empty.
    """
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


def _is_dated(record: _JsonRecord) -> bool:
    """Return whether a record has a date, or a field that is named like a time."""
    return any(is_date(cell) or is_time_name(name) for name, cell in _fields(record))


def _is_column(value: Any) -> bool:
    """Return whether a JSON value is a list of plain values."""
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _fields(record: _JsonRecord, path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each plain field of a record.

    A nested field is named `outer.inner`, unless `outer` is a mere wrapper such as `properties`.
    """
    for name, value in record.items():
        if path == "geometry." and name == "coordinates" and _is_column(value):  # as in GeoJSON
            yield from zip(("longitude", "latitude", "elevation"), map(str, value), strict=False)
        elif isinstance(value, dict) and depth < _JSON_DEPTH:
            is_wrapper = name in ("properties", "attributes", "fields", "meta", "metadata")
            yield from _fields(value, path if is_wrapper else f"{path}{name}.", depth + 1)
        elif not isinstance(value, dict | list):
            yield path + name, "" if value is None else str(value)


def read_sheets(document: Document, wanted: str | None = None) -> dict[str, Document]:
    """Return the `wanted` sheet of a workbook, or every sheet, as texts by name.

    Formulas give the results that were saved with them.
    """
    import openpyxl

    content = io.BytesIO(read_whole(document, "a workbook", "save it as CSV"))
    with zipfile.ZipFile(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise _workbook_too_large(f"{limits.MAX_WORKBOOK_BYTES >> 20:,} MiB unpacked")
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            budget = _WorkbookBudget()
            return {
                sheet.title: document_in_memory(document.label, as_lines(budget.rows(sheet)))
                for sheet in _sheets_named(book.worksheets, wanted)
            }
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # Its XML can be wrong in any way.
        raise Unreadable(f"the workbook is damaged ({error!s:.200}): save it again") from error


def _sheets_named(sheets: list[Any], wanted: str | None) -> list[Any]:
    """Return the sheet that --sheet names, or all of them if it names none."""
    if not sheets:
        raise Unreadable("the workbook has no sheets")
    if len(sheets) > limits.MAX_SHEETS:
        raise _workbook_too_large(f"{limits.MAX_SHEETS:,} sheets")
    if wanted in (None, EVERY_SHEET):
        return sheets
    exact = [sheet for sheet in sheets if sheet.title == wanted]
    if found := exact or [sheet for sheet in sheets if key(sheet.title) == key(wanted)]:
        return found[:1]
    names = listing([sheet.title for sheet in sheets])
    raise Unreadable(f"it has no sheet {wanted}; --sheet can be {names}")


def _workbook_too_large(limit: str) -> Unreadable:
    return Unreadable(f"the workbook is above the limit of {limit}: save it as CSV")


class _WorkbookBudget:
    """A count of the cells and characters read from a workbook, which enforces their limits.

    The file's size is no guide, since a small file can hold cells far apart, or one long text many
    times.
    """

    cells = characters = 0

    def rows(self, sheet: Any) -> Iterator[list[str]]:
        """Yield the rows of a sheet as text, each padded to the greatest width so far."""
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
        width = 2
        for number, cells in enumerate(sheet.iter_rows()):
            row = [_cell_text(cell) for cell in cells]
            while row and not row[-1]:
                row.pop()
            width = max(width, len(row))
            self.cells += max(len(cells), width if row else 1)
            self.characters += sum(map(len, row))
            if number >= _MOST_ROWS or self.cells > limits.MAX_CELLS:
                raise _workbook_too_large(f"{limits.MAX_CELLS:,} cells, or {_MOST_ROWS:,} rows")
            if self.characters > limits.MAX_WORKBOOK_BYTES:
                raise _workbook_too_large(f"{limits.MAX_WORKBOOK_BYTES >> 20:,} MiB unpacked")
            yield row + [""] * (width - len(row)) if row else []


def _cell_text(cell: Any) -> str:
    """Return the value of a workbook's cell as text, with dates in ISO form."""
    value = cell.value
    if value is None:
        return ""
    # It is stored as a fraction of a day, so it may fall just short of its second.
    if isinstance(value, datetime):
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, timedelta):  # A time such as 24:00 is stored as a duration.
        hours, seconds = divmod(round(value.total_seconds()), 3600)
        return f"{hours:02}:{seconds // 60:02}:{seconds % 60:02}"
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id, shown with its zeros
    return f"{value:.15g}" if isinstance(value, float) else str(value)
