"""Recognising each file by its content, and reading it with the reader that fits.

This is the entry to the readers. It also chooses the sheets of a workbook, and passes over
documentation that lies among the data.
"""

import errno
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import xarray as xr

from dfts.errors import NO_ROOM, RESUME_ADVICE, Ambiguous, DftsError, Unreachable
from dfts.readers.arrays.reader import read_dataset
from dfts.readers.cells import is_number
from dfts.readers.climatol import is_climatol, read_climatol
from dfts.readers.converted import EVERY_SHEET, is_json, json_as_text, read_sheets, texts_in
from dfts.readers.dly import is_dly, read_dly
from dfts.readers.documents import (
    DAMAGE,
    OFFICE_DOCUMENT,
    Document,
    Part,
    Unpacked,
    is_workbook,
    unpack,
)
from dfts.readers.model import (
    FAILED,
    PASSED_OVER,
    STATION_LIST,
    NotData,
    NotWanted,
    Report,
    Series,
    Unreadable,
)
from dfts.readers.options import ReadOptions
from dfts.readers.station_lists import describes_stations, read_station_list
from dfts.readers.tables.dates import is_date
from dfts.readers.tables.reader import read_table, reading_of, text_reading
from dfts.readers.tables.source import parquet_table, with_folders
from dfts.readers.text import NOT_UNICODE, SAMPLE_LINES, Text, is_text
from dfts.readers.variables import listing
from dfts.readers.vocabulary import is_variable

_DOCUMENTATION = re.compile(
    r"(?<![a-z])(read ?me|licen[cs]e|copying|changelog|metadat\w*|stationsmetadaten|beschreibung"
    r"|notes?|inventory|manifest|checksums?|md5sums?|sha\d+sums?)(?![a-z])"
    r"|^(sources|elements|ghcnd-(countries|states|version))\.txt$"
    r"|\.(md|rst|pdf|html?|xml|ya?ml|toml|png|jpe?g|svg|docx?|py|r|sh|ipynb|log|ini|db|md5)$"
    r"|^(\._|~\$|_(common_)?metadata$)"
)
_CELL = re.compile(r"[^\s,;|\"]+")
_YEAR = re.compile(r"(1[6-9]|2\d)\d\d")

FileContents = tuple[Report, Iterator[Series]]

# This reason says nothing about a file's content, so the next ingest tries the file again.
NOT_OPENED = "it cannot be opened"
_DISK_ERRORS = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EMFILE, errno.ENOTCONN)
_DATA_NAME = re.compile(
    r"^(?!\._|~\$).*\.(dly|[ct]sv|nc4?|parquet|pq|gz|bz2|xz|zip|tgz|xlsx?|ods)$"
)
_GRIB = (
    "it is GRIB: convert it to NetCDF with `grib_to_netcdf -o out.nc in.grib` (ecCodes) "
    "or `cdo -f nc4 copy in.grib out.nc`"
)
_NETCDF_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def read_file(file: Document, options: ReadOptions) -> Iterator[FileContents]:
    """Yield the report and the series of each document in a file.

    Use up one document's series before taking the next document. If the report's status is FAILED
    once the series have ended, they must all be discarded.
    """
    for document, error in _documents(file, options):
        report = Report(document.label)
        yield report, _guarded(_read(document, error, options, report), report, document.name)


def read_zarr(
    label: str, store: object, part: Part, options: ReadOptions, is_listable: bool = True
) -> Iterator[FileContents]:
    """Yield the report and the series of a Zarr store, as `read_file` does for a file."""
    report = Report(label, format="Zarr")
    series = _read_zarr(store, False if is_listable else None, part, options, report)
    yield report, _guarded(series, report, "store.nc")


def read_places(file: Document, encoding: str | None = None) -> Report:
    """Return a report with the names and positions in the file that --stations names."""
    report = Report(file.label)
    for document, error in unpack(file):
        try:
            if error is not None:
                raise error
            if document.packed and not is_text(document.head) and not is_workbook(document):
                continue  # An archive may hold other files beside the list.
            for text in texts_in(replace(document, encoding=encoding)):
                read_station_list(text, report, named_as_one=True)
        except (*DAMAGE, Unreadable, Ambiguous) as damage:
            raise Unreadable(f"--stations {file.label} cannot be read: {damage}") from damage
    if not report.places:
        raise Unreadable(
            f"--stations {file.label} is not a station list: it needs a column such as `station` "
            "or `id`, and some of `name`, `latitude`, `longitude` and `elevation`"
        )
    return report


