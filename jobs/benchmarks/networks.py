"""Homogenisation: of a real network, and of made-up ones at the same density."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from homogenisation.planting import FIRST_YEAR, Troubles, plant
from homogenisation.weather import made_up

from benchmarks.harness import Bench, Row, Usage, dfts, watched
from dfts.store import arrays
from dfts.store.archive import Layout, is_archive
from dfts.store.cycles import Cycles
from dfts.store.location import Location
from dfts.store.writer import NewStore, as_columns

YEARS = 120
_DEGREES_APART = 0.7
_RIVAL = """
import os, runpy, sys, time, dfts, threadpoolctl

sys.path.insert(0, os.path.dirname(sys.argv[1]))
homogenise, archive = runpy.run_path(sys.argv[1])["homogenise"], dfts.open_archive(sys.argv[2])
given = [archive[name].to_numpy() for name in ("value", "latitude", "longitude")]
with threadpoolctl.threadpool_limits(1):
    started = time.process_time()
    homogenise(*given)
print(time.process_time() - started)
"""
_CALL = """
import sys, time, dfts

homogenise, archive = dfts.homogenise, dfts.open_archive(sys.argv[1])
started = time.process_time()
homogenise(archive, sys.argv[2])
print(time.process_time() - started)
"""


def faulty_store(bench: Bench, stations: int) -> Path:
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
        world = plant(rng, made_up(0, *places, YEARS, 365, first), *places, Troubles())
        arrays.write_region(store / "value", (rows,), world.raw.round(1))
    new.commit(as_columns({"latitude": latitude, "longitude": longitude}))
    return path


def _measured(usage: Usage) -> str:
    return f"{usage.times}, {usage.memory}"


def _cpu_seconds(script: str, *paths: Path) -> float:
    return float(watched([sys.executable, "-c", script, *map(str, paths)]).log.split()[-1])


def _real(bench: Bench, network: Path) -> Iterator[Row]:
    """As a command, and as one call, like the rival. Each is timed before it and after it, since a
    shared machine's speed drifts."""
    dfts("ingest", network, "-o", store := bench.fresh("real"))

    def both() -> tuple[Usage, float]:
        usage = dfts("homogenise", store, "-o", bench.fresh())
        return usage, _cpu_seconds(_CALL, store, bench.fresh())

    before, rival, after = both(), bench.rival and _cpu_seconds(_RIVAL, bench.rival, store), both()
    yield Row(f"`dfts homogenise` on {network.name}", _measured(before[0]))
    for work, times in {
        "– the command": (before[0].cpu_seconds, after[0].cpu_seconds),
        "– one call, with no cluster": (before[1], after[1]),
    }.items():
        against = (f"the rival: {rival:.0f} s", 2 * rival / sum(times)) if rival else ()
        yield Row(work, "{:.1f} and {:.1f} s of CPU".format(*times), *against)


def homogenise(bench: Bench) -> Iterator[Row]:
    dfts("homogenise", faulty_store(bench, 8), "-o", bench.fresh())  # compiles the kernels
    if bench.network:
        yield from _real(bench, bench.network)

    counts = bench.count(1000), bench.count(10_000)
    few, many = (dfts("homogenise", faulty_store(bench, n), "-o", bench.fresh()) for n in counts)
    yield Row(f"`dfts homogenise` on {counts[0]:,} stations × {YEARS} years", _measured(few))
    ratio = many.cpu_seconds / few.cpu_seconds
    yield Row(f"– on {counts[1]:,}", _measured(many), "the CPU time above", ratio)
