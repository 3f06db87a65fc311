"""Station ids: taking one from a file's path, and matching those in a list to known stations."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

from dfts.errors import Ambiguous
from dfts.readers.cells import tidy
from dfts.readers.documents import stem
from dfts.readers.variables import key
from dfts.readers.vocabulary import is_time_name, is_variable

# Folders with these names divide one record by time or by edition, and do not name a station.
_OF_ONE_RECORD = re.compile(
    r"(1[89]|20)\d\d((0[1-9]|1[0-2])(\d\d)?)?|v\d+|part\d*|old(er)?|new(er)?|updates?"
    r"|archived?|current|latest"
    r"|recent|akt|hist(orical)?|provisional|prelim(inary)?|(un)?checked|final|verified|raw|data|now"
    r"|to|year|month|day"
)
_OF_ANY_STATION = re.compile(  # These words in a file's name could be used for any station.
    r"daily|hourly|monthly|data|obs\w*|weather|climate|meteo|series|records?|export|output|all"
    r"|part|station|download|(1[6-9]|20)\d\d|\d"
)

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


def station_named(label: str, station_from: str | None) -> str:
    """Return the id that a file's path gives to its station, as --station-from says.

    It is the name of the file, of its folder, or of its outer folder. The outer folder is the
    nearest one that is not named for a time or an edition.
    """
    folders = label.split("/")[:-1] if station_from == "folder" else _own_folders(label)
    return stem(folders[-1] if folders and station_from not in (None, "file") else label)


def _own_folders(label: str) -> list[str]:
    """Return the folders of a path, without those that are named for a time or an edition."""
    own: list[str] = []
    is_below_year = False
    for folder in label.split("/")[:-1]:
        words = key(stem(folder)).split()
        # A small number is a month or a day only after such a word, or below a year.
        first, *rest = words or ["data"]
        begins = _OF_ONE_RECORD.fullmatch(first) or (is_below_year and _is_small(first))
        if begins and all(_OF_ONE_RECORD.fullmatch(word) or _is_small(word) for word in rest):
            is_below_year = any(map(str.isdigit, folder))
        else:
            own, is_below_year = [*own, folder], False
    return own


def _is_small(word: str) -> bool:
    """Return whether a word is a number that could be a month or a day."""
    return word.isdigit() and len(word) <= 2


def refuse_namesakes(files: Iterable[str]) -> None:
    """Ask whether files of one name in several folders are one station, if that is unclear.

    It is unclear if the name could be that of any station's file, or if each file is alone in its
    folder.
    """
    folders: dict[str, dict[tuple[str, ...], str]] = defaultdict(dict)
    names = defaultdict(set)
    for file in files:
        folder = tuple(_own_folders(file))
        folders[stem(file)][folder] = file
        names[folder].add(stem(file))
    for name, alike in folders.items():
        is_alone = all(len(names[folder]) == 1 for folder in alike)
        if len(alike) > 1 and (is_alone or _is_of_any_station(name)):
            one, other, *_ = alike.values()
            is_dated = all(own[-1:] != tuple(file.split("/")[-2:-1]) for own, file in alike.items())
            flag = "outer-folder" if is_dated else "folder"
            raise Ambiguous(
                f"{one} and {other} have no id but their names: say --station-from {flag} if "
                "they are two stations, or --station-from file if they are one",
                station_from=flag,
            )


def _is_of_any_station(name: str) -> bool:
    """Return whether a file's name, such as `tmin` or `daily_2020`, says nothing of its station."""
    return is_variable(name) or all(
        _OF_ANY_STATION.fullmatch(word) or is_time_name(word) for word in key(name).split()
    )


def spellings(stations: Iterable[str]) -> dict[str, int]:
    """Return the position of the station for each way in which a list may spell its id.

    An id may be unchanged, have the apostrophe that guards it in a CSV file, have lost its leading
    zeros in a spreadsheet, or have been saved in another code page and read as Windows-1252.
    """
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
    """Return the known station that each listed id stands for, leaving out ids that match none."""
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
