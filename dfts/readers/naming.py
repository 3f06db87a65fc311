"""The id that a file's path gives to a station that has no other."""

import re
from collections import defaultdict
from collections.abc import Iterable

from dfts.errors import Ambiguous
from dfts.readers.documents import stem
from dfts.readers.variables import key
from dfts.readers.vocabulary import is_time_name, is_variable

# Folders that part a record by its time or its edition.
_OF_ONE_RECORD = re.compile(
    r"(1[89]|20)\d\d((0[1-9]|1[0-2])(\d\d)?)?|v\d+|part\d*|old(er)?|new(er)?|updates?"
    r"|archived?|current|latest"
    r"|recent|akt|hist(orical)?|provisional|prelim(inary)?|(un)?checked|final|verified|raw|data|now"
    r"|to|year|month|day"
)
_OF_ANY_STATION = re.compile(
    r"daily|hourly|monthly|data|obs\w*|weather|climate|meteo|series|records?|export|output|all"
    r"|part|station|download|(1[6-9]|20)\d\d|\d"
)


def station_named(label: str, station_from: str | None) -> str:
    """The outer folder is the nearest that is not of a year or an edition."""
    folders = label.split("/")[:-1] if station_from == "folder" else _own_folders(label)
    return stem(folders[-1] if folders and station_from not in (None, "file") else label)


def _own_folders(label: str) -> list[str]:
    """Those that are not of a time or an edition."""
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
    return word.isdigit() and len(word) <= 2


def refuse_namesakes(files: Iterable[str]) -> None:
    """Files of one name in several folders are one station only if the name is a station's."""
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
    return is_variable(name) or all(
        _OF_ANY_STATION.fullmatch(word) or is_time_name(word) for word in key(name).split()
    )
