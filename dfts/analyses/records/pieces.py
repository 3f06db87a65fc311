"""Reading a first step's arrays on the client, a few stations at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dfts.execution.station_stage import StationResults
from dfts.stats.duplicates import Copies
from dfts.stats.series import Integers
from dfts.store.arrays import open_array

_VALUES_AT_ONCE = 2**20


def in_pieces(results: StationResults, name: str) -> Iterator[tuple[slice, Any]]:
    """Yield consecutive rows of the store, and a variable in those rows as (station, time)."""
    array = open_array(results.group / name)
    size = array.chunks[0] * max(1, _VALUES_AT_ONCE // math.prod(array.chunks))
    for start in range(0, array.shape[0], size):
        piece: Any = array[start : start + size]
        yield slice(start, start + size), piece.reshape(len(piece), -1)


def copies_among(results: StationResults, rows: Integers) -> Copies:
    """Return what the stations in these rows share. They are known by their places in `rows`."""
    places = np.full(len(results.stations), -1)
    places[rows] = np.arange(len(rows))
    [fingerprint] = (each for each in results.arrays if each.name == "fingerprint")
    prints = np.empty((len(rows) + 1, math.prod(results.step.shape(fingerprint))), np.int64)
    for some, piece in in_pieces(results, fingerprint.name):
        prints[places[some]] = piece  # The other stations go to the spare row.
    return Copies.of(prints[:-1])
