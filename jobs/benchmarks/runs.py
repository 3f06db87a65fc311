"""The benchmarks of whole commands, from start to exit, on small, large and dense archives."""

import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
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
from benchmarks.homogenisation import YEARS, faulty_store
from benchmarks.ingest import ghcn_files
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.store import disk, journal, rows
from dfts.store.results import Results

EMPTY_CLUSTER = f"""
import dask.array, matplotlib.figure, pandas, scipy.cluster.hierarchy, xarray, zarr
from distributed import Client, LocalCluster

loopback = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
with LocalCluster(n_workers={WORKERS}, threads_per_worker=1, **loopback) as cluster:
    Client(cluster).close()
"""


def run_on(files: Path, output: Path) -> Usage:
    """Measure `dfts run` on a folder of .dly files."""
    for file in files.iterdir():  # or only the first of several runs would wait for the disk
        file.read_bytes()
    return run_dfts("run", files, "--variable", "tmin", "--clusters", 5, "-o", output)


def _megabytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


def _left_on_the_disk(output: Path, store: Path) -> Iterator[Row]:
    """Yield the sizes of a results folder and of its work files, against that of the store."""
    values = _megabytes(store)
    for label, folder in {"the results folder": output, "work files": output / ".dfts"}.items():
        size = _megabytes(folder)
        yield Row(f"– {label}", f"{size:,.0f} MB", f"the store: {values:,.0f} MB", size / values)


def _stages(output: Path, usage: Usage) -> Iterator[Row]:
    """Yield the stages that took over 1% of a run, the longest first."""
    for name, taken in sorted(stage_seconds(output).items(), key=lambda stage: -stage[1]):
        if taken > usage.seconds / 100:
            yield Row(f"– {name}", f"{taken:.1f} s", "the run", taken / usage.seconds)


def thousand(bench: Bench) -> Iterator[Row]:
    """Time `dfts run` on 1,000 files, as the median of five runs, and measure what it leaves."""
    files = ghcn_files(bench, count := bench.count(1000), other_elements=False)
    usages = sorted((run_on(files, bench.fresh()) for _ in range(5)), key=lambda run: run.seconds)
    spread = f"from {usages[0].seconds:.1f} to {usages[-1].seconds:.1f} s"
    measured = f"{usages[2].seconds:.1f} s, {usages[2].memory}"
    yield Row(f"`dfts run` on {count:,} files × 120 years × 365 days", measured, spread)
    yield from _left_on_the_disk(bench.work / "out", bench.work / "out/archive.zarr")


def whole(bench: Bench) -> Iterator[Row]:
    """Time `dfts run` and its stages on 10,000 files, and then the same command again."""
    files = ghcn_files(bench, count := bench.count(10_000), other_elements=False)
    usage = run_on(files, output := bench.fresh())
    work = f"`dfts run` on {count:,} files × 120 years × 365 days"
    yield Row(work, f"{usage.times}, {usage.memory}")
    yield from _stages(output, usage)
    yield from _left_on_the_disk(output, output / "archive.zarr")
    yield Row("– the same command again", run_on(files, output).times)


def chain(bench: Bench) -> Iterator[Row]:
    """Time a run that checks, homogenises and fills 10,000 stations, on two workers and on one."""
    words = "run", "--homogenise", "--fill", "-o"
    run_dfts(*words, bench.fresh(), faulty_store(bench, 8))  # compiles the kernels
    store = faulty_store(bench, count := bench.count(10_000))
    usage = run_dfts(*words, output := bench.fresh(), store)
    work = f"`dfts run --homogenise --fill` on {count:,} stations × {YEARS} years"
    yield Row(work, f"{usage.times}, {usage.memory}")
    yield from _stages(output, usage)
    yield from _left_on_the_disk(output, store)
    alone = run_dfts(*words, bench.fresh(), store, workers=1)
    yield Row("– on one worker", alone.times, "two workers", alone.seconds / usage.seconds)


def small(bench: Bench) -> Iterator[Row]:
    """Time `dfts run` on 95 files, against importing the libraries and starting Dask."""
    files = bench.ushcn or ghcn_files(bench, bench.count(95), other_elements=True)
    pairs = [
        (
            run_on(files, bench.fresh()).seconds,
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
