"""What it takes to open the stores and results of format 1, which has few checksums.

Its Zarr groups have no manifest, its JSON files carry no checksum of their own, and its tables
could be edited where they lay. Its work is never resumed, but its results are still read.
"""

import hashlib
from collections.abc import Mapping
from typing import Any

from dfts.store.location import Location
from dfts.store.schema import CYCLE, DETAILS, PHASE, STATION, VALUE

# Its run.json lacks these entries of a stage's state, which only the stage's own file has.
ABSENT_FROM_RUN_RECORD: dict[str, Any] = {"key": "", "needs": {}, "digests": {}}
_NEVER_BLANK = {VALUE.name, STATION.name, CYCLE.name, PHASE.name, *DETAILS, "r2", "status"}
_NEVER_BLANK -= {"problem"}


def wrote(state: Mapping[str, Any]) -> bool:
    """Return whether a stage is of format 1, and so has no checksums for its groups or its work.

    Later states name their format, except that those of release 0.2.0 have the entry `reuses`.
    """
    return "format" not in state and "reuses" not in state


def is_its_checksum(checksum: str) -> bool:
    """Return whether a checksum is a SHA-256, which format 1 has for its tables."""
    return len(checksum) == 2 * hashlib.sha256().digest_size


def checksum_of(file: Location) -> str | None:
    """Return the checksum that format 1 would give a file, or None if the file is absent."""
    return file.checksum(hashlib.sha256)


def is_cut_short(table: Location) -> bool:
    """Return whether a table is absent, ends within a line, or has zeros in place of its text.

    That is the only damage that can be told from an edit, or found without a checksum.
    """
    text = table.content() or b""
    return not text.endswith(b"\n") or b"\0" in text


def has_every_chunk(array: str, chunks: int) -> bool:
    """Return whether all of an array's chunks were written, so that an absent one is lost.

    Format 1 left out only the single chunk of a small array that is blank throughout.
    """
    return array in _NEVER_BLANK or chunks > 1


def latest_store(file: Location) -> str | None:
    """Return the fingerprint in a results folder's store.json, if it is a bare string."""
    content = file.read_json()
    return content if isinstance(content, str) else None


def had_appends(ledger: Mapping[str, Any]) -> bool:
    """Return whether files were appended to a store, whose ledger has a key for each ingest."""
    return len(ledger.get("keys", [])) > 1
