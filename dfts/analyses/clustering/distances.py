"""All pairs of stations, as the tiles of one triangle; each task writes its own and its mirror."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from dfts.analyses.clustering.declarations import OTHER, R2, ClusterOptions
from dfts.analyses.clustering.signatures import ClusteredStations
from dfts.execution.folder import Folder
from dfts.execution.partitions import Partition, blocks
from dfts.execution.progress import listener
from dfts.execution.sizing import tile_size
from dfts.execution.stage import Stage, StagePlan
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.tree import condensed_from_rows
from dfts.stats.series import Floats, Integers
from dfts.store import arrays
from dfts.store.location import Location
from dfts.store.rows import Rows
from dfts.store.schema import STATION

GROUP = "distances.zarr"


def stored_r2(folder: Folder) -> Location:
    return folder.location / GROUP / R2.name


def distances_plan(leaves: int, row_bytes: int, options: ClusterOptions) -> StagePlan:
    """Describe the stage for so many leaves, whose signatures have this size."""
    side = min(leaves, _side(leaves, row_bytes, options))
    return StagePlan(
        "distances",
        "Comparing every pair of stations",
        {"seed": options["seed"]},
        [GROUP],
        partitions=math.comb(math.ceil(leaves / side) + 1, 2),
        memory_bytes=2 * side * row_bytes + 8 * side**2,
        disk_bytes=4 * leaves**2,
    )


def _side(leaves: int, row_bytes: int, options: ClusterOptions) -> int:
    return options["chunk_stations"] or tile_size(leaves, row_bytes)


def store_distances(folder: Folder, network: ClusteredStations) -> Stage:
    """Write distances.zarr, unless that is done already."""
    signatures, distance, count = network.signatures, network.distance, len(network.leaves)
    plan = distances_plan(count, signatures.row_bytes, network.options)
    stage = folder.planned(plan, [signatures.stage], **network.sampling)
    if stage.finished:
        return stage
    group, rows = folder.location / GROUP, signatures.files.rows
    # Estimates go into a copy, or a run that was stopped would take some of them for measurements.
    tiled = stage.work if distance.has_unknown_pairs else group
    named = {"distance": signatures.stage.recipe["distance"]}

    def prepare() -> dict[str, int]:
        side = _side(count, rows.row_bytes, network.options)
        for place in (group, tiled) if distance.has_unknown_pairs else (group,):
            arrays.create_array(place, R2, (count, count), (side, side), named)
        for ids in (STATION, OTHER):
            arrays.write_array(group, ids, network.names)
        (stage.work / "leaves").write_json(network.leaves.tolist())
        return {"side": side}

    sides = blocks(count, stage.begin(prepare)["side"])
    # Tiles on the diagonal are half the work, so they come last and even out the finish.
    tiles = sorted(combinations_with_replacement(sides, 2), key=lambda tile: tile[0] == tile[1])
    stage.run(partial(_write_tile, distance, rows, tiled / R2.name), [[tile] for tile in tiles])
    if distance.has_unknown_pairs:
        r2 = read_square(tiled / R2.name)
        if unknown := np.count_nonzero(np.isnan(r2)) // 2:
            listener().warn(
                f"{unknown:,} pairs of stations share too little time, so their "
                "correlation is estimated through a third station, or else taken as 0"
            )
        arrays.open_array(group / R2.name, writable=True)[:] = distance.completed(r2)
    arrays.publish(group, signatures.step.frame.attributes | named)
    stage.finish()
    return stage


def _write_tile(distance: Distance, rows: Rows, r2: Location, partition: Partition) -> None:
    partition.require_whole()
    [(down, across)] = partition.items
    leaves = np.array((partition.work / "leaves").read_json())
    region = slice(down.start, down.stop), slice(across.start, across.stop)
    left = rows.read(leaves[down])
    if down == across:
        partition.write(r2, region, distance.among(left).astype("float32"))
        return
    tile = distance.between(left, rows.read(leaves[across])).astype("float32")
    partition.write(r2, region, tile)
    partition.write(r2, region[::-1], tile.T)


def strips(r2: Location, *, from_diagonal: bool = False) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each row of tiles, with the number of its first row."""
    array = arrays.open_array(r2)
    for top in range(0, array.shape[0], array.chunks[0]):
        yield top, np.asarray(array[top : top + array.chunks[0], top if from_diagonal else 0 :])


def rows_of_square(r2: Location) -> Iterator[np.ndarray]:
    """Yield each station's R² to all stations, without ever holding the square."""
    return (row for _, strip in strips(r2) for row in strip)


def read_square(r2: Location) -> np.ndarray:
    return np.asarray(arrays.open_array(r2)[:])


def read_condensed(r2: Location) -> Floats:
    """Read the upper triangle, without ever holding the square."""
    upper = strips(r2, from_diagonal=True)
    rows = (row[offset + 1 :] for _, strip in upper for offset, row in enumerate(strip))
    return condensed_from_rows(rows, arrays.open_array(r2).shape[0])


def read_among(r2: Location, chosen: Integers) -> np.ndarray:
    """Read the square matrix of some of the leaves, which are given in ascending order."""
    among_chosen = np.empty((len(chosen), len(chosen)), "float32")
    for top, strip in strips(r2):
        inside = (chosen >= top) & (chosen < top + len(strip))
        among_chosen[inside] = strip[np.ix_(chosen[inside] - top, chosen)]
    return among_chosen
