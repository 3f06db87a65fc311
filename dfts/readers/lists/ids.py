"""The ways in which a list may spell the id of a known station."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

from dfts.readers.cells import tidy
from dfts.readers.documents import stem

_CODE_PAGES = (
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp850",
    "mac_roman",
    "gbk",
    "sjis",
)


def spellings(stations: Iterable[str]) -> dict[str, int]:
    """Ids as they are, as guarded in a CSV file, as a spreadsheet leaves a numeric one, and as one
    saved in another code page is read."""
    stations, altered = list(stations), defaultdict(set)
    for position, station in enumerate(stations):
        if station.isdigit():
            altered[station.lstrip("0")].add(position)
        for code_page in () if station.isascii() else _CODE_PAGES:
            with suppress(UnicodeError):
                altered[tidy(station.encode(code_page).decode("cp1252"))].add(position)
    known = {spelt: min(own) for spelt, own in altered.items() if len(own) == 1}
    for prefix in ("'", ""):
        known |= {tidy(prefix + station): n for n, station in enumerate(stations)}
    return known


def stations_meant(listed: Iterable[str], stations: Sequence[str]) -> dict[str, str]:
    """For each id of a station list, the station that it stands for, if any."""
    if not (listed := set(listed)):
        return {}
    known = spellings(stations)
    known = {id.casefold(): n for id, n in known.items()} | known
    meant = {}
    for id in listed:
        found = (
            known[each]
            for each in (id, id.casefold(), id.removesuffix(".0").lstrip("0"), stem(id))
            if each in known
        )
        if (n := next(found, None)) is not None and (
            stations[n] == id or stations[n] not in listed
        ):
            meant[id] = stations[n]
    return meant
