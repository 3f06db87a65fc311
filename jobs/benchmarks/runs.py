"""Whole commands, from start to exit: small, many, and long and dense."""

import sys
from collections.abc import Iterator

import dfts as api
from benchmarks.files import ghcn_files
from benchmarks.harness import GB, WORKERS, Bench, Row, dfts, watched
from benchmarks.whole import run_on
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.store.results import Results

EMPTY_CLUSTER = f"""
import dask.array, matplotlib.figure, pandas, scipy.cluster.hierarchy, xarray, zarr
from distributed import Client, LocalCluster

loopback = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
with LocalCluster(n_workers={WORKERS}, threads_per_worker=1, **loopback) as cluster:
    Client(cluster).close()
"""


def small(bench: Bench) -> Iterator[Row]:
    files = bench.ushcn or ghcn_files(bench, bench.count(95), other_elements=True)
    pairs = [
        (
            run_on(files, bench.fresh()).usage.seconds,
            watched([sys.executable, "-c", EMPTY_CLUSTER]).seconds,
        )
        for _ in range(5)
    ]
    taken, empty = (sorted(times)[2] for times in zip(*pairs, strict=True))
    kind = "USHCN" if bench.ushcn else "synthetic"
    work = f"`dfts run` on {len(list(files.iterdir()))} {kind} files"
    against = f"imports and an empty cluster: {empty:.1f} s"
    yield Row(work, f"{taken:.1f} s", against, taken / empty)


def tree(bench: Bench) -> Iterator[Row]:
    stations = bench.count(30_000)
    usage = dfts("cluster", bench.store(stations, points=24), "--clusters", 4, "-o", bench.fresh())
    measured = f"{usage.seconds:.0f} s, {usage.memory}"
    yield Row(f"exact tree of {stations:,} stations", measured)


def many(bench: Bench) -> Iterator[Row]:
    stations, output = bench.count(100_000), bench.fresh()
    store = bench.store(stations, points=12)
    usage = dfts("breaks", store, "-o", output)
    yield Row(f"breaks of {stations:,} stations, D = 12", f"{usage.seconds:.0f} s, {usage.memory}")
    usage = dfts("cluster", store, "--clusters", 4, "-o", output)
    found = Results(output).table("clusters.csv")["cluster"].fillna(0).to_numpy()
    index = adjusted_rand_index(found, api.open_archive(store)["planted_group"].to_numpy())
    against = f"planted groups: adjusted Rand index {index:.3f}"
    yield Row("clusters of the same", f"{usage.seconds:.0f} s, {usage.memory}", against)


def many_daily(bench: Bench) -> Iterator[Row]:
    """The default distance for daily values, against that of whole curves."""
    stations = bench.count(100_000)
    store, usages = bench.store(stations, curves=30), []
    truth = api.open_archive(store)["planted_group"].to_numpy()
    for distance in ("crossfit", "seasonal"):
        output = bench.fresh()
        flags = "--distance", distance, "--clusters", 4
        usages.append(usage := dfts("cluster", store, *flags, "-o", output))
        found = Results(output).table("clusters.csv")["cluster"].fillna(0).to_numpy()
        yield Row(
            f"`{distance}` clusters of {stations:,} stations × 30 years × 365 days",
            f"{usage.seconds:.0f} s, {usage.memory}",
            f"planted groups: adjusted Rand index {adjusted_rand_index(found, truth):.3f}",
        )
    yield Row("– time", "`seasonal`", "`crossfit`", usage.seconds / usages[0].seconds)


def export(bench: Bench) -> Iterator[Row]:
    stations = bench.count(10_000)
    store = bench.store(stations, curves=120)
    for suffix in (".nc", ".parquet", ".csv"):
        usage = dfts("export", store, "-o", file := bench.fresh() / f"records{suffix}")
        yield Row(
            f"`dfts export` of {stations:,} stations × 120 years × 365 days, to {suffix}",
            f"{usage.seconds:.0f} s, {usage.memory}",
            f"a file of {file.stat().st_size / GB:.1f} GB",
        )


def dense(bench: Bench) -> Iterator[Row]:
    """Thirty years of minutes a station, on workers that together have a quarter of that memory."""
    limit = 0.6 * GB
    for stations in (bench.count(8), bench.count(80)):
        store = bench.store(stations, period="day", curves=11_000, points=1440)
        usage = dfts("run", store, "--memory-limit", int(limit), "-o", bench.fresh())
        size = stations * 11_000 * 1440 * 4
        yield Row(
            f"`dfts run` on {stations} stations × 11,000 days × 1,440 minutes",
            f"{usage.seconds:.0f} s, {usage.memory}",
            f"{size / GB:.1f} GB on {WORKERS} workers of {limit / GB:g} GB",
            size / (WORKERS * limit),
        )
