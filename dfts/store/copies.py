"""Copies in memory of small remote files, which a run would otherwise fetch many times.

A copy is found by the file's URL together with its checksum. So it serves only a reader that knows
what the file should hold, from a manifest or because this run has written it.
"""

from dfts.store.journal import checksum

_LARGEST_BYTES, _MOST_BYTES, _MOST_FILES = 2**18, 2**25, 4096
_copies: dict[tuple[str, str | None], bytes] = {}


def recall(url: str, known: str | None) -> bytes | None:
    """Return the content of the file, if a copy with this checksum is at hand."""
    return _copies.get((url, known))


def remember(url: str, data: bytes | memoryview) -> None:
    """Keep a copy of a file if it is small."""
    if memoryview(data).nbytes <= _LARGEST_BYTES:
        if len(_copies) >= _MOST_FILES or sum(map(len, list(_copies.values()))) > _MOST_BYTES:
            _copies.clear()
        _copies[url, checksum(data)] = bytes(data)
