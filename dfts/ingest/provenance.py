"""The files that a folder's results were made from, with their checksums."""

from collections.abc import Iterator

import pandas as pd

from dfts.execution.steps import USERS_LISTS
from dfts.ingest.ledger import checksums_of_sources
from dfts.store.archive import archive_fingerprint, open_archive
from dfts.store.derived import first_origin
from dfts.store.results import Results

_SHA256 = "sha256"


def input_table(results: Results) -> pd.DataFrame:
    """Return a row for any store that was given, for each station file, and for users' lists."""
    table = pd.DataFrame(_inputs(results), columns=["file", "role", "algorithm", "checksum"])
    return table.assign(algorithm=table["algorithm"].where(table["checksum"] != "", ""))


def _inputs(results: Results) -> Iterator[tuple[str, str, str, str]]:
    if store := results.whole_store:
        if not results.record.get("sources"):  # Otherwise the store is the run's own work.
            yield str(store), "store", "dfts", archive_fingerprint(store)
        ingested = first_origin(open_archive(store)) or store
        for file, role, checksum in checksums_of_sources(ingested):
            yield file, role, _SHA256, checksum
    for flag, given in results.record.get(USERS_LISTS, {}).items():
        if given and results.has(given["output"]):
            yield given["file"], f"{flag.removeprefix('--')} list", _SHA256, given[_SHA256]
