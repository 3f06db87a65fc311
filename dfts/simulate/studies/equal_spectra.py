"""Size, power and coverage of the test for m dependent scalar series."""

from functools import cache, partial

import numpy as np

from dfts.simulate.comparison_models import (
    SCALAR_MODELS,
    LinearProcess,
    autoregressive_pair,
    correlated_series,
    true_m2,
)
from dfts.simulate.experiment import Experiment, Outcome
from dfts.simulate.gaps import with_gaps
from dfts.stats.comparison import equal_spectra
from dfts.stats.comparison.smoothing import Bandwidth
from dfts.stats.montecarlo import stream

DRAWS = 199
DELTAS = {"δ = 0": 0.0, "δ = 0.1": 0.1, "δ = −0.1": -0.1}

# (n, h, ρ): rejection rates at the three δ, from Dette and Paparoditis.
TABLE_1 = {
    (128, 0.15, 0.9): (0.065, 0.674, 0.496),
    (128, 0.15, 0.0): (0.093, 0.274, 0.191),
    (256, 0.14, 0.9): (0.062, 0.940, 0.844),
    (256, 0.14, 0.5): (0.068, 0.567, 0.295),
    (256, 0.14, 0.0): (0.069, 0.486, 0.242),
    (512, 0.1, -0.5): (0.058, 0.754, 0.560),
    (512, 0.1, 0.0): (0.058, 0.648, 0.422),
    (1024, 0.1, 0.0): (0.054, 0.912, 0.760),
}
# The rows that are repeated with critical values from the true null law.
EXACT_ROWS = [(128, 0.15, 0.9), (256, 0.14, 0.0), (512, 0.1, 0.0)]


def paper_trial(length: int, bandwidth: float, rho: float, rng: np.random.Generator) -> Outcome:
    outcome = {}
    for name, delta in DELTAS.items():
        x = correlated_series(autoregressive_pair(delta), length, rho, rng)
        outcome[name] = equal_spectra(x, bandwidth, DRAWS, rng=rng).pvalue <= 0.05
    return outcome


def exact_trial(length: int, bandwidth: float, rho: float, rng: np.random.Generator) -> Outcome:
    """The power that T_n has when its size is exactly 5%."""
    critical = _critical_value(length, bandwidth, rho)
    return {
        name: _statistic(length, bandwidth, rho, delta, rng) > critical
        for name, delta in DELTAS.items()
    }


@cache
def _critical_value(length: int, bandwidth: float, rho: float) -> float:
    rng = stream(0, "critical value", length)
    null = [_statistic(length, bandwidth, rho, 0.0, rng) for _ in range(5000)]
    return float(np.quantile(null, 0.95))


def _statistic(
    length: int, bandwidth: float, rho: float, delta: float, rng: np.random.Generator
) -> float:
    x = correlated_series(autoregressive_pair(delta), length, rho, rng)
    return equal_spectra(x, bandwidth, draws=0).statistic


def null_trial(
    processes: tuple[LinearProcess, ...],
    rng: np.random.Generator,
    *,
    gaps: str | None = None,
    bandwidth: Bandwidth = None,
    standardize: bool = False,
) -> Outcome:
    x = with_gaps(correlated_series(processes, 256, 0.5, rng), gaps, rng)
    result = equal_spectra(x, bandwidth, DRAWS, standardize=standardize, rng=rng)
    return {
        "bootstrap": result.pvalue <= 0.05,
        "Q² passes its bound": result.q2.max() > result.q2_bound(),
        "normal": result.zscore > 1.645,
    }


def coverage_trial(processes: tuple[LinearProcess, ...], rng: np.random.Generator) -> Outcome:
    outcome = {}
    for statistic, standardize in ("T_n", False), ("S_n", True):
        truth = true_m2(processes, standardize=standardize)
        for rho in 0.0, 0.9:
            x = correlated_series(processes, 256, rho, rng)
            bound = equal_spectra(x, draws=0, standardize=standardize).m2_bound()
            outcome[f"{statistic}, ρ = {rho}"] = bound >= truth
    return outcome


WHITE, PEAKED = SCALAR_MODELS[1], autoregressive_pair(0.0)
NULLS = {
    "AR(0.8)": partial(null_trial, PEAKED),
    "AR(0.8), 10% missing, scattered": partial(null_trial, PEAKED, gaps="scattered"),
    "AR(0.8), 10% missing in a block": partial(null_trial, PEAKED, gaps="block"),
    "AR(0.8), cross-validated h": partial(null_trial, PEAKED, bandwidth="cv"),
    "AR(0.8), S_n": partial(null_trial, PEAKED, standardize=True),
    "white noise": partial(null_trial, (WHITE, WHITE)),
    "MA(0.8), m = 5": partial(null_trial, (SCALAR_MODELS[4],) * 5),
}
ALTERNATIVES = {
    "δ = 0.1": autoregressive_pair(0.1),
    "δ = −0.3": autoregressive_pair(-0.3),
    "MA(0.8) and MA(−0.8)": (SCALAR_MODELS[4], SCALAR_MODELS[5]),
    "white noise, MA(0.8) and AR(0.8)": (WHITE, SCALAR_MODELS[4], SCALAR_MODELS[2]),
    "white noise and MA(0, 0, 0.6)": (WHITE, LinearProcess(ma=(0, 0, 0.6))),
}

EXPERIMENTS = [
    *(
        Experiment(
            table,
            "n = {}, h = {}, ρ = {}".format(*row),
            partial(trial, *row),
            dict(zip(DELTAS, TABLE_1[row], strict=True)),
            runs=1000 if row in EXACT_ROWS else 500,
        )
        for table, trial, rows in [
            ("Table 1: size and power of T_n", paper_trial, list(TABLE_1)),
            ("Table 1 with exact critical values", exact_trial, EXACT_ROWS),
        ]
        for row in rows
    ),
    *(
        Experiment("Size at n = 256, ρ = 0.5", setting, trial, runs=1000)
        for setting, trial in NULLS.items()
    ),
    *(
        Experiment("Coverage of the 95% bound on M², n = 256", setting, partial(coverage_trial, p))
        for setting, p in ALTERNATIVES.items()
    ),
]