def _documents(file: Document, options: ReadOptions) -> Iterator[Unpacked]:
    """Yield the documents in a file, with workbooks and JSON converted to text.

    A workbook or JSON file cannot be shared between tasks, so the first task reads all of it.
    """
    for document, error in unpack(file):
        document = replace(document, encoding=options["encoding"])
        found, is_first = [(document, error)], document.part.number == 0
        try:
            if error is None:
                if is_workbook(document):
                    found = _sheets_to_read(document, options) if is_first else []
                elif is_json(document):
                    found = [(json_as_text(document), None)] if is_first else []
        except Exception as failure:
            found = [(document, failure)]
        yield from found


def _guarded(series: Iterator[Series], report: Report, name: str) -> Iterator[Series]:
    """Yield the series, and record in the report any error that makes the file unreadable.

    Ambiguous input, an unreachable server and a full disk are raised, and stop the ingest.
    """
    try:
        yield from series
    except Unreachable:
        raise
    except Exception as error:
        has_data_name = _DATA_NAME.search(name.lower())
        # It failed before any layout was found in it, as a manual in another code page does.
        is_manual = _is_named_as_documentation(name) and not (report.format or has_data_name)
        if isinstance(error, Ambiguous) and not is_manual:
            raise error.about(report.file) from None
        if getattr(error, "errno", 0) in NO_ROOM:
            raise DftsError(
                f"there is no room in {tempfile.gettempdir()} for a copy of {report.file}; "
                f"make some, or set TMPDIR to another folder; {RESUME_ADVICE}"
            ) from None
        stray = isinstance(error, NotData) and not has_data_name
        is_harmless = is_manual or stray or isinstance(error, NotWanted)
        report.status = PASSED_OVER if is_harmless else FAILED
        report.reason = _reason(error)


def _reason(error: Exception) -> str:
    """Return why a file could not be read, in words for the user."""
    if isinstance(error, Unreadable | Ambiguous):
        return str(error)
    if (
        isinstance(error, PermissionError | FileNotFoundError | MemoryError | ImportError)
        or getattr(error, "errno", 0) in _DISK_ERRORS
    ):
        return f"{NOT_OPENED} ({getattr(error, 'strerror', '') or type(error).__name__})"
    if isinstance(error, DAMAGE):
        return f"it is damaged or cut short ({str(error)[:200]})"
    return f"it could not be read ({type(error).__name__}: {str(error)[:200]})"


def _read(
    document: Document, error: Exception | None, options: ReadOptions, report: Report
) -> Iterator[Series]:
    """Yield a document's series, choosing the reader by its first bytes."""
    if error is not None:
        raise error
    if not document.head:
        raise NotData("it is empty")
    if document.head[:4] in _NETCDF_ENGINES:
        yield from _read_netcdf(document, options, report)
    elif document.head.startswith(b"CDF\x05"):
        raise Unreadable("it is in the CDF-5 format: convert it with `nccopy -k nc4`")
    elif document.head.startswith(b"\xd0\xcf\x11\xe0"):
        raise NotData(OFFICE_DOCUMENT)
    elif document.head.startswith(b"PAR1"):
        table = with_folders(parquet_table(document))
        yield from read_table(table, reading_of(table, options, report), options, report)
    elif not is_text(document.head):
        if b"GRIB" in document.head[:128]:  # a bulletin's heading may come first
            raise Unreadable(_GRIB)
        raise NotData("it is not text, a workbook, Parquet or NetCDF")
    elif is_dly(text := Text(document)):
        yield from read_dly(text, options, report)
    elif is_climatol(text):
        yield from read_climatol(text, options, report)
    else:
        yield from _read_text(text, options, report)


def _read_text(text: Text, options: ReadOptions, report: Report) -> Iterator[Series]:
    """Yield the series of a text table. If the text is a station list, only fill the report."""
    if read_station_list(text, report):
        report.status = STATION_LIST
        return
    _refuse_documentation(text)
    if options["time_column"] is None and describes_stations(text):
        report.status, report.reason = PASSED_OVER, "it has ids, but no dates"
        return
    table, reading = text_reading(text, options, report)
    yield from read_table(table, reading, options, report)
    if text.encoding_guessed and reading.is_generic:
        report.note(NOT_UNICODE)


