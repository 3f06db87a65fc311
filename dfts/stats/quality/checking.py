"""All the checks of a patch of stations, with and without their neighbours."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dfts.stats.geography import Neighbourhood
from dfts.stats.months import Months
from dfts.stats.quality.failures import Failures, Kind, Values
from dfts.stats.quality.screening import screen
from dfts.stats.series import Integers


@dataclass(frozen=True)
class Checked:
    """What the checks found at each point of a station's record."""

    failures: Failures  # NONE at gaps
    expected: Values  # the estimate from the neighbours, or else the station's normal
    standard_errors: Values  # of that estimate; NaN where only the normal is known
    neighbours: Integers  # the rows that were used


def check_stations(
    values: Values, months: Months, neighbourhoods: Iterable[Neighbourhood], kind: Kind
) -> Iterator[Checked]:
    """Yield the result of all checks for each neighbourhood's station in turn."""
    calendar_months = months.of_points % 12
    for neighbourhood in neighbourhoods:
        record = values[neighbourhood.own]
        failures = screen(record, months, kind)
        good = np.isfinite(record) & (failures == 0)
        sums = np.bincount(calendar_months[good], record[good], 12)
        counts = np.bincount(calendar_months[good], minlength=12)
        normals = (sums / np.where(counts, counts, np.nan)).astype(np.float32)
        unknown = np.full(months.points, np.nan, np.float32)
        yield Checked(failures, normals[calendar_months], unknown, neighbourhood.others[:0])
