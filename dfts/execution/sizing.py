"""The sizes of tasks: small enough for the workers' memory, and large enough to be worthwhile."""

import math

from dfts.execution.dask.tasks import capacity

# With several each, threads finish together, and little is lost when a worker dies.
_TASKS_PER_THREAD = 4
_SMALLEST_BYTES = 2**20
# The memory of larger arrays is returned to the operating system after each task, and is slow to
# get back.
_LARGEST_BYTES = 2**25
_MOST_STATIONS = 500
_LARGEST_TILE = 2000
_SMALLEST_TILE = 256
_LARGEST_SHARE_KEPT = 0.1


def block_size(stations: int, station_bytes: int, multiple_of: int = 1, finer: int = 1) -> int:
    """Return how many stations go in a partition, if each needs `station_bytes` of memory.

    Where memory allows it is a multiple of `multiple_of`, the stations in a chunk of the input.
    `finer` multiplies the tasks for each thread, so that workers wait less for a long last one.
    """
    workers = capacity()
    fits = max(1, min(workers.task_bytes // 2, _LARGEST_BYTES) // station_bytes)
    even_share = math.ceil(stations / (workers.threads * _TASKS_PER_THREAD * finer))
    wanted = min(max(even_share, _SMALLEST_BYTES // station_bytes), _MOST_STATIONS)
    size = min(fits, max(1, round(wanted / multiple_of)) * multiple_of)
    return min(stations, size - size % multiple_of or size)


def is_worth_keeping(cached_bytes: float, values_bytes: float) -> bool:
    """Return whether a cache is so small, beside the values, that it may outlast its command."""
    return cached_bytes <= _LARGEST_SHARE_KEPT * values_bytes


def tile_size(stations: int, row_bytes: int) -> int:
    """Return the side, in stations, of the square tiles in which distances are computed.

    A task holds the tile, and `row_bytes` for each station along its two sides.
    """
    workers = capacity()
    fits = min(workers.task_bytes // (2 * row_bytes), math.isqrt(workers.task_bytes // 24))
    sides = math.ceil(math.sqrt(2 * workers.threads * _TASKS_PER_THREAD))
    size = max(1, min(fits, _LARGEST_TILE, max(stations // sides, _SMALLEST_TILE)))
    return math.ceil(stations / math.ceil(stations / size))
