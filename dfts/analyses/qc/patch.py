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


def _no_findings() -> dict[str, list[Any]]:
    """Return the record of a patch without stations.

    `neighbours` has a count for each of the `rows`. The entries of `flags` and of `distant` name
    their own stations, so a station that has none costs the client next to no memory.
    """
    return {"rows": [], "neighbours": [], "flags": [], "distant": []}


@dataclass(frozen=True)
class CheckPatch:
    """The task that checks a patch. Each item is a station, and its spans that lie far off too."""

    rows: Rows
    frame: Frame
    scale: Scale
    is_minimum: bool  # whether a paired store holds the maxima

    def __call__(self, partition: Partition) -> dict[str, list[Any]]:
        """Return the patch's record, with what the checks find."""
        record = _no_findings()
        if not (items := [partition.items[n] for n in surviving(partition)]):
            return record
        stored, neighbourhoods = read_patch(self.rows, [station for station, _ in items])
        own, *paired = (np.ascontiguousarray(each) for each in stored.swapaxes(0, 1))
        own, *paired = map(self.scale.standard, (own, *paired))
        results = self._checked(own, neighbourhoods)
        if paired:
            results = self._in_order(results, own, paired[0], neighbourhoods)

        for (station, spans), near, checked in zip(items, neighbourhoods, results, strict=True):
            values, expected = stored[near.own, 0], self.scale.stored(checked.expected)
            record["distant"] += [
                [
                    Flagged.of(station.row, span, Failure.DISTANT_COPY, values, expected),
                    misfits(values, expected, span),
                ]
                for span in spans
            ]
            record["flags"] += flags_of(station.row, checked.failures, values, expected)
            record["rows"].append(station.row)
            record["neighbours"].append(len(checked.neighbours))
        return record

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


def count_listed(rows: Rows, partition: Partition) -> dict[str, list[Any]]:
    """Return a patch's record, with its listed flags and the values that they remove."""
    record = _no_findings()
    for row, listed in (partition.items[n] for n in surviving(partition)):
        if listed:
            values = rows.read([row])[0, 0]
            record["flags"] += [flag.with_values(values) for flag in listed]
        record["rows"].append(row)
        record["neighbours"].append(None)
    return record
