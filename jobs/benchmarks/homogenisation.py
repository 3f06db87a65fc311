"""The benchmarks of checking, homogenising and filling, on a real network and on synthetic ones."""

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
_MISSING, _SPELLS_IN_A_YEAR = 0.03, 73  # The gaps are spells of five days.


def faulty_store(bench: Bench, stations: int) -> Path:
    """Return a store of synthetic weather with inhomogeneities and gaps, which is made once."""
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
        is_missing = rng.random((len(world.raw), YEARS, _SPELLS_IN_A_YEAR)) < _MISSING
        world.raw[is_missing.repeat(365 // _SPELLS_IN_A_YEAR, axis=2)] = np.nan
        arrays.write_region(store / "value", (rows,), world.raw.round(1))
    new.commit(as_columns({"latitude": latitude, "longitude": longitude}))
    return path


def _measured(usage: Usage) -> str:
    return f"{usage.times}, {usage.memory}"


def measure(command: str, bench: Bench) -> Iterator[Row]:
    """Measure a command on the real network, if given, and on 1,000 and 10,000 stations."""
    run_dfts(command, faulty_store(bench, 8), "-o", bench.fresh())  # compiles the kernels
    if bench.network:
        store = bench.fresh("real")
        run_dfts("ingest", bench.network, "-o", store)
        usage = run_dfts(command, store, "-o", bench.fresh())
        yield Row(f"`dfts {command}` on {bench.network.name}", _measured(usage))

    counts = bench.count(1000), bench.count(10_000)
    few, many = (run_dfts(command, faulty_store(bench, n), "-o", bench.fresh()) for n in counts)
    yield Row(f"`dfts {command}` on {counts[0]:,} stations × {YEARS} years", _measured(few))
    ratio = many.cpu_seconds / few.cpu_seconds
    yield Row(f"– on {counts[1]:,}", _measured(many), "the CPU time above", ratio)
