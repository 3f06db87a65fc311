"""The benchmarks of the break test, the bootstrap and the distances, against plain versions."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import dfts
from benchmarks.harness import WORKERS, Bench, Row, median_seconds, run_dfts, stage_seconds
from dfts.curves.bases import Basis
from dfts.curves.projection import project
from dfts.curves.within_year import month_starts
from dfts.stats import equal_operators, mean_break
from dfts.stats.clustering.anomalies import anomalies
from dfts.stats.clustering.curve_distances import signature_length
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.clustering.seasonal import yearly_tables
from dfts.stats.clustering.weather_distances import Seasonal
from dfts.stats.fourier import dft, fourier_frequencies, smoothing_weights
from dfts.stats.homogenisation.year import Year
from dfts.stats.trend import step_beyond_trend
from dfts.store.results import Results


def breaks(bench: Bench) -> Iterator[Row]:
    """Time the break test's whole stage, input and output included, against simulated p-values."""
    stations, output = bench.count(10_000), bench.fresh()
    run_dfts("breaks", bench.store(stations, points=24), "-o", output)
    each = 1000 * stage_seconds(output)["breaks"] * WORKERS / stations
    series = np.random.default_rng(0).standard_normal((20, 120, 21))
    with threadpool_limits(1):
        afresh = (
            1000
            * median_seconds(lambda: [mean_break(x, "combined", draws=1000, rng=0) for x in series])
            / 20
        )
    work = "break test, interval and step test, n = 120, D = 21"
    yield Row(work, f"{each:.2f} ms a station a core")
    yield Row("", "", f"1,000 fresh draws each: {afresh:.0f} ms", afresh / each)


def data_frame(bench: Bench) -> Iterator[Row]:
    """Time `dfts.breaks` on a table of days, with no workers, against its kernels alone."""
    days, rng = pd.date_range("1900-01-01", "2019-12-31"), np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(10, 3, (len(days), 10)), days)
    frame = frame.mask(rng.random(frame.shape) < 0.02)
    values = frame[(days.month != 2) | (days.day != 29)].to_numpy("float32").T
    curves, basis = values.reshape(10, 120, 365).copy(), Basis.named(None, 365, "year")

    def kernels() -> None:
        for series in project(lambda: [curves], basis).series:
            mean_break(series, "combined")
            step_beyond_trend(series, np.arange(len(series)))

    with threadpool_limits(1):
        pairs = [
            (median_seconds(lambda: dfts.breaks(frame).compute()), median_seconds(kernels))
            for _ in range(21)
        ]
    whole, bare = 1000 * np.median(pairs, axis=0)
    work = "`dfts.breaks` on a DataFrame of 10 stations × 120 years"
    yield Row(work, f"{whole:.0f} ms", f"the kernels alone: {bare:.0f} ms", whole / bare)


def bootstrap(bench: Bench) -> Iterator[Row]:
    """Time the bootstrap test of equal spectral density operators against a literal loop."""
    x, y = np.random.default_rng(0).standard_normal((2, 100, 21))
    with threadpool_limits(1):
        fast = median_seconds(lambda: equal_operators(x, y, 0.2, draws=1000, rng=0), 5)
        slow = 20 * median_seconds(lambda: _literal_bootstrap(x, y, 0.2, draws=50))
    work = "operator bootstrap, T = 100, D = 21, 1,000 draws"
    against = f"literal loop: {slow:.1f} s (from 50 draws)"
    yield Row(work, f"{fast:.2f} s", against, slow / fast)


