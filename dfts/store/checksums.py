"""Telling whether files are what dfts wrote: by a list of checksums, or by one that they carry."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from dfts.store import format1
from dfts.store.journal import checksum, journal, vouching
from dfts.store.location import Location, in_parallel

Checksums = dict[str, str]  # by path within some folder
_SMALL_BYTES = 2**20
_BEFORE_CHECKSUM = b'"checksum": "'
_AFTER_CHECKSUM = b'"}\n'


def write_checksummed(
    file: Location, content: Mapping[str, Any], indent: int | None = None
) -> None:
    """Write a JSON object whose last entry is the checksum of the text before it."""
    whole = json.dumps({**content, "checksum": ""}, indent=indent).encode()
    text = whole.rpartition(_BEFORE_CHECKSUM)[0]
    with vouching():
        file.write(text + _BEFORE_CHECKSUM + checksum(text).encode() + _AFTER_CHECKSUM)


def read_checksummed(file: Location) -> dict[str, Any] | None:
    """Return the JSON object in a file, or None if the file is absent or damaged.

    An object that carries no checksum needs only to parse.
    """
    data = file.content() or b""
    try:
        content = json.loads(data)
    except ValueError:
        return None
    if not isinstance(content, dict):
        return None
    carried = content.pop("checksum", None)
    return content if carried in (None, checksum(data.rpartition(_BEFORE_CHECKSUM)[0])) else None


def checksums_of(place: Location, is_wanted: Callable[[str], bool] = bool) -> Checksums:
    """Return the checksums of a folder's files, reading only those that the journal lacks."""
    known = {path: own for path, own in journal().below(place.url).items() if is_wanted(path)}
    sizes = {path: info["size"] for path, info in place.files().items() if path and is_wanted(path)}

    def read(path: str) -> str:
        if sizes[path] <= _SMALL_BYTES:  # To open it as a stream would take a further request.
            return "" if (data := (place / path).content()) is None else checksum(data)
        return (place / path).checksum() or ""

    others = [path for path in sizes if path not in known]
    return dict(sorted((known | dict(zip(others, in_parallel(read, others), strict=True))).items()))


def changed_files(folder: Location, expected: Mapping[str, str]) -> list[str]:
    """Return the paths of the files that are missing, or have another checksum."""

    def checksum_of(path: str) -> str | None:
        if format1.is_its_checksum(expected[path]):
            return format1.checksum_of(folder / path)
        return (folder / path).checksum()

    found = in_parallel(checksum_of, expected)
    return [path for path, own in zip(expected, found, strict=True) if own != expected[path]]
