"""The benchmarks of whole commands, from start to exit, on small, large and dense archives."""

import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import dfts
from benchmarks.harness import (
    GB,
    WORKERS,
    Bench,
    Row,
    Usage,
    measure_process,
    median_seconds,
    run_dfts,
    stage_seconds,
)
from benchmarks.ingest import ghcn_files
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.store import disk, journal, rows
from dfts.store.results import Results

_PAIRWISE_STAGES = ("distances", "tree", "clusters")  # quadratic in the number of stations
EMPTY_CLUSTER = f"""
import dask.array, matplotlib.figure, pandas, scipy.cluster.hierarchy, xarray, zarr
from distributed import Client, LocalCluster

loopback = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
with LocalCluster(n_workers={WORKERS}, threads_per_worker=1, **loopback) as cluster:
    Client(cluster).close()
"""


@dataclass(frozen=True)
class Run:
    """What one `dfts run` used, and the seconds that each of its stages took."""

    usage: Usage
    stages: dict[str, float]


Round = dict[str, Run]  # one run of each kind


def run_on(files: Path, output: Path, workers: int = WORKERS) -> Run:
    """Measure `dfts run` on a folder of .dly files."""
    for file in files.iterdir():  # or only the first of several runs would wait for the disk
        file.read_bytes()
    words = ("run", files, "--variable", "tmin", "--clusters", 5, "-o", output)
    return Run(run_dfts(*words, workers=workers), stage_seconds(output))


@cache  # `whole` and `workers` share these runs
def _rounds(bench: Bench, stations: int, rounds: int) -> list[Round]:
    """Measure each kind of run once in every round, since a shared machine's speed drifts."""
    files = ghcn_files(bench, stations, other_elements=False)
    taken = []
    for _ in range(rounds):
        output = bench.fresh()
        runs = {"first run": run_on(files, output), "again": run_on(files, output)}
        if stations == bench.count(10_000):
            runs["one worker"] = run_on(files, bench.fresh(), 1)
        taken.append(runs)
    return taken


def _few(bench: Bench) -> list[Round]:
    return _rounds(bench, bench.count(1000), 5)


def _many(bench: Bench) -> list[Round]:
    return _rounds(bench, bench.count(10_000), 3)


