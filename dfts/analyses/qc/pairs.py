"""The records that are checked, each beside its station's other extreme if that is given."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from dfts.analyses.extremes import OTHER_EXTREME, require_comparable
from dfts.analyses.qc.declarations import PairOptions
from dfts.analyses.records import Records, quantity_of
from dfts.errors import InputError
from dfts.execution.blocks import frame_of
from dfts.execution.damage import require_intact
from dfts.execution.frame import TimeChunks
from dfts.execution.steps import ROW, Block
from dfts.quantities import TEMPERATURE
from dfts.readers.variables import kind_of
from dfts.store.archive import (
    Layout,
    archive_fingerprint,
    is_archive,
    layout_of,
    open_archive,
    read_values,
    station_ids,
)
from dfts.store.location import Location


class RecordsToCheck(Records):
    """Lay out the records, with those of any paired store as the second of each row."""

    name = "records"
    title = "Reading the records"
    options: PairOptions

    @property
    def pair(self) -> Location | None:
        return Location.of(place) if (place := self.options["paired_with"]) else None

    @property
    def records_in_a_row(self) -> int:
        return 2 if self.pair else 1

    @property
    def recipe(self) -> dict[str, Any]:
        if not self.pair:
            return {}
        # In a dry run, the other store may have yet to be ingested.
        return {"pair": archive_fingerprint(self.pair) if is_archive(self.pair) else None}

    def check_store(self, archive: Any) -> None:
        super().check_store(archive)
        if not self.pair:
            return
        own, other = self.frame, frame_of(open_archive(self.pair), {})
        wanted = OTHER_EXTREME.get(kind_of(own.variable) or "")
        if not wanted or kind_of(other.variable) != wanted or quantity_of(own) is not TEMPERATURE:
            raise InputError(
                f"{self.pair} holds {other.variable or 'an unnamed variable'}, and is paired with "
                f"{own.variable or 'an unnamed one'}; --paired-with needs tmin and tmax"
            )
        require_comparable(own, other, self.pair)
        require_intact(self.pair)

    def of_values(self, stations: Block, time_chunks: TimeChunks) -> Block:
        block = super().of_values(stations, time_chunks)
        if self.pair:
            block[ROW][:, 1] = self.axis.series(self._paired_curves(self.pair, block["station"]))
        return block

    def _paired_curves(self, store: Location, stations: np.ndarray) -> np.ndarray:
        """Read the same stations and years from the other store, with NaN for any that it lacks."""
        ids, theirs = _stations_and_layout(store, archive_fingerprint(store))
        rows, width = ids.get_indexer(stations), self.frame.basis.points + self.frame.has_leap_days
        curves = np.full((len(rows), self.frame.cycles.count, width), np.nan, np.float32)
        _, years, their_years = np.intersect1d(
            self.frame.cycles.numbers, theirs.cycles.numbers, return_indices=True
        )
        if (present := np.flatnonzero(rows >= 0)).size and years.size:
            span = slice(their_years[0], their_years[-1] + 1)
            values = read_values(store, theirs, rows[present], span)[..., :width]
            curves[present, years[0] : years[-1] + 1, : values.shape[2]] = values
        return curves


@lru_cache(1)
def _stations_and_layout(store: Location, fingerprint: str) -> tuple[pd.Index, Layout]:
    """Return the ids and the layout of a store, which are kept while it has this fingerprint.

    Reading all the ids again for each chunk would take a time that grows as their number squared.
    """
    archive = open_archive(store)
    return pd.Index(station_ids(archive)), layout_of(archive)
