"""The distances between the tips of a dendrogram, from a few rows of the stored matrix."""

import numpy as np

from dfts.report.branches import Tip
from dfts.report.contents import DISTANCES
from dfts.stats.series import Floats, Integers
from dfts.store.arrays import open_array
from dfts.store.location import Location
from dfts.store.results import Results

SAMPLED = 5  # stations that stand for a collapsed branch


def tip_distances(results: Results, tips: list[Tip]) -> Floats:
    """The mean of R = √max(R², 0) over pairs of different stations; 0 for a station itself."""
    samples = [tip.leaves[evenly(len(tip.leaves), SAMPLED)] for tip in tips]
    distance = np.sqrt(np.maximum(_among(results.folder / DISTANCES / "r2", np.hstack(samples)), 0))
    sizes = np.array([len(sample) for sample in samples])
    starts = sizes.cumsum() - sizes
    sums = np.add.reduceat(np.add.reduceat(distance, starts, axis=0), starts, axis=1)
    pairs = np.outer(sizes, sizes) - np.diag(sizes)
    return sums / np.maximum(pairs, 1)


def evenly(count: int, most: int) -> Integers:
    """At most `most` positions, spread over `count`."""
    taken = min(count, most)
    return (2 * np.arange(taken) + 1) * count // max(2 * taken, 1)


def _among(r2: Location, leaves: Integers) -> Floats:
    """The leaves lie in every tile, so asking Zarr for them would read the whole matrix.

    The tiles are not compressed, and a row of one is a range of its bytes.
    """
    array = open_array(r2)
    side = array.chunks[0]
    tile, within = np.divmod(leaves, side)
    columns, column = np.unique(tile, return_inverse=True)
    files = [str(r2 / f"c/{down}/{across}") for down in tile for across in columns]
    row_bytes = side * array.dtype.itemsize
    starts = np.repeat(within * row_bytes, len(columns))
    pieces = r2.fs.cat_ranges(files, starts.tolist(), (starts + row_bytes).tolist())
    for piece in pieces:
        if isinstance(piece, Exception):
            raise piece
    rows = np.frombuffer(b"".join(pieces), array.dtype.newbyteorder("<"))
    return rows.reshape(len(leaves), len(columns), side)[:, column, within].astype(float)
