"""Where the comparisons and the stationarity test correct themselves for short series."""

from functools import partial

import numpy as np
from studies import equal_spectra, unequal_lengths

from dfts.simulate.comparison_models import autoregressive_pair, correlated_series
from dfts.simulate.white_noise_models import autoregression, independent_directions
from dfts.stats import second_order_stationarity
from dfts.stats.comparison import spectra, unequal
from dfts.stats.comparison import spectra as coherence_model
from dfts.stats.montecarlo import LEVEL
from tuning.sweep import MOST_POWER, Constant, Measurement

_UNEQUAL = "D = 6, 256 and 384", "three scalar, 256, 384 and 640"
_UNCORRELATED = [(n, bandwidth) for n, bandwidth, rho in equal_spectra.TABLE_1 if rho == 0]


def _spectra_differ(
    n: int, bandwidth: float, delta: float, rng: np.random.Generator
) -> Measurement:
    x, seed = correlated_series(autoregressive_pair(delta), n, 0, rng), int(rng.integers(2**63))
    return lambda: spectra.equal_spectra(x, bandwidth, 99, rng=seed).pvalue <= LEVEL


def _unequal_differ(design: str, common: int, last: int, rng: np.random.Generator) -> Measurement:
    series = unequal_lengths.sample(unequal_lengths.DESIGNS[design], common, last, rng)
    return lambda: unequal.equal_spectra_unequal(*series).pvalue <= LEVEL


def _not_stationary(r: float, length: int, growth: float, rng: np.random.Generator) -> Measurement:
    x = autoregression(*independent_directions(r, 21, 1), length, rng)
    x[length // 2 :] *= growth**0.5
    return lambda: second_order_stationarity.stationarity(x).pvalue <= LEVEL


CONSTANTS = {
    "short_series": Constant(
        coherence_model,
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
}
