"""Which sheets of a workbook are read."""

from contextlib import suppress
from dataclasses import replace

from dfts.errors import Ambiguous
from dfts.readers.converted.workbooks import EVERY_SHEET, read_sheets
from dfts.readers.documentation import refuse_documentation
from dfts.readers.documents import Document, Unpacked
from dfts.readers.lists.stations import read_station_list
from dfts.readers.model import NotWanted, Report, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.tables.layouts import text_reading
from dfts.readers.text import Text
from dfts.readers.variables import listing


def sheets_to_read(workbook: Document, options: ReadOptions) -> list[Unpacked]:
    """The one with observations keeps the workbook's name. Station lists are read with it."""
    wanted, tables = options["sheet"], {}
    others: list[Unpacked] = []
    sheets = read_sheets(workbook, wanted)
    for name, sheet in sheets.items():
        labelled = replace(sheet, label=f"{workbook.label}/{name}")
        if wanted == EVERY_SHEET or read_station_list(Text(sheet), Report("")):
            others.append((labelled, None))
        elif wanted is not None or not (fault := _fault_of(labelled, options)):
            tables[name] = sheet
        elif sheet.head:
            others.append((labelled, NotWanted(fault)))
    if len(tables) > 1:
        raise Ambiguous(
            f"its sheets {listing(list(tables))} all hold records: choose one with --sheet, "
            f"or read each as a file with --sheet '{EVERY_SHEET}'",
            sheet=next(iter(tables)),
        )
    if not tables and all(error for _, error in others):
        return [(max(sheets.values(), key=lambda sheet: sheet.size), None)]  # to say what it lacks
    return [*((sheet, None) for sheet in tables.values()), *others]


def _fault_of(sheet: Document, options: ReadOptions) -> str:
    try:
        refuse_documentation(Text(sheet))
        with suppress(Ambiguous):  # which is asked when it is read
            text_reading(Text(sheet), options, Report(sheet.label))
    except Unreadable as fault:
        return str(fault)
    return ""
