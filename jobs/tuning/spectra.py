"""The derivations of the constants in the diagnostics and the comparisons of spectra.

They allow for skewness in the upper bounds, and correct the tests for short series, drifting
variance and unit roots. The models are those of the validation studies.
"""

from functools import partial

import numpy as np
from studies import equal_spectra, unequal_lengths
from studies.white_noise import AUTOREGRESSIONS

from dfts.simulate.comparison_models import (
    SCALAR_MODELS,
    LinearProcess,
    autoregressive_pair,
    correlated_series,
    true_distances,
    true_m2,
)
from dfts.simulate.white_noise_models import (
    autoregression,
    autoregression_distance,
    independent_directions,
)
from dfts.stats import second_order_stationarity, whiteness
from dfts.stats.comparison import smoothing, spectra, unequal
from dfts.stats.montecarlo import LEVEL
from tuning.sweep import MOST_POWER, Constant, Literal, Measurement, Trial

_BOUND_HOLDS = "The smallest value at which the 95% bound on {} misses at most 5% in every model."
_FACTORS = (0, 1, 2, 3, 4, 5, 6)
_UNEQUAL = "D = 6, 256 and 384", "three scalar, 256, 384 and 640"
_UNCORRELATED = [(n, bandwidth) for n, bandwidth, rho in equal_spectra.TABLE_1 if rho == 0]


def _distance_missed(
    relative: bool, design: unequal_lengths.Design, common: int, last: int, rng: np.random.Generator
) -> Measurement:
    """Measure whether the upper bound is below the true R², if `relative`, or else the true D²."""
    models = (SCALAR_MODELS[common],) * (len(design[0]) - 1) + (SCALAR_MODELS[last],)
    d2, r2 = true_distances(models, design[1])
    test = partial(
        unequal.equal_spectra_unequal, *unequal_lengths.sample(design, common, last, rng)
    )
    return lambda: test().r2_bound() < r2 if relative else test().d2_bound() < d2


def _distance_models(relative: bool) -> dict[str, Trial]:
    return {
        f"{setting}, X{common} X{last}": partial(_distance_missed, relative, design, common, last)
        for setting, design in unequal_lengths.COMPLETE.items()
        for common, last in [(1, 5), (3, 5), (1, 2)]
    }


def _m2_missed(
    processes: tuple[LinearProcess, ...], rho: float, rng: np.random.Generator
) -> Measurement:
    """Measure whether the upper bound is below the true M² of the standardised series."""
    x, truth = correlated_series(processes, 256, rho, rng), true_m2(processes, standardize=True)
    return lambda: spectra.equal_spectra(x, draws=0, standardize=True).m2_bound() < truth


def _whiteness_missed(model: str, length: int, rng: np.random.Generator) -> Measurement:
    """Measure whether the upper bound is below the true distance from white noise."""
    x = autoregression(*AUTOREGRESSIONS[model], length, rng)
    truth = autoregression_distance(*AUTOREGRESSIONS[model])
    return lambda: whiteness.white_noise(x).similarity_pvalue(truth) <= LEVEL


def _cautious_shape(margin: float, ratio: float, pairs: int) -> float:
    """Stand in for the function of this name in the white noise test, with any safety margin."""

    def shape(r: float) -> float:
        return pairs * r**2 / (12.5 * r**3 - 12 * r**2 - 3.5 * r + 4)

    return max(shape(ratio * (1 + margin / shape(ratio) ** 0.5)), 0.5)


def _spectra_differ(
    n: int, bandwidth: float, delta: float, rng: np.random.Generator
) -> Measurement:
    x, seed = correlated_series(autoregressive_pair(delta), n, 0, rng), int(rng.integers(2**63))
    return lambda: spectra.equal_spectra(x, bandwidth, 99, rng=seed).pvalue <= LEVEL


def _unequal_differ(design: str, common: int, last: int, rng: np.random.Generator) -> Measurement:
    series = unequal_lengths.sample(unequal_lengths.DESIGNS[design], common, last, rng)
    return lambda: unequal.equal_spectra_unequal(*series).pvalue <= LEVEL