def _read_netcdf(document: Document, options: ReadOptions, report: Report) -> Iterator[Series]:
    report.format = "NetCDF"
    engine = _NETCDF_ENGINES[document.head[:4]]
    with ExitStack() as stack:
        source: Any = document.path or stack.enter_context(document.open())
        if not document.path and (document.packed or engine == "scipy"):
            # A packed stream cannot seek, and SciPy would hold the whole of one in memory.
            copy = stack.enter_context(tempfile.NamedTemporaryFile(suffix=".nc"))
            shutil.copyfileobj(source, copy)
            copy.flush()
            source = copy.name
        dataset = xr.open_dataset(
            source, engine=engine, decode_times=False, decode_timedelta=False, cache=False
        )
        yield from read_dataset(stack.enter_context(dataset), document.part, options, report)


def _read_zarr(
    store: object, consolidated: bool | None, part: Part, options: ReadOptions, report: Report
) -> Iterator[Series]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        dataset = xr.open_zarr(
            store,
            chunks=None,
            consolidated=consolidated,
            decode_times=False,
            decode_timedelta=False,
        )
    yield from read_dataset(dataset, part, options, report)


def _sheets_to_read(workbook: Document, options: ReadOptions) -> list[Unpacked]:
    """Return a workbook's sheets as documents, each with any reason to pass it over.

    The one sheet with observations keeps the workbook's name, and station lists are read with it.
    If several have observations, the user has to choose.
    """
    wanted, tables = options["sheet"], {}
    others: list[Unpacked] = []
    sheets = read_sheets(workbook, wanted)
    for name, sheet in sheets.items():
        labelled = replace(sheet, label=f"{workbook.label}/{name}")
        if wanted == EVERY_SHEET or read_station_list(Text(sheet), Report("")):
            others.append((labelled, None))
        elif wanted is not None or not (reason := _why_no_records(labelled, options)):
            tables[name] = sheet
        elif sheet.head:
            others.append((labelled, NotWanted(reason)))
    if len(tables) > 1:
        raise Ambiguous(
            f"its sheets {listing(list(tables))} all hold records: choose one with --sheet, "
            f"or read each as a file with --sheet '{EVERY_SHEET}'",
            sheet=next(iter(tables)),
        )
    if not tables and all(error for _, error in others):
        # Reading the largest sheet gives an error that says what it lacks.
        return [(max(sheets.values(), key=lambda sheet: sheet.size), None)]
    return [*((sheet, None) for sheet in tables.values()), *others]


def _why_no_records(sheet: Document, options: ReadOptions) -> str:
    """Return why a sheet cannot be read as observations, or an empty string if it can."""
    try:
        _refuse_documentation(Text(sheet))
        with suppress(Ambiguous):  # The question is asked when the sheet is read.
            text_reading(Text(sheet), options, Report(sheet.label))
    except Unreadable as error:
        return str(error)
    return ""


def _is_named_as_documentation(name: str) -> bool:
    """Return whether a file's name is one that documentation or metadata have."""
    return _DOCUMENTATION.search(name.lower()) is not None


def _refuse_documentation(text: Text) -> None:
    """Pass over a file that is named like documentation, unless most of its lines are records.

    The name alone never decides, since a station's file may have such a name too.
    """
    if _is_named_as_documentation(text.document.name):
        rows = [_CELL.findall(line[:1000]) for line in text.lines(SAMPLE_LINES) if line.strip()]
        names_values = any(map(is_variable, rows[0] if rows else ()))
        if sum(_is_record(row, names_values) for row in rows) <= len(rows) / 2:
            raise NotWanted("it is documentation or metadata")


def _is_record(cells: list[str], may_be_span: bool) -> bool:
    """Return whether a line has a date and then numbers.

    A line with two dates in a row is taken for metadata about a period, unless `may_be_span`.
    """
    for is_stamp in (is_date, _YEAR.fullmatch):
        if (first := next((n for n, cell in enumerate(cells) if is_stamp(cell)), None)) is not None:
            rest = cells[first + 1 :]
            is_span = any(map(is_stamp, rest[:1])) and not may_be_span
            return any(map(is_number, rest)) and not is_span and not cells[0].startswith("<")
    return False
