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
from dfts.simulate.gaps import with_gaps
from dfts.stats.comparison import equal_spectra
from dfts.stats.comparison.smoothing import Bandwidth, smooth
from dfts.stats.comparison.spectra import CoherenceModel, smoothed_coherency, wishart_bootstrap
from dfts.stats.fourier import dft, smoothing_weights
from dfts.stats.montecarlo import monte_carlo_pvalue, stream
from dfts.stats.series import Floats
from studies.experiment import Experiment, Outcome
from studies.unequal_lengths import neighbours

DRAWS = 199
DELTAS = {"δ = 0": 0.0, "δ = 0.1": 0.1, "δ = −0.1": -0.1}

# (n, h, ρ): rejection rates at the three δ, from Dette and Paparoditis.
TABLE_1 = {
    (128, 0.15, 0.9): (0.065, 0.674, 0.496),
    (128, 0.15, 0.0): (0.093, 0.274, 0.191),
    (256, 0.14, 0.9): (0.062, 0.940, 0.844),
    (256, 0.14, 0.5): (0.068, 0.567, 0.295),
    (256, 0.14, 0.0): (0.069, 0.486, 0.242),
    (512, 0.1, 0.0): (0.058, 0.648, 0.422),
}
PAIRED_ROW = (512, 0.1, 0.0)


def paper_trial(length: int, bandwidth: float, rho: float, rng: np.random.Generator) -> Outcome:
    outcome = {}
    for name, delta in DELTAS.items():
        x = correlated_series(autoregressive_pair(delta), length, rho, rng)
        outcome[name] = equal_spectra(x, bandwidth, DRAWS, rng=rng).pvalue <= 0.05
    return outcome


def default_draws_trial(rng: np.random.Generator) -> Outcome:
    length, bandwidth, rho = PAIRED_ROW
    pairs = {name: autoregressive_pair(delta) for name, delta in DELTAS.items() if delta}
    samples = {name: correlated_series(pair, length, rho, rng) for name, pair in pairs.items()}
    return {
        name: equal_spectra(x, bandwidth, rng=rng).pvalue <= 0.05 for name, x in samples.items()
    }


def paired_trial(
    design: tuple[int, float, float], processes: tuple[LinearProcess, ...], rng: np.random.Generator
) -> Outcome:
    """Return whether one T_n exceeds each of three critical values.

    The exact one is the quantile of the statistic's true distribution at δ = 0.
    """
    length, bandwidth, rho = design
    x = correlated_series(processes, length, rho, rng)
    seed = int(rng.integers(2**63))
    result = equal_spectra(x, bandwidth, DRAWS, rng=seed)
    printed = _null_as_printed(x, bandwidth, np.random.default_rng(seed))
    return {
        "equal_spectra": result.pvalue <= 0.05,
        "as printed": monte_carlo_pvalue(printed, result.statistic) <= 0.05,
        "exact at δ = 0": result.statistic > _critical_value(*design),
    }


def _null_as_printed(x: Floats, bandwidth: float, rng: np.random.Generator) -> Floats:
    """Draw T_n as in the paper's section 3.2, with no prewhitening and no shrinkage."""
    transform, weights = dft(x).T, smoothing_weights(len(x), 0.0, bandwidth)
    pooled = smooth(np.mean(np.abs(transform) ** 2, axis=0), weights)[: len(x) // 2 + 1]
    model = CoherenceModel(pooled, smoothed_coherency(transform, weights))
    return wishart_bootstrap(model, weights, False, DRAWS, rng)[0]


@cache
def _critical_value(length: int, bandwidth: float, rho: float) -> float:
    rng = stream(0, "critical value", length)
    samples = (correlated_series(PEAKED, length, rho, rng) for _ in range(5000))
    return float(np.quantile([equal_spectra(x, bandwidth, 0).statistic for x in samples], 0.95))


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


def gaps_trial(gaps: str, rng: np.random.Generator) -> Outcome:
    outcome = {}
    for shared in 0, 0.9:
        x = neighbours(PEAKED, (512, 1), shared, gaps, rng)[..., 0].T
        outcome[f"size, ρ = {shared}"] = equal_spectra(x, draws=DRAWS, rng=rng).pvalue <= 0.05
    apart = SCALAR_MODELS[4], SCALAR_MODELS[5]
    x = neighbours(apart, (512, 1), 0.9, gaps, rng)[..., 0].T
    return outcome | {"M² covered": equal_spectra(x, draws=0).m2_bound() >= true_m2(apart)}


def coverage_trial(processes: tuple[LinearProcess, ...], rng: np.random.Generator) -> Outcome:
    outcome = {}
    for statistic, standardize in ("T_n", False), ("S_n", True):
        truth = true_m2(processes, standardize=standardize)
        for rho in 0.0, 0.9:
            x = correlated_series(processes, 256, rho, rng)
            bound = equal_spectra(x, draws=0, standardize=standardize).m2_bound()
            outcome[f"{statistic}, ρ = {rho}"] = bound >= truth
    return outcome


def unit_root_trial(r: float, length: int, rng: np.random.Generator) -> Outcome:
    x = correlated_series((LinearProcess(ar=(r,)),) * 2, length, 0.5, rng)
    result, plain = (equal_spectra(x, None, 99, prefilter=on, rng=rng) for on in (True, False))
    return {
        "default": result.pvalue <= 0.05,
        "prefilter=False": plain.pvalue <= 0.05,
        "Q² passes its bound": result.q2.max() > result.q2_bound(),
    }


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
            "Table 1: size and power of T_n",
            "n = {}, h = {}, ρ = {}".format(*row),
            partial(paper_trial, *row),
            dict(zip(DELTAS, published, strict=True)),
        )
        for row, published in TABLE_1.items()
    ),
    *(
        Experiment(
            "Three critical values on the same data",
            "n = {}, h = {}, ρ = {}, {}".format(*PAIRED_ROW, name),
            partial(paired_trial, PAIRED_ROW, autoregressive_pair(delta)),
        )
        for name, delta in DELTAS.items()
    ),
    Experiment(
        "Power with the default 999 draws",
        "n = {}, h = {}, ρ = {}".format(*PAIRED_ROW),
        default_draws_trial,
        dict(zip(DELTAS, TABLE_1[PAIRED_ROW], strict=True)),
        runs=1000,
    ),
    *(Experiment("Size at n = 256, ρ = 0.5", setting, trial) for setting, trial in NULLS.items()),
    *(
        Experiment(
            "Size near a unit root", f"AR({r}), n = {n}", partial(unit_root_trial, r, n), runs=1000
        )
        for r in (0.9, 0.95, 0.99)
        for n in (64, 128, 256)
    ),
    *(
        Experiment("Coverage of the 95% bound on M², n = 256", setting, partial(coverage_trial, p))
        for setting, p in ALTERNATIVES.items()
    ),
    *(
        Experiment("Gaps, n = 512", gaps, partial(gaps_trial, gaps))
        for gaps in (
            "1% of one, scattered",
            "11% of one, scattered",
            "30% of each, scattered",
            "20% of each, in runs of 5",
            "30% of each, in a block",
        )
    ),
]
