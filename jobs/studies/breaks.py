"""Size, power, coverage and the accuracy of p-values for the test for one break in the mean."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from dfts.simulate.break_models import (
    daily_noise,
    noise,
    sliced_noise,
    weighted_exceedances,
    with_break,
)
from dfts.stats.breaks import MeanBreak, mean_break
from dfts.stats.breaks.cusum import break_index, centre, cusum_path, remove_break
from dfts.stats.breaks.long_run import lag_weights, lag_window_eigenvalues
from dfts.stats.breaks.null_distribution import break_pvalue, simulate_null
from dfts.stats.series import Floats
from studies.experiment import Experiment, Outcome

LEVEL = 0.05
PROCESSES = ("iid", "AR(0.5)", "FAR(1)")
TABLE_COLUMNS = ("bartlett", "fpca 85%", "fpca 90%", "fpca 95%", "aligned")
TABLE_4_1 = {
    (1, "iid", 50): (0.08, 0.02, 0.03, 0.03, 0.02),
    (1, "iid", 100): (0.06, 0.07, 0.06, 0.06, 0.05),
    (1, "FAR(1)", 50): (0.07, 0.03, 0.03, 0.02, 0.00),
    (1, "FAR(1)", 100): (0.05, 0.07, 0.06, 0.07, 0.02),
    (2, "iid", 50): (0.07, 0.06, 0.06, 0.06, 0.09),
    (2, "iid", 100): (0.06, 0.05, 0.06, 0.07, 0.05),
    (2, "FAR(1)", 50): (0.07, 0.04, 0.04, 0.05, 0.11),
    (2, "FAR(1)", 100): (0.06, 0.05, 0.05, 0.05, 0.05),
    (3, "iid", 50): (0.04, 0.02, 0.02, 0.00, 0.00),
    (3, "iid", 100): (0.05, 0.07, 0.03, 0.02, 0.01),
    (3, "FAR(1)", 50): (0.03, 0.01, 0.03, 0.00, 0.00),
    (3, "FAR(1)", 100): (0.05, 0.02, 0.02, 0.02, 0.00),
}
SPECTRA: dict[str, Callable[[int], Floats]] = {
    "flat": np.ones,
    "decaying": lambda count: 1 / np.arange(1, count + 1),
    "one dominant": lambda count: np.r_[1, np.full(count - 1, 0.05)],
}
Test = Callable[..., MeanBreak]
WINDOW_TESTS: dict[str, Test] = {
    "bartlett": partial(mean_break, method="bartlett"),
    "parzen": partial(mean_break, method="bartlett", window="parzen"),
    "flat-top": partial(mean_break, method="bartlett", window="flat-top"),
    "plug-in": partial(mean_break, method="bartlett", bandwidth="plug-in"),
}


def _rejects(result: MeanBreak) -> bool:
    return result.pvalue <= LEVEL


def _covers(result: MeanBreak, index: int) -> bool:
    return result.interval[0] <= index <= result.interval[1]


def _paper_tests(curves: Floats, process: str) -> Outcome:
    """Return whether the paper's five tests and the prewhitened test reject.

    As in the paper, the fPCA and aligned tests use no lags for independent curves.
    """
    rival = partial(mean_break, curves, bandwidth=1 if process == "iid" else None)
    results = [
        mean_break(curves, "bartlett"),
        *(rival("fpca", explained=share) for share in (0.85, 0.9, 0.95)),
        rival("aligned"),
        mean_break(curves),
    ]
    return dict(zip((*TABLE_COLUMNS, "prewhitened"), map(_rejects, results), strict=True))


def paper_size(setting: int, process: str, n: int, rng: np.random.Generator) -> Outcome:
    return _paper_tests(noise(rng, n, setting, process).curves, process)


def paper_power(setting: int, directions: int, rng: np.random.Generator) -> Outcome:
    return _paper_tests(with_break(noise(rng, 50, setting), 0.5, 0.2, directions)[0], "iid")


def bartlett_variants(process: str, rng: np.random.Generator) -> Outcome:
    """Return whether the paper's test rejects with two details changed, in Setting 3 at n = 50."""
    centred = centre(noise(rng, 50, process=process).curves)
    path = cusum_path(centred)
    residual, _ = remove_break(centred, break_index(path))

    def rejects(curves: Floats, grid: int) -> bool:
        eigenvalues = lag_window_eigenvalues(curves, lag_weights(curves))
        return break_pvalue(path.max(), eigenvalues, grid) <= LEVEL

    return {
        "as in dfts": rejects(residual, 50),
        "bridges on 1,000 points": rejects(residual, 1000),
        "break left in": rejects(centred, 50),
    }


