"""Which files a store has yet to read, and which of its stations they touch."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from dfts.errors import InputError, some_of
from dfts.ingest.ledger import READERS_REVISION, Entry, Ledger
from dfts.ingest.sources import IngestPlan, InputFile
from dfts.readers.documents import file_name
from dfts.readers.model import STATION_LIST
from dfts.readers.recognise import NOT_OPENED
from dfts.store.location import Location


@dataclass(frozen=True)
class Update:
    """Of a store by these sources. With `append` its values all stay; else the files may revise
    theirs, and the store becomes what a first ingest would make."""

    store: Location
    plan: IngestPlan
    entries: Mapping[str, Entry]  # of the sources, as they are now
    ledger: Ledger
    append: bool

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The store's ingest table, with the `source` that each file is, or is packed in."""
        known, table = {*self.ledger.entries, *self.entries}, self.ledger.table

        def source_of(file: str) -> str:
            path = file
            while path and path not in known:
                path = path.rpartition("/")[0]
            return path or file

        return table.assign(source=table["file"].map(source_of).astype(str))

    @cached_property
    def changed(self) -> list[InputFile]:
        held = self.ledger.entries
        return [
            each
            for each in self.plan.sources
            if not self.entries[each.url].is_in(held.get(each.url))
        ]

    @cached_property
    def staying(self) -> set[str]:
        """Sources that are not named now, and whose values stay all the same."""
        others = {*self.ledger.entries, *self.rows["source"]} - self.entries.keys()
        return {url for url in others if self.append or self.ledger.was_appended(url)}

    @cached_property
    def gone(self) -> set[str]:
        return {*self.ledger.entries, *self.rows["source"]} - self.entries.keys() - self.staying

    @property
    def is_needed(self) -> bool:
        only_appended = all(map(self.ledger.was_appended, self.entries))
        return bool(self.changed or (self.gone and not only_appended))

    def stations_of(self, sources: Collection[str]) -> set[str]:
        return set(self.rows.loc[self.rows["source"].isin(sources), "station"]) - {""}

    def companions(self, stations: set[str], has_list: bool) -> list[InputFile]:
        """The other files that have to be read, given what the changed ones turned out to hold:
        those that share a station with one that is read, and the station lists."""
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
        """The stored stations that had values from these sources, or from those that are gone."""
        return set(stored) if self.rows.empty else self.stations_of(read | self.gone)

    def known_anew(self, touched: set[str]) -> set[str]:
        """Those of which nothing stays but what the files now say."""
        return set() if self.append else touched - self.stations_of(self.staying)

    def judge(self, lost: Mapping[str, int], revised: Mapping[str, int]) -> list[str]:
        """From counts of stored values by station, a refusal, a warning, or nothing."""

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

    def ledger_after(self, table: pd.DataFrame, read: set[str], appended: set[str]) -> Ledger:
        """`table` is of the sources that were `read`; `appended` has them as they were named."""
        old, stays = self.ledger, ~self.rows["source"].isin(read | self.gone)
        if stays.any():
            table = pd.concat([old.table[stays], table])
            table = table.sort_values(["file", "station"], ignore_index=True)
        unopened = set(table.loc[table["note"].str.startswith(NOT_OPENED), "file"])
        entries = {url: entry for url, entry in old.entries.items() if url not in self.gone}
        for url in sorted(read):
            entries[url] = self.entries[url]._replace(
                version="" if url in unopened else self.entries[url].version,
                appended=entries[url].appended if url in entries else bool(appended),
            )
        had_appends = old.had_appends and bool(self.staying - old.entries.keys())
        return Ledger(table, entries, sorted({*old.appended_sources, *appended}), had_appends)

    @property
    def _revisable(self) -> set[str]:
        """Stations whose files are all named again, and read in the same way."""
        held, named = self.ledger.entries, self.entries
        same = {
            url for url in held.keys() & named.keys() if held[url].reading == named[url].reading
        }
        others = set(self.rows["source"]) - same - (self.staying & held.keys())
        return self.stations_of(same) - self.stations_of(others)

    def refuse_other_files(self) -> None:
        """Before anything is read. Files that have only moved are compared by their values."""
        names = set(map(file_name, self.entries))
        with_values = set(self.rows.loc[self.rows["kept"] > 0, "source"])
        if left_out := sorted(
            url for url in self.gone & with_values if file_name(url) not in names
        ):
            raise self.refusal(f"it holds {some_of(left_out, 2)}, which the sources leave out")

    def refusal(self, cause: str) -> InputError:
        return InputError(
            f"{self.store} would lose observations: {cause}; pass --append to keep them and add "
            "what is new, or --overwrite to discard all that these files do not hold"
        )
