"""The benchmark of homogenisation, on a real network and on synthetic ones as dense as it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from studies.faulty_networks import FIRST_YEAR, Troubles, plant, synthetic_weather

from benchmarks.harness import Bench, Row, Usage, run_dfts
from dfts.store import arrays
from dfts.store.archive import Layout, is_archive
from dfts.store.cycles import Cycles
from dfts.store.location import Location
from dfts.store.writer import NewStore, as_columns

YEARS = 120
_DEGREES_APART = 0.7


def faulty_store(bench: Bench, stations: int) -> Path:
    """Return a store of synthetic weather with planted inhomogeneities, which is made once."""
    path, rng = bench.work / f"network{stations}", np.random.default_rng(0)
    if is_archive(store := Location.of(path)):
        return path
    latitude, longitude = _DEGREES_APART * stations**0.5 * rng.uniform(-0.5, 0.5, (2, stations))
    layout = Layout.chunked(stations, Cycles("year", FIRST_YEAR, YEARS), 365)
    new = NewStore(store, layout, [f"S{number:05}" for number in range(stations)], "degC")
    new.create()
    for first in range(0, stations, size := 10 * layout.chunk_stations):
        rows = slice(first, first + size)
        places = latitude[rows], longitude[rows]
        world = plant(rng, synthetic_weather(0, *places, YEARS, 365, first), *places, Troubles())
        arrays.write_region(store / "value", (rows,), world.raw.round(1))
    new.commit(as_columns({"latitude": latitude, "longitude": longitude}))
    return path


def _measured(usage: Usage) -> str:
    return f"{usage.times}, {usage.memory}"


def homogenise(bench: Bench) -> Iterator[Row]:
    """Measure `dfts homogenise` on the real network, if given, and on 1,000 and 10,000 stations."""
    run_dfts("homogenise", faulty_store(bench, 8), "-o", bench.fresh())  # compiles the kernels
    if bench.network:
        store = bench.fresh("real")
        run_dfts("ingest", bench.network, "-o", store)
        usage = run_dfts("homogenise", store, "-o", bench.fresh())
        yield Row(f"`dfts homogenise` on {bench.network.name}", _measured(usage))

    counts = bench.count(1000), bench.count(10_000)
    few, many = (
        run_dfts("homogenise", faulty_store(bench, n), "-o", bench.fresh()) for n in counts
    )
    yield Row(f"`dfts homogenise` on {counts[0]:,} stations × {YEARS} years", _measured(few))
    ratio = many.cpu_seconds / few.cpu_seconds
    yield Row(f"– on {counts[1]:,}", _measured(many), "the CPU time above", ratio)
