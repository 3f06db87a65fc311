"""How large to cut the work: small enough for the workers' memory, large enough to be worth it."""

import math

from dfts.execution.dask.tasks import capacity

_TASKS_PER_THREAD = 4  # so that threads finish together, and little is lost with a worker
_SMALLEST_BYTES = 2**20
_LARGEST_BYTES = 2**25  # the memory of larger arrays goes back to the kernel after each task
_MOST_STATIONS = 500
_LARGEST_TILE = 2000
_SMALLEST_TILE = 256


def block_size(stations: int, station_bytes: int, multiple_of: int = 1) -> int:
    """Stations in a partition; a multiple of the input's chunks where memory allows."""
    workers = capacity()
    fits = max(1, min(workers.task_bytes // 2, _LARGEST_BYTES) // station_bytes)
    even_share = math.ceil(stations / (workers.threads * _TASKS_PER_THREAD))
    wanted = min(max(even_share, _SMALLEST_BYTES // station_bytes), _MOST_STATIONS)
    size = min(fits, max(1, round(wanted / multiple_of)) * multiple_of)
    return min(stations, size - size % multiple_of or size)


def tile_size(stations: int, row_bytes: int) -> int:
    """The side of a tile of distances, for which a task holds two sets of rows."""
    workers = capacity()
    fits = min(workers.task_bytes // (2 * row_bytes), math.isqrt(workers.task_bytes // 24))
    sides = math.ceil(math.sqrt(2 * workers.threads * _TASKS_PER_THREAD))
    size = max(1, min(fits, _LARGEST_TILE, max(stations // sides, _SMALLEST_TILE)))
    return math.ceil(stations / math.ceil(stations / size))
