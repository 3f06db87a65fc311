"""Planning an incremental ingest: which files have to be read, and which stations they touch."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from dfts.errors import InputError
from dfts.ingest.ledger import READERS_REVISION, Entry, Ledger
from dfts.ingest.sources import IngestPlan, InputFile
from dfts.phrases import some_of
from dfts.readers.documents import file_name
from dfts.readers.model import STATION_LIST
from dfts.readers.recognise import NOT_OPENED
from dfts.store.location import Location


@dataclass(frozen=True)
class Update:
    """The plan for bringing a store up to date with its sources.

    With `append`, all the store's values stay. Otherwise files may revise their own values, and the
    store becomes what a first ingest of them would make.
    """

    store: Location
    plan: IngestPlan
    entries: Mapping[str, Entry]  # the named sources as they are now, by URL
    ledger: Ledger
    append: bool

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Return the store's ingest table, with the `source` that each file is or is packed in."""
        known, table = {*self.ledger.entries, *self.entries}, self.ledger.table

        def source_of(file: str) -> str:
            path = file
            while path and path not in known:
                path = path.rpartition("/")[0]
            return path or file

        return table.assign(source=table["file"].map(source_of).astype(str))

    @cached_property
    def changed(self) -> list[InputFile]:
        """Return the named sources that are new, have changed, or are now read in another way."""
        held = self.ledger.entries
        return [
            each
            for each in self.plan.sources
            if not self.entries[each.url].is_unchanged_from(held.get(each.url))
        ]

    @cached_property
    def staying(self) -> set[str]:
        """Return the sources that are not named now, but whose values stay in the store."""
        others = {*self.ledger.entries, *self.rows["source"]} - self.entries.keys()
        return {url for url in others if self.append or self.ledger.was_appended(url)}

    @cached_property
    def gone(self) -> set[str]:
        """Return the sources that are not named now, and whose values are not to stay."""
        return {*self.ledger.entries, *self.rows["source"]} - self.entries.keys() - self.staying

    @property
    def is_needed(self) -> bool:
        """Return whether the store is out of date."""
        only_appended = all(map(self.ledger.was_appended, self.entries))
        return bool(self.changed or (self.gone and not only_appended))

    def stations_of(self, sources: Collection[str]) -> set[str]:
        """Return the stations that the store has from these sources."""
        return set(self.rows.loc[self.rows["source"].isin(sources), "station"]) - {""}

    def companions(self, stations: set[str], has_list: bool) -> list[InputFile]:
        """Return the unchanged files that have to be read together with the changed ones.

        These are the station lists and, unless appending, the files that share a station with one
        that is read. `stations` are those that the changed files turned out to hold, and `has_list`
        says that a station list was among them, in which case every file is read again.
        """
        altered = self.gone | {each.url for each in self.changed}
        unchanged = self.entries.keys() - altered
        lists = set(self.rows.loc[self.rows["status"] == STATION_LIST, "source"])
        if self.append:
            return [each for each in self.plan.sources if each.url in lists & unchanged]
        needed = unchanged if has_list or lists & altered else lists
        stations = stations | self.stations_of(altered)
        while (
            more := set(self.rows.loc[self.rows["station"].isin(stations), "source"])
            & unchanged - needed
        ):
            needed, stations = needed | more, stations | self.stations_of(more)
        return [each for each in self.plan.sources if each.url in needed]

    def touched_by(self, read: set[str], stored: Collection[str]) -> set[str]:
        """Return the stored stations that had values from sources that were `read` or are gone."""
        return set(stored) if self.rows.empty else self.stations_of(read | self.gone)

    def wholly_replaced(self, touched: set[str]) -> set[str]:
        """Return those of the `touched` stations whose stored values are wholly replaced."""
        return set() if self.append else touched - self.stations_of(self.staying)

    def judge(self, lost: Mapping[str, int], revised: Mapping[str, int]) -> list[str]:
        """Refuse an ingest that loses stored values, and return a warning of any that it revises.

        Both arguments count stored values by station. Values may be revised only by the files that
        they came from, read in the same way.
        """

        def told(counts: Mapping[str, int]) -> str:
            return f"{sum(counts.values()):,} stored values of {some_of(sorted(counts), 5)}"

        if lost:
            raise self.refusal(f"the files no longer have {told(lost)}")
        if replaced := {id: revised[id] for id in revised.keys() - self._revisable}:
            held = self.ledger.entries.values()
            by = "other files or options" if held else "files that it has no record of"
            if not all(entry.reading.startswith(READERS_REVISION) for entry in held):
                by += ", or this release's corrected readers,"
            raise self.refusal(f"{by} would replace {told(replaced)}")
        return [f"{told(revised)} were revised by their files"] if revised else []

    def ledger_after(
        self, table: pd.DataFrame, read: Mapping[str, str], appended: set[str]
    ) -> Ledger:
        """Return the ledger of the updated store.

        `table` is the ingest table of the sources that were `read`, each with its checksum.
        `appended` has the sources as the user named them, if this ingest appends.
        """
        old, stays = self.ledger, ~self.rows["source"].isin(read.keys() | self.gone)
        if stays.any():
            table = pd.concat([old.table[stays], table])
            table = table.sort_values(["file", "station"], ignore_index=True)
        unopened = set(table.loc[table["note"].str.startswith(NOT_OPENED), "file"])
        entries = {url: entry for url, entry in old.entries.items() if url not in self.gone}
        for url in sorted(read):
            entries[url] = self.entries[url]._replace(
                version="" if url in unopened else self.entries[url].version,
                appended=entries[url].appended if url in entries else bool(appended),
                sha256=read[url],
            )
        had_appends = old.had_appends and bool(self.staying - old.entries.keys())
        return Ledger(table, entries, sorted({*old.appended_sources, *appended}), had_appends)

    @property
    def _revisable(self) -> set[str]:
        """Return the stations whose files are all named again, and read in the same way."""
        held, named = self.ledger.entries, self.entries
        same = {
            url for url in held.keys() & named.keys() if held[url].reading == named[url].reading
        }
        others = set(self.rows["source"]) - same - (self.staying & held.keys())
        return self.stations_of(same) - self.stations_of(others)

    def refuse_other_files(self) -> None:
        """Refuse, before anything is read, sources that leave out a file with stored values.

        A file of the same name in another place may only have moved, so its values are compared
        later.
        """
        names = set(map(file_name, self.entries))
        with_values = set(self.rows.loc[self.rows["kept"] > 0, "source"])
        if left_out := sorted(
            url for url in self.gone & with_values if file_name(url) not in names
        ):
            raise self.refusal(f"it holds {some_of(left_out, 2)}, which the sources leave out")

    def refusal(self, cause: str) -> InputError:
        """Return the error for an ingest that would lose observations for this cause."""
        return InputError(
            f"{self.store} would lose observations: {cause}; pass --append to keep them and add "
            "what is new, or --overwrite to discard all that these files do not hold"
        )