def size(process: str, n: int, rng: np.random.Generator) -> Outcome:
    curves = noise(rng, n, process=process).curves
    return {name: _rejects(test(curves)) for name, test in WINDOW_TESTS.items()}


def size_with_gaps(process: str, rng: np.random.Generator) -> Outcome:
    n, missing = 256, 25
    curves = noise(rng, n, process=process).curves
    gaps = {
        "none": np.arange(0),
        "scattered": rng.choice(n, missing, replace=False),
        "one block": rng.integers(n - missing) + np.arange(missing),
    }
    return {name: _rejects(mean_break(np.delete(curves, rows, 0))) for name, rows in gaps.items()}


def bootstrap(process: str, n: int, snr: float, rng: np.random.Generator) -> Outcome:
    curves, _ = with_break(noise(rng, n, process=process), 0.5, snr, 1)
    return {
        "bootstrap": _rejects(mean_break(curves, "bootstrap", draws=99, rng=rng)),
        "prewhitened": _rejects(mean_break(curves)),
    }


def coverage(process: str, theta: float, rng: np.random.Generator) -> Outcome:
    errors = noise(rng, 100, process=process)
    outcome = {}
    for directions in (1, 5, 20):
        curves, index = with_break(errors, theta, 0.5, directions)
        outcome[f"m = {directions}"] = _covers(mean_break(curves), index)
    outcome["m = 20, conservative"] = _covers(mean_break(curves, conservative=True), index)
    curves, index = with_break(errors, theta, 0.5, 1)
    outcome["m = 1, bartlett"] = _covers(mean_break(curves, "bartlett"), index)
    return outcome


def weak_coverage(snr: float, rng: np.random.Generator) -> Outcome:
    curves, index = with_break(noise(rng, 100), 0.5, snr, 1)
    result = mean_break(curves)
    return {
        "power": _rejects(result),
        "coverage": _covers(result, index),
        "coverage, bartlett": _covers(mean_break(curves, "bartlett"), index),
    }


def daily(n: int, first: float, second: float, rng: np.random.Generator) -> Outcome:
    """Return the rejections and coverage in daily curves with no, a weak and a clear break."""
    errors = daily_noise(rng, n, first, second)
    curves, index = with_break(errors, 0.5, 10 / n, 1)
    weak = mean_break(curves)
    clear = mean_break(with_break(errors, 0.5, 50 / n, 1)[0])
    return {
        "size": _rejects(mean_break(errors.curves)),
        "size, bartlett": _rejects(mean_break(errors.curves, "bartlett")),
        "power, weak": _rejects(weak),
        "coverage, weak": _covers(weak, index),
        "coverage, clear": _covers(clear, index),
    }


def sliced(n: int, hourly_correlation: float, rng: np.random.Generator) -> Outcome:
    """Return whether the test rejects an hourly AR(1) series that is cut into daily curves."""
    return {"size": _rejects(mean_break(sliced_noise(rng, n, hourly_correlation)))}


@cache
def critical_value(spectrum: str, count: int, n: int, pvalue: float) -> float:
    """Return the statistic to which `break_pvalue` gives this p-value."""
    from scipy.optimize import brentq

    eigenvalues = SPECTRA[spectrum](count)
    return float(brentq(lambda x: np.log(break_pvalue(x, eigenvalues, n) / pvalue), 1e-3, 1e3))


