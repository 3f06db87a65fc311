"""Telling documentation from records. A name can only raise the question, never settle it."""

import re

from dfts.readers.cells import is_number
from dfts.readers.model import NotWanted
from dfts.readers.tables.dates import is_date
from dfts.readers.tables.source import SAMPLE_LINES
from dfts.readers.text import Text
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


def is_named_as_documentation(name: str) -> bool:
    """Return whether a file's name is one that documentation or metadata have."""
    return _DOCUMENTATION.search(name.lower()) is not None


def refuse_documentation(text: Text) -> None:
    """Pass over a file that is named like documentation, unless most of its lines are records."""
    if is_named_as_documentation(text.document.name):
        rows = [_CELL.findall(line[:1000]) for line in text.lines(SAMPLE_LINES) if line.strip()]
        names_values = any(map(is_variable, rows[0] if rows else ()))
        if sum(_is_record(row, names_values) for row in rows) <= len(rows) / 2:
            raise NotWanted("it is documentation or metadata")


def _is_record(cells: list[str], may_be_span: bool) -> bool:
    """Return whether a line has a date and then numbers. Metadata have spans, of two dates."""
    for is_stamp in (is_date, _YEAR.fullmatch):
        if (first := next((n for n, cell in enumerate(cells) if is_stamp(cell)), None)) is not None:
            rest = cells[first + 1 :]
            is_span = any(map(is_stamp, rest[:1])) and not may_be_span
            return any(map(is_number, rest)) and not is_span and not cells[0].startswith("<")
    return False