def _typical(rounds: list[Round]) -> Run:
    """Return the first run on two workers whose time is the median of the rounds."""
    runs = sorted((each["first run"] for each in rounds), key=lambda run: run.usage.seconds)
    return runs[len(runs) // 2]


def _compared(work: str, rounds: list[Round], slower: str, faster: str) -> Row:
    """Return a row that compares two kinds of run, by the median of the rounds' ratios."""
    slow, fast = ([each[kind].usage.seconds for each in rounds] for kind in (slower, faster))
    ratios = [one / other for one, other in zip(slow, fast, strict=True)]
    against = f"{slower}: {median(slow):.1f} s; by round {', '.join(f'{r:.2f}' for r in ratios)}"
    return Row(work, f"{median(fast):.1f} s", against, median(ratios))


def whole(bench: Bench) -> Iterator[Row]:
    """Time `dfts run` and its stages on 10,000 files, against 1,000 files and against a rerun."""
    tenth, run = _typical(_few(bench)), _typical(_many(bench))
    usage, work = run.usage, f"`dfts run` on {bench.count(10_000):,} files × 120 years × 365 days"
    against = f"{bench.count(1000):,} files: {tenth.usage.seconds:.1f} s"
    yield Row(work, usage.times, against, usage.seconds / tenth.usage.seconds)
    for name, taken in sorted(run.stages.items(), key=lambda stage: -stage[1]):
        label = f"– {name} (pairs)" if name in _PAIRWISE_STAGES else f"– {name}"
        fewer = tenth.stages[name]
        yield Row(label, f"{taken:.1f} s", f"{fewer:.2f} s", taken / fewer)
    yield Row("– memory", usage.memory)
    share = usage.scheduler_seconds / usage.seconds
    yield Row("– scheduler", f"{usage.scheduler_seconds:.1f} s", "the run", share)
    yield Row("– large-graph warnings", str(usage.log.count("large graph")))
    yield _compared("– the same command again", _many(bench), "first run", "again")


def workers(bench: Bench) -> Iterator[Row]:
    """Time `dfts run` on two workers against one."""
    work = f"2 workers, `dfts run` on {bench.count(10_000):,} files"
    yield _compared(work, _many(bench), "one worker", "first run")


def small(bench: Bench) -> Iterator[Row]:
    """Time `dfts run` on 95 files, against importing the libraries and starting Dask."""
    files = bench.ushcn or ghcn_files(bench, bench.count(95), other_elements=True)
    pairs = [
        (
            run_on(files, bench.fresh()).usage.seconds,
            measure_process([sys.executable, "-c", EMPTY_CLUSTER]).seconds,
        )
        for _ in range(5)
    ]
    taken, empty = (sorted(times)[2] for times in zip(*pairs, strict=True))
    kind = "USHCN" if bench.ushcn else "synthetic"
    work = f"`dfts run` on {len(list(files.iterdir()))} {kind} files"
    against = f"imports and an empty cluster: {empty:.1f} s"
    yield Row(work, f"{taken:.1f} s", against, taken / empty)


def tree(bench: Bench) -> Iterator[Row]:
    """Measure the clustering of 30,000 stations that are all in the tree."""
    stations = bench.count(30_000)
    usage = run_dfts(
        "cluster", bench.store(stations, points=24), "--clusters", 4, "-o", bench.fresh()
    )
    measured = f"{usage.seconds:.0f} s, {usage.memory}"
    yield Row(f"exact tree of {stations:,} stations", measured)


def many(bench: Bench) -> Iterator[Row]:
    """Measure the break tests and the clustering of 100,000 stations with monthly values."""
    stations, output = bench.count(100_000), bench.fresh()
    store = bench.store(stations, points=12)
    usage = run_dfts("breaks", store, "-o", output)
    yield Row(f"breaks of {stations:,} stations, D = 12", f"{usage.seconds:.0f} s, {usage.memory}")
    usage = run_dfts("cluster", store, "--clusters", 4, "-o", output)
    found = Results(output).table("clusters.csv")["cluster"].fillna(0).to_numpy()
    index = adjusted_rand_index(found, dfts.open_archive(store)["planted_group"].to_numpy())
    against = f"planted groups: adjusted Rand index {index:.3f}"
    yield Row("clusters of the same", f"{usage.seconds:.0f} s, {usage.memory}", against)


def many_daily(bench: Bench) -> Iterator[Row]:
    """Measure the clustering of 100,000 daily records, by `seasonal` against `crossfit`."""
    stations = bench.count(100_000)
    store, usages = bench.store(stations, curves=30), []
    truth = dfts.open_archive(store)["planted_group"].to_numpy()
    for distance in ("crossfit", "seasonal"):
        output = bench.fresh()
        flags = "--distance", distance, "--clusters", 4
        usages.append(usage := run_dfts("cluster", store, *flags, "-o", output))
        found = Results(output).table("clusters.csv")["cluster"].fillna(0).to_numpy()
        yield Row(
            f"`{distance}` clusters of {stations:,} stations × 30 years × 365 days",
            f"{usage.seconds:.0f} s, {usage.memory}",
            f"planted groups: adjusted Rand index {adjusted_rand_index(found, truth):.3f}",
        )
    yield Row("– time", "`seasonal`", "`crossfit`", usage.seconds / usages[0].seconds)


def export(bench: Bench) -> Iterator[Row]:
    """Measure the export of 10,000 stations to each format."""
    stations = bench.count(10_000)
    store = bench.store(stations, curves=120)
    for suffix in (".nc", ".parquet", ".csv"):
        usage = run_dfts("export", store, "-o", file := bench.fresh() / f"records{suffix}")
        yield Row(
            f"`dfts export` of {stations:,} stations × 120 years × 365 days, to {suffix}",
            f"{usage.seconds:.0f} s, {usage.memory}",
            f"a file of {file.stat().st_size / GB:.1f} GB",
        )


def dense(bench: Bench) -> Iterator[Row]:
    """Measure `dfts run` on 30 years of minutes a station, up to four times the workers' memory."""
    limit = 0.6 * GB
    for stations in (bench.count(8), bench.count(80)):
        store = bench.store(stations, period="day", curves=11_000, points=1440)
        usage = run_dfts("run", store, "--memory-limit", int(limit), "-o", bench.fresh())
        size = stations * 11_000 * 1440 * 4
        yield Row(
            f"`dfts run` on {stations} stations × 11,000 days × 1,440 minutes",
            f"{usage.seconds:.0f} s, {usage.memory}",
            f"{size / GB:.1f} GB on {WORKERS} workers of {limit / GB:g} GB",
            size / (WORKERS * limit),
        )


def safety(bench: Bench) -> Iterator[Row]:
    """Measure the share of a run that goes into checksums and flushing to disk.

    They are timed call by call in one process, because two whole runs differ by more than this
    through noise.
    """
    files = ghcn_files(bench, bench.count(1000), other_elements=False)
    spent: dict[str, list[float]] = {"checksums": [], "flushing": []}

    def timed(kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        # Threads hash side by side, so each counts its own work; a flush is all waiting.
        clock = time.thread_time if kind == "checksums" else time.perf_counter

        def call(*arguments: Any, **keywords: Any) -> Any:
            started = clock()
            try:
                return function(*arguments, **keywords)
            finally:
                spent[kind].append(clock() - started)

        return call

    with ExitStack() as stack:
        hashing = [(journal, "xxh3_128"), (hashlib, "file_digest"), (rows, "_checksums")]
        for owner, name in hashing:
            stack.enter_context(patch.object(owner, name, timed("checksums", getattr(owner, name))))
        stack.enter_context(patch.object(disk, "flush", timed("flushing", disk.flush)))
        whole = median_seconds(lambda: dfts.run(files, bench.fresh(), variable="tmin", clusters=5))
    parts = ", ".join(f"{kind} {sum(times):.2f} s" for kind, times in spent.items())
    share = sum(map(sum, spent.values())) / whole
    work = f"checksums and flushing, in a run on {bench.count(1000):,} files"
    yield Row(work, parts, f"the run, in one process: {whole:.0f} s", share)