def weighted_accuracy(spectrum: str, n: int, rng: np.random.Generator) -> Outcome:
    """Return the ratios of true to computed p-values, by importance sampling."""
    eigenvalues, draws = SPECTRA[spectrum](21), 20_000 // n
    outcome = {}
    for pvalue in (0.5, 0.05, 1e-3, 1e-5, 1e-7, 1e-20):
        statistic = critical_value(spectrum, 21, n, pvalue)
        estimate = weighted_exceedances(rng, statistic, eigenvalues, n, draws).mean()
        outcome[f"p = {pvalue:g}"] = estimate / pvalue
    return outcome


def plain_accuracy(spectrum: str, rng: np.random.Generator) -> Outcome:
    """Return the ratios of true to computed p-values, by simulating the null distribution."""
    null = simulate_null(SPECTRA[spectrum](5), 30, 50_000, rng)
    return {
        f"p = {pvalue:g}": (null >= critical_value(spectrum, 5, 30, pvalue)).mean() / pvalue
        for pvalue in (0.5, 0.05, 1e-3, 1e-5)
    }


EXPERIMENTS: list[Experiment] = [
    *(
        Experiment("Size, Setting 3", f"{process}, n = {n}", partial(size, process, n), runs=1000)
        for process in PROCESSES
        for n in (50, 100)
    ),
    *(
        Experiment("Size with missing curves", process, partial(size_with_gaps, process))
        for process in PROCESSES
    ),
    *(
        Experiment(
            "Coverage", f"{process}, θ = {theta}", partial(coverage, process, theta), runs=runs
        )
        for process, runs in [("iid", 500), ("AR(0.5)", 500), ("FAR(1)", 4000)]
        for theta in (0.25, 0.5, 0.8)
    ),
    *(
        Experiment("Coverage of weak breaks", f"SNR {snr}", partial(weak_coverage, snr), runs=1000)
        for snr in (0.05, 0.1, 0.2)
    ),
    *(
        Experiment(
            "Daily records",
            f"AR({first}, {second}), n = {n}",
            partial(daily, n, first, second),
            runs=500 if n < 10_000 else 200,
        )
        for first, second, n in [
            (0.9, -0.2, 730),
            (0.5, 0.4, 730),
            (0.9, -0.2, 3650),
            (0.5, 0.4, 3650),
            (1.2, -0.22, 3650),
            (0.5, 0.4, 20_000),
        ]
    ),
    Experiment("Daily records", "hourly AR(0.98), n = 3650", partial(sliced, 3650, 0.98)),
    *(
        Experiment(
            "Size, Table 4.1",
            f"{setting}, {process}, n = {n}",
            partial(paper_size, setting, process, n),
            published=dict(zip(TABLE_COLUMNS, sizes, strict=True)),
        )
        for (setting, process, n), sizes in TABLE_4_1.items()
    ),
    *(
        Experiment("Size of bartlett", process, partial(bartlett_variants, process), runs=1000)
        for process in ("iid", "FAR(1)")
    ),
    *(
        Experiment("Power", f"{setting}, m = {m}", partial(paper_power, setting, m))
        for setting in (2, 3)
        for m in (1, 20)
    ),
    *(
        Experiment(
            "Bootstrap", f"{process}, n = {n}, SNR {snr}", partial(bootstrap, process, n, snr)
        )
        for process, n, snr in [
            ("iid", 50, 0),
            ("AR(0.5)", 50, 0),
            ("AR(0.5)", 100, 0),
            ("FAR(1)", 50, 0),
            ("AR(0.5)", 50, 0.2),
        ]
    ),
    *(
        Experiment(
            "True over computed p-value, by importance sampling",
            f"{spectrum}, n = {n}",
            partial(weighted_accuracy, spectrum, n),
            runs=runs,
        )
        for spectrum in SPECTRA
        for n, runs in [(30, 40), (120, 60), (1000, 400)]
    ),
    *(
        Experiment(
            "True over computed p-value, by plain simulation",
            spectrum,
            partial(plain_accuracy, spectrum),
            runs=100,
        )
        for spectrum in SPECTRA
    ),
]
