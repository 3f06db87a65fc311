"""JSON as a text: a list of records, a record a line, or a list for each column."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from dfts.readers import limits
from dfts.readers.documents import Document, held, read_whole
from dfts.readers.model import NotData, Unreadable
from dfts.readers.tables.dates import is_date
from dfts.readers.text import as_lines, decoded, wide_encoding
from dfts.readers.variables import listing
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
    return str(decoded(content, document.encoding))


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
        for key, own in value.items():
            yield from _tables(own, f"{name}.{key}".lstrip("."), depth + 1)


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
