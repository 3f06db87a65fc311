"""The tasks that check a patch of stations, or that look up the values in a user's list."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.analyses.qc.flags import Flagged, flags_of
from dfts.analyses.records.axis import axis_of
from dfts.analyses.records.network import Scale, read_patch, surviving
from dfts.execution.frame import Frame
from dfts.execution.partitions import Partition
from dfts.stats.geography import Neighbourhood
from dfts.stats.quality.checking import Checked, check_stations
from dfts.stats.quality.failures import Failure, Values
from dfts.stats.quality.two_records import misfits, out_of_order
from dfts.store.rows import Rows


@dataclass(frozen=True)
class CheckPatch:
    """The task that checks a patch. Each item is a station, and its spans that lie far off too."""

    rows: Rows
    frame: Frame
    scale: Scale
    is_minimum: bool  # whether a paired store holds the maxima

    def __call__(self, partition: Partition) -> list[dict[str, Any]]:
        """Return a record for each station."""
        if not (items := [partition.items[n] for n in surviving(partition)]):
            return []
        stored, neighbourhoods = read_patch(self.rows, [station for station, _ in items])
        own, *paired = (np.ascontiguousarray(each) for each in stored.swapaxes(0, 1))
        own, *paired = map(self.scale.standard, (own, *paired))
        results = self._checked(own, neighbourhoods)
        if paired:
            results = self._in_order(results, own, paired[0], neighbourhoods)

        records = []
        for (station, spans), near, checked in zip(items, neighbourhoods, results, strict=True):
            values, expected = stored[near.own, 0], self.scale.stored(checked.expected)
            distant = [
                [
                    Flagged.of(station.row, span, Failure.DISTANT_COPY, values, expected),
                    misfits(values, expected, span),
                ]
                for span in spans
            ]
            records.append(
                {
                    "row": station.row,
                    "neighbours": len(checked.neighbours),
                    "flags": list(flags_of(station.row, checked.failures, values, expected)),
                    "distant": distant,
                }
            )
        return records

    def _checked(self, values: Values, wanted: Sequence[Neighbourhood]) -> Iterator[Checked]:
        return check_stations(values, axis_of(self.frame).months, wanted, self.scale.kind)

    def _in_order(
        self,
        results: Iterator[Checked],
        own: Values,
        paired: Values,
        neighbourhoods: Sequence[Neighbourhood],
    ) -> Iterator[Checked]:
        """Yield the results with the values failed that put a minimum above its maximum.

        The other extreme is checked too, so that an error in it costs this one nothing.
        """
        is_crossed = own > paired if self.is_minimum else own < paired
        crossing = [each for each in neighbourhoods if is_crossed[each.own].any()]
        others = self._checked(paired, crossing)
        for near, checked in zip(neighbourhoods, results, strict=True):
            if is_crossed[near.own].any():
                row = near.own
                blamed = out_of_order(is_crossed[row], own[row], checked, paired[row], next(others))
                checked.failures[blamed] = Failure.TMIN_ABOVE_TMAX
            yield checked


def count_listed(rows: Rows, partition: Partition) -> list[dict[str, Any]]:
    """Return a record for each station, with its listed flags and the values that they remove."""
    records = []
    for row, listed in (partition.items[n] for n in surviving(partition)):
        flags = []
        if listed:
            values = rows.read([row])[0, 0]
            flags = [flag.with_values(values) for flag in listed]
        records.append({"row": row, "neighbours": None, "flags": flags, "distant": []})
    return records
