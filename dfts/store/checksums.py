"""Telling whether files are what dfts wrote: by a list of checksums, or by one that they carry."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from dfts.store.journal import checksum, journal, vouching
from dfts.store.location import Location, in_parallel

Checksums = dict[str, str]  # by path within some folder
_SEAL = b'"checksum": "'
_SEAL_END = b'"}\n'


def write_checksummed(
    file: Location, content: Mapping[str, Any], indent: int | None = None
) -> None:
    """A JSON object whose last entry is the checksum of the text before it."""
    text = json.dumps({**content, "checksum": ""}, indent=indent).encode().rpartition(_SEAL)[0]
    with vouching():
        file.write(text + _SEAL + checksum(text).encode() + _SEAL_END)


def read_checksummed(file: Location) -> dict[str, Any] | None:
    """None if it is absent or damaged. Those of format 1 have no checksum, and need only parse."""
    data = file.content() or b""
    try:
        content = json.loads(data)
    except ValueError:
        return None
    if not isinstance(content, dict):
        return None
    seal = content.pop("checksum", None)
    return content if seal in (None, checksum(data.rpartition(_SEAL)[0])) else None


def checksums_of(place: Location) -> Checksums:
    """Of the files in a folder as they were written; those that the journal lacks are read."""
    known = journal().below(place.url)
    others = [path for path in place.files() if path not in known]
    found = in_parallel(lambda path: (place / path).checksum() or "", others)
    return dict(sorted((known | dict(zip(others, found, strict=True))).items()))


def changed_files(folder: Location, expected: Mapping[str, str]) -> list[str]:
    """Those that are missing, or have another checksum."""

    def checksum_of(path: str) -> str | None:
        is_sha256 = len(expected[path]) == 64  # as in format 1
        return (folder / path).checksum(hashlib.sha256) if is_sha256 else (folder / path).checksum()

    found = in_parallel(checksum_of, expected)
    return [path for path, own in zip(expected, found, strict=True) if own != expected[path]]