def _literal_bootstrap(x: np.ndarray, y: np.ndarray, bandwidth: float, draws: int) -> list[float]:
    """Return bootstrap statistics, up to constants, computed one draw and frequency at a time."""
    length, dimension = x.shape
    rng = np.random.default_rng(0)
    weights = smoothing_weights(length, fourier_frequencies(length), bandwidth)

    def smoothed(transform: np.ndarray) -> np.ndarray:
        periodogram = np.array([np.outer(j, j.conj()) for j in transform])
        return np.array([np.tensordot(w, periodogram, 1) for w in weights])

    def draw() -> np.ndarray:
        transform = np.zeros((length, dimension), complex)
        for k in range(1, (length + 1) // 2):
            transform[k] = roots[k] @ ([1, 1j] @ rng.standard_normal((2, dimension))) / np.sqrt(2)
            transform[-k] = transform[k].conj()
        return smoothed(transform)

    def studentised(first: np.ndarray, second: np.ndarray) -> float:
        pooled = (first + second) / 2
        distance = sum(np.linalg.norm(f) ** 2 for f in first - second)
        mean = sum(np.trace(f).real ** 2 for f in pooled) / (bandwidth * length)
        return float((distance - mean) / np.sqrt(sum(np.linalg.norm(f) ** 4 for f in pooled)))

    roots = [np.linalg.cholesky(f) for f in (smoothed(dft(x)) + smoothed(dft(y))) / 2]
    return [studentised(draw(), draw()) for _ in range(draws)]


def signatures(bench: Bench) -> Iterator[Row]:
    """Time the seasonal signatures on values in memory, and as stages that read the store."""
    stations, output = bench.count(10_000), bench.fresh()
    store, year = bench.store(stations, missing=0.02), Year(month_starts(365))
    values = dfts.open_archive(store)["value"][:200].to_numpy()

    def compute() -> None:
        tables = [yearly_tables(*anomalies(curves, year), year) for curves in values]
        Seasonal(range(121), 365, 0, False).rows(np.array(tables))

    with threadpool_limits(1):
        each = 1000 * median_seconds(compute, 9) / len(values)
    work = "seasonal signatures, 120 years × 365 days"
    yield Row(work, f"{each:.2f} ms a station")
    run_dfts("cluster", store, "--resamples", 0, "-o", output)
    taken = stage_seconds(output)
    each = 1000 * (taken["weather"] + taken["signatures"]) * WORKERS / stations
    yield Row("– from the store, as stages", f"{each:.2f} ms a station a core")


def product_rate(size: int, dtype: str = "float64") -> float:
    """Return one core's operations a second in a matrix product of this precision."""
    matrix = np.random.default_rng(0).standard_normal((size, size)).astype(dtype)
    other, product = matrix.copy(), matrix.copy()
    with threadpool_limits(1):
        return 2 * size**3 / median_seconds(lambda: np.matmul(matrix, other, out=product), 5)


def pairs(bench: Bench) -> Iterator[Row]:
    """Time all pairs' distances against a matrix product and `pdist`, and check a sampled tree."""
    stations, length = bench.count(10_000), signature_length(21, lags=3)
    store, exact, sampled = bench.store(stations, points=24), bench.fresh(), bench.fresh("sampled")
    run_dfts("cluster", store, "--clusters", 4, "-o", exact)
    taken, count = stage_seconds(exact)["distances"], stations * (stations - 1) / 2
    with ProcessPoolExecutor(WORKERS) as pool:
        machine = sum(pool.map(product_rate, [3000] * WORKERS))
    rate = 2 * length * count / taken
    yield Row(
        f"all pairs of {stations:,} stations, stored",
        f"{taken:.1f} s, {rate / 1e9:.0f} GFLOP/s",
        f"matrix product: {machine / 1e9:.0f} GFLOP/s",
        rate / machine,
    )
    rows = np.random.default_rng(0).standard_normal((500, length))
    plain = median_seconds(lambda: pdist(rows, "sqeuclidean")) * count / (500 * 499 / 2)
    yield Row("", "", f"`pdist`: {plain:.0f} s (from 500 rows)", plain / taken)

    run_dfts(
        "cluster", store, "--clusters", 4, "--exact-limit", max(4, stations // 10), "-o", sampled
    )
    labels = [Results(each).table("clusters.csv")["cluster"].fillna(0) for each in (exact, sampled)]
    index = adjusted_rand_index(*(column.to_numpy() for column in labels))
    yield Row(
        "a tenth in the tree, the rest assigned",
        f"adjusted Rand index {index:.3f}",
        "the exact tree",
    )


def dpca(bench: Bench) -> Iterator[Row]:
    """Time the stage of dynamic components against that of spectra, on the same residuals."""
    stations, output = bench.count(2000), bench.fresh()
    for command in ("spectra", "dpca"):
        run_dfts(command, bench.store(stations), "-o", output)
    taken = stage_seconds(output)
    work = f"dynamic components of {stations:,} stations × 120 years × 365 days, stored"
    against = f"their spectra: {taken['spectra']:.1f} s"
    yield Row(work, f"{taken['dpca']:.1f} s", against, taken["dpca"] / taken["spectra"])


def coherence(bench: Bench) -> Iterator[Row]:
    """Time all pairs' coherence against a matrix product in single precision.

    A pair of T values takes 4T operations for its cross-spectra, and 2T for its common days.
    """
    stations, output = bench.count(3000), bench.fresh()
    flags = "--distance", "coherence", "--resamples", 0, "--clusters", 4
    run_dfts("cluster", bench.store(stations), *flags, "-o", output)
    taken, count = stage_seconds(output)["distances"], stations * (stations - 1) / 2
    with ProcessPoolExecutor(WORKERS) as pool:
        machine = sum(pool.map(product_rate, [3000] * WORKERS, ["float32"] * WORKERS))
    rate = 6 * 120 * 365 * count / taken
    yield Row(
        f"coherence of all pairs of {stations:,} stations × 120 years × 365 days, stored",
        f"{taken:.1f} s, {rate / 1e9:.0f} GFLOP/s",
        f"matrix product: {machine / 1e9:.0f} GFLOP/s",
        rate / machine,
    )