def _not_stationary(r: float, length: int, growth: float, rng: np.random.Generator) -> Measurement:
    """Test for stationarity in AR(r) curves whose variance is multiplied halfway through."""
    x = autoregression(*independent_directions(r, 21, 1), length, rng)
    x[length // 2 :] *= growth**0.5
    return lambda: second_order_stationarity.stationarity(x).pvalue <= LEVEL


def _drifting(r: float, growth: float, rng: np.random.Generator) -> Measurement:
    """Test for white noise in an AR(r) series whose spread grows by the factor `growth`."""
    x = LinearProcess(ar=(r,)).sample(128, rng) * np.linspace(1, growth, 128)
    return lambda: whiteness.white_noise(x).pvalue <= LEVEL


def _pair(processes: tuple[LinearProcess, ...], n: int, rng: np.random.Generator) -> Measurement:
    """Test for equal spectra in two series whose innovations have a correlation of 0.5."""
    x, seed = correlated_series(processes, n, 0.5, rng), int(rng.integers(2**63))
    return lambda: spectra.equal_spectra(x, draws=99, rng=seed).pvalue <= LEVEL


CONSTANTS = {
    "d2_growth": Constant(
        unequal, "D2_GROWTH", _BOUND_HOLDS.format("D²"), _FACTORS, _distance_models(False)
    ),
    "r2_growth": Constant(
        unequal, "R2_GROWTH", _BOUND_HOLDS.format("R²"), _FACTORS, _distance_models(True)
    ),
    "m2_growth": Constant(
        spectra,
        "M2_GROWTH",
        _BOUND_HOLDS.format("the M² of standardised series"),
        _FACTORS,
        {
            f"{name}, ρ = {rho}": partial(_m2_missed, processes, rho)
            for name, processes in equal_spectra.ALTERNATIVES.items()
            for rho in (0.0, 0.9)
        },
    ),
    "whiteness_margin": Constant(
        whiteness,
        "_cautious_shape",
        _BOUND_HOLDS.format("the distance from white noise"),
        (0, 0.5, 1, 2, 3),
        {
            f"{model}, T = {length}": partial(_whiteness_missed, model, length)
            for model in ("Gaussian kernel, motion", "AR(0.5), decaying", "AR(0.8), scalar")
            for length in (30, 100, 256, 1024)
        },
        literal=Literal(2, _cautious_shape),
    ),
    "short_series": Constant(
        spectra,
        "SHORT_SERIES",
        MOST_POWER.format("The length below which coherencies are shrunk"),
        (0, 256, 512, 1024),
        {f"n = {n}": partial(_spectra_differ, n, h, 0.0) for n, h in _UNCORRELATED},
        {f"n = {n}, δ = 0.1": partial(_spectra_differ, n, h, 0.1) for n, h in _UNCORRELATED},
    ),
    "null_correlation": Constant(
        unequal,
        "NULL_CORRELATION",
        MOST_POWER.format("The cap on the correlation of neighbouring terms"),
        (0, 0.05, 0.1, 0.25, 0.5, 1),
        {f"{d}, X{i}": partial(_unequal_differ, d, i, i) for d in _UNEQUAL for i in (1, 2, 4)},
        {f"{d}, X1 X5": partial(_unequal_differ, d, 1, 5) for d in _UNEQUAL},
    ),
    "fewest_effective_curves": Constant(
        second_order_stationarity,
        "_FEWEST_EFFECTIVE_CURVES",
        MOST_POWER.format("The effective length below which the series is filtered"),
        (0, 4, 8, 16, 32),
        {
            f"AR({r}), T = {length}": partial(_not_stationary, r, length, 1)
            for r, length in [(0.5, 30), (0.7, 30), (0.9, 30), (0.7, 50), (0.9, 50), (0.9, 100)]
        },
        {
            f"AR({r}), T = 50, variance doubles": partial(_not_stationary, r, 50, 2)
            for r in (0.3, 0.7)
        },
    ),
    "largest_unevenness": Constant(
        whiteness,
        "LARGEST_UNEVENNESS",
        MOST_POWER.format("The drift that the white noise test lets pass"),
        (0, 0.25, 0.5, 1, 2),
        {f"the spread grows {g}-fold": partial(_drifting, 0, g) for g in (1.5, 2, 3)},
        {"AR(0.4)": partial(_drifting, 0.4, 1)},
    ),
    "fewest_memories": Constant(
        smoothing,
        "_FEWEST_MEMORIES",
        MOST_POWER.format("The T(1 − r) below which `equal_spectra` filters its series"),
        (0, 8, 16, 32),
        {
            f"AR({r}), n = {n}": partial(_pair, (LinearProcess(ar=(r,)),) * 2, n)
            for r, n in [(0.8, 64), (0.9, 64), (0.9, 128)]
        },
        {"the paper's δ = 0.1": partial(_pair, autoregressive_pair(0.1), 128)},
        runs=500,
    ),
}
