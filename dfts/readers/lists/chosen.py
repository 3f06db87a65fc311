"""The stations that --only names: by their ids, or in a file."""

from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches

from dfts.errors import InputError, some_of
from dfts.readers.cells import COMMENT_MARKS, SEPARATORS, split, tidy
from dfts.readers.lists.edited import HEADER_LINES, text_lines
from dfts.readers.lists.ids import spellings
from dfts.readers.vocabulary import ROLES, find
from dfts.store.location import Location


def rows_named(given: Sequence[str], stations: Sequence[str]) -> tuple[set[int], list[str]]:
    """Their positions, and warnings. A typed id must be there; a file may list others too."""
    known = spellings(stations) | {id: n for n, id in enumerate(stations)}
    known = {id.casefold(): n for id, n in known.items()} | known

    def row_of(id: str) -> int | None:
        return known.get(id, known.get(tidy(id), known.get(tidy(id).casefold())))

    rows: set[int | None] = set()
    warnings = []
    for item in given:
        if row_of(item) is None and (file := Location.of(item)).is_file():
            listed = {id: row_of(id) for id in _ids_in(text_lines(file, "--only"), known)}
            absent = [id for id, row in listed.items() if row is None]
            if len(absent) == len(listed):
                raise InputError(
                    f"{file} names none of the stations, whose ids are like {stations[0]}; give "
                    "--only a file with an id on each line, or a table with a column `station`"
                )
            if absent:
                warnings.append(f"{file} names {some_of(absent, 5)}, which the store does not have")
            rows |= set(listed.values())
            continue
        for id in [item] if row_of(item) is not None else item.strip(", ").split(","):
            if row_of(id) is None:
                near = get_close_matches(id.strip(), stations, 1)
                hint = f"the nearest id is {near[0]}" if near else "`dfts info` lists the ids"
                raise InputError(f"--only: {id.strip()!r} is neither a station nor a file; {hint}")
            rows.add(row_of(id))
    return {row for row in rows if row is not None}, warnings


def _ids_in(lines: list[str], known: Collection[str]) -> Iterator[str]:
    """From a table's column of ids; without a header, from the start of each line."""
    for start, line in enumerate(lines[:HEADER_LINES], 1):
        if _first_ids(line, known)[0] in known:
            break
        names = {
            separator: split(line.lstrip(COMMENT_MARKS), separator) for separator in SEPARATORS
        }
        for separator in sorted(names, key=lambda each: each.isspace() and each != "\t"):
            if (column := find(names[separator], ROLES["station"])) is not None:
                rows = [split(row, separator) for row in lines[start:] if _has_content(row)]
                ids = [cells[column] for cells in rows if cells[column:] and cells[column]]
                if any(id in known for id in ids):
                    yield from ids
                    return
    for line in filter(_has_content, lines):
        yield from _first_ids(line, known)


def _has_content(line: str) -> bool:
    return bool(line.strip(" \t,;")) and not line.lstrip().startswith("#")


def _first_ids(line: str, known: Collection[str]) -> list[str]:
    """The whole line, or its first cell; all its cells if most of them are ids."""
    ways = [[tidy(line)], *(split(line, separator) for separator in SEPARATORS)]
    for cells in ways:
        if 2 * sum(cell in known for cell in cells) > max(2, len(cells)):
            return [cell for cell in cells if cell]
        if cells and cells[0] in known:
            return cells[:1]
    return [min((cells[0] for cells in ways if cells), key=len)]
