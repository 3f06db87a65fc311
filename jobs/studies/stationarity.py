"""Size and power of the stationarity test, beside Tables 5.1, 5.3 and 5.4 of Aue and van Delft."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from dfts.simulate.gaps import with_gaps
from dfts.simulate.stationarity_models import Innovations, seasonal_noise, stationarity_model
from dfts.simulate.white_noise_models import autoregression, independent_directions
from dfts.stats.second_order_stationarity import stationarity
from dfts.stats.series import Floats
from studies.experiment import Experiment, Outcome

Model = Callable[[np.random.Generator], Floats]

_VARIANTS: dict[str, tuple[Literal["eigen", "fixed"], int]] = {
    "eigen, M = 1": ("eigen", 1),
    "eigen, M = 5": ("eigen", 5),
    "fixed, M = 1": ("fixed", 1),
    "fixed, M = 5": ("fixed", 5),
}
# Published rejection rates at the 5% level, in the order of _VARIANTS.
_TABLE_5_1 = {
    ("a", 64): (0.040, 0.034, 0.036, 0.039),
    ("a", 256): (0.054, 0.045, 0.056, 0.053),
    ("b", 64): (0.027, 0.028, 0.029, 0.048),
    ("b", 128): (0.052, 0.036, 0.054, 0.051),
    ("c", 64): (0.039, 0.020, 0.035, 0.039),
    ("c", 128): (0.058, 0.050, 0.059, 0.040),
}
_TABLE_5_3 = {
    ("d printed", 128): (0.999, 0.998, 0.988, 0.981),
    ("d", 64): (0.543, 0.294, 0.172, 0.132),
    ("d", 128): (0.999, 0.998, 0.988, 0.981),
    ("e", 128): (0.502, 0.520, 0.453, 0.465),
    ("f", 64): (0.970, 0.897, 0.525, 0.336),
    ("f", 128): (0.970, 0.907, 0.903, 0.807),
}
# The paper's (g) is (b), and its (h) is (d), with other innovations.
_TABLE_5_4: dict[tuple[str, Innovations, int], tuple[float, ...]] = {
    ("g", "t19", 64): (0.033, 0.024),
    ("g", "beta", 128): (0.046, 0.040),
    ("g", "t5", 128): (),
    ("h", "t19", 64): (0.597, 0.428),
    ("h", "beta", 128): (1.0, 0.999),
}


def _rejections(model: Model, columns: int, rng: np.random.Generator) -> Outcome:
    x = model(rng)
    variants = list(_VARIANTS.items())[:columns]
    return {name: stationarity(x, *options).pvalue <= 0.05 for name, options in variants}


def _default_rejections(model: Model, gaps: str | None, rng: np.random.Generator) -> Outcome:
    x = with_gaps(model(rng), gaps, rng)
    eigen = stationarity(x)
    return {
        "eigen": eigen.pvalue <= 0.05,
        "eigen at 1%": eigen.pvalue <= 0.01,
        "eigen, no variance ratio": fdtrc(6, 2 * eigen.reference_lags, eigen.statistic) <= 0.05,
        "fixed": stationarity(x, "fixed").pvalue <= 0.05,
    }


def _daily_rejections(swing: float, growth: float, rng: np.random.Generator) -> Outcome:
    x = with_gaps(seasonal_noise(3650, swing, growth, rng), "block", rng)
    return {
        "default": stationarity(x).pvalue <= 0.05,
        "period=365.25": stationarity(x, period=365.25).pvalue <= 0.05,
    }


def _autoregression(coefficient: float, decay: float, length: int) -> Model:
    return partial(autoregression, *independent_directions(coefficient, 21, decay), length)


def _row(
    table: str, setting: str, model: Model, columns: int, published: tuple[float, ...]
) -> Experiment:
    trial = partial(_rejections, model, columns)
    return Experiment(table, setting, trial, dict(zip(_VARIANTS, published, strict=False)))


_NULLS: dict[str, Model] = {
    "(b)": partial(stationarity_model, "b", 256),
    "AR(0.5), decaying": _autoregression(0.5, 1, 256),
}

EXPERIMENTS: list[Experiment] = [
    *(
        _row(table, f"({name}), T = {length}", partial(stationarity_model, name, length), 4, rates)
        for table, rows in {"Size (Table 5.1)": _TABLE_5_1, "Power (Table 5.3)": _TABLE_5_3}.items()
        for (name, length), rates in rows.items()
    ),
    *(
        _row(
            "Non-Gaussian size (g) and power (h) (Table 5.4)",
            f"({name}), {distribution}, T = {length}",
            partial(
                stationarity_model, {"g": "b", "h": "d"}[name], length, innovations=distribution
            ),
            2,
            rates,
        )
        for (name, distribution, length), rates in _TABLE_5_4.items()
    ),
    *(
        Experiment(
            "Size of the defaults at T = 256",
            f"{name}, gaps: {gaps or 'none'}",
            partial(_default_rejections, model, gaps),
        )
        for name, model in _NULLS.items()
        for gaps in (None, "scattered", "block")
    ),
    *(
        Experiment(
            "Size of the defaults in short series",
            f"AR({coefficient}), {name}, T = {length}",
            partial(_default_rejections, _autoregression(coefficient, decay, length), None),
            runs=1000 if length == 30 else 500,
        )
        for length in (30, 50, 100)
        for name, decay in [("flat", 0), ("decaying", 1)]
        for coefficient in (0, 0.7)
    ),
    *(
        Experiment(
            "Ten years of daily curves, one of them missing",
            f"sd swings by {swing:.0%} a year, grows by {growth:.0%}",
            partial(_daily_rejections, swing, growth),
        )
        for swing, growth in [(0, 0), (0.3, 0), (0.3, 0.1)]
    ),
]
