"""What a store remembers of its ingests: their files, the last summary and the ingest table."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from dfts.ingest.install import LEDGER
from dfts.ingest.understood import layout_lines
from dfts.store import format1
from dfts.store.checksums import changed_files, read_checksummed, write_checksummed
from dfts.store.location import Location
from dfts.store.tables import read_table, write_table

# Raise this when any file comes to be read differently, so that stores read their files again.
READERS_REVISION = "4:"
TEXT_COLUMNS = ("file", "station", "status", "format", "variable", "first", "last", "note")
_LAYOUTS_SHOWN = 10
_ENTRIES, _TABLE = f"{LEDGER}/ledger.json", f"{LEDGER}/ingest.csv"


@dataclass(frozen=True)
class IngestSummary:
    """What one ingest read, kept and dropped. Its string is the summary that users see."""

    store: str
    table: str  # where the ingest table is
    variable: str
    period: str
    stations: int
    set_aside: int  # stations without a single value
    cycles: int
    points: int
    files_read: int
    files_passed_over: int
    files_failed: int
    values_kept: int
    dropped: dict[str, int]  # values by reason
    warnings: list[str]
    skipped: bool = False  # the store held this ingest already, so nothing was done
    quantity: str = ""
    units: str = ""
    layouts: Sequence[Mapping[str, Any]] = ()  # how the files that were read were understood

    @property
    def understood(self) -> list[str]:
        """Return the lines that show the commonest layouts."""
        shown = sorted(self.layouts, key=lambda layout: -layout["files"])[:_LAYOUTS_SHOWN]
        lines = [line for layout in shown for line in layout_lines(layout)]
        if more := len(self.layouts) - len(shown):
            lines.append(f"and {more:,} more layouts, which --json lists")
        return lines

    def __str__(self) -> str:
        dropped = ", ".join(f"{n:,} {why.replace('_', ' ')}" for why, n in self.dropped.items())
        empty = f" ({self.set_aside:,} without values)" if self.set_aside else ""
        return "".join(f"{line}\n" for line in self.understood) + (
            f"{self.store}: {self.stations:,} stations{empty} × {self.cycles:,} {self.period}s × "
            f"{self.points:,} points{f' of {self.variable}' if self.variable else ''}\n"
            f"files: {self.files_read:,} read, {self.files_passed_over:,} passed over, "
            f"{self.files_failed:,} failed\n"
            f"values: {self.values_kept:,} kept; dropped: {dropped or 'none'}\n"
            f"ingest table: {self.table}"
        )


class Entry(NamedTuple):
    """The version of a source file, and the way in which it was read."""

    version: str  # empty if it has to be read again in any case
    reading: str  # READERS_REVISION, and the fingerprint of the options apart from the station list
    station_list: str  # the fingerprint of the file that --stations named
    appended: bool = False
    sha256: str = ""  # of the file as it was read, if that is known

    def is_unchanged_from(self, held: "Entry | None") -> bool:
        """Return whether the ledger's entry is for this version, read in the same way."""
        return held is not None and bool(self.version) and self[:3] == held[:3]


def _no_table() -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=str) for name in TEXT_COLUMNS}).assign(kept=0)


@dataclass(frozen=True)
class Ledger:
    """A store's ingest table, and an entry for each source file that it holds."""

    table: pd.DataFrame = field(default_factory=_no_table)
    entries: Mapping[str, Entry] = field(default_factory=dict)
    appended_sources: Sequence[str] = ()  # as the user named them
    had_appends: bool = False  # in format 1, so that sources without an entry may be theirs
    station_lists: Mapping[str, str] = field(default_factory=dict)  # the SHA-256 of each, by URL

    @classmethod
    def of(cls, store: Location) -> "Ledger":
        """Return a store's ledger, which is empty if no ingest made the store or it is damaged."""
        if not (saved := _saved(store)):
            return cls()
        entries = {url: Entry(*entry) for url, entry in saved.get("entries", {}).items()}
        table = read_table(table_file(store), TEXT_COLUMNS)
        had_appends = saved.get("had_appends", format1.had_appends(saved))
        appended, lists = saved.get("appended_sources", []), saved.get("station_lists", {})
        return cls(table, entries, appended, had_appends, lists)

    def was_appended(self, url: str) -> bool:
        """Return whether a source came into the store with --append."""
        return self.entries[url].appended if url in self.entries else self.had_appends

    def write(self, store: Location, summary: IngestSummary) -> None:
        """Write the ledger into a store, with the summary of the ingest that made it."""
        write_table(table_file(store), self.table)
        saved = {name: value for name, value in vars(self).items() if name != "table"}
        saved |= {"summary": asdict(summary), "table": table_file(store).checksum()}
        write_checksummed(store / _ENTRIES, saved)


def _saved(store: Location) -> dict[str, Any] | None:
    """Return the content of `ledger.json`, or None if it is absent or the ledger is damaged."""
    return None if damage_to_ledger(store) else read_checksummed(store / _ENTRIES)


def damage_to_ledger(store: Location) -> list[str]:
    """Return the paths of the ledger's files that are missing or changed."""
    if (saved := read_checksummed(store / _ENTRIES)) is None:
        return [_ENTRIES] if (store / _ENTRIES).exists() or table_file(store).exists() else []
    if "table" in saved:
        return changed_files(store, {_TABLE: saved["table"]})
    return [_TABLE] if format1.is_cut_short(table_file(store)) else []


def table_file(store: Location) -> Location:
    """Return where a store keeps its ingest table."""
    return store / _TABLE


def read_ingest_table(store: Location) -> pd.DataFrame | None:
    """Return a store's ingest table, or None if it has no intact one.

    The table has a row for each file and station, with what was read, what was dropped, and why.
    """
    store = Location.of(store)
    return read_table(table_file(store), TEXT_COLUMNS) if _saved(store) else None


def checksums_of_sources(store: Location) -> list[tuple[str, str, str]]:
    """Return the URL, the role and the SHA-256 of each file that a store was read from."""
    saved = read_checksummed(store / _ENTRIES) or {}
    entries, lists = saved.get("entries", {}), saved.get("station_lists", {})
    return [
        *((url, "source", Entry(*entry).sha256) for url, entry in sorted(entries.items())),
        *((url, "stations list", checksum) for url, checksum in lists.items()),
    ]


def last_summary(store: Location) -> IngestSummary:
    """Return the summary of the ingest that last changed a store, with its present paths."""
    summary = IngestSummary(**(_saved(store) or {})["summary"])
    return replace(summary, store=store.url, table=table_file(store).url)
