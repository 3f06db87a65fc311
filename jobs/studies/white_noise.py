"""Size, power and coverage for white noise, beside Tables 1 and 2 of Bagchi et al. (2016)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr

from dfts.simulate.gaps import with_gaps
from dfts.simulate.white_noise_models import (
    Kernel,
    Noise,
    autoregression,
    autoregression_distance,
    brownian_covariance,
    farch,
    gaussian_noise,
    independent_directions,
    integral_operator,
)
from dfts.stats.serial_correlation import portmanteau
from dfts.stats.series import Floats
from dfts.stats.whiteness import white_noise
from studies.experiment import Experiment, Outcome

Model = Callable[[np.random.Generator], Floats]

_NULLS: dict[str, Callable[[int, np.random.Generator], Floats]] = {
    "Brownian motion": partial(gaussian_noise, brownian_covariance("motion")),
    "Brownian bridge": partial(gaussian_noise, brownian_covariance("bridge")),
    "FARCH(1)": farch,
}
# Published rejection rates at the 5% level.
_TABLE_1 = {
    ("Brownian motion", 128): 0.048,
    ("Brownian motion", 256): 0.051,
    ("Brownian bridge", 128): 0.053,
    ("Brownian bridge", 256): 0.054,
    ("FARCH(1)", 128): 0.057,
    ("FARCH(1)", 256): 0.055,
}
_TABLE_2: dict[tuple[Kernel, Noise, int], float] = {
    ("Gaussian", "motion", 128): 0.807,
    ("Gaussian", "motion", 256): 0.982,
    ("Gaussian", "motion", 512): 0.996,
    ("Wiener", "motion", 128): 0.824,
    ("Wiener", "motion", 512): 0.999,
    ("Gaussian", "bridge", 128): 0.774,
    ("Wiener", "bridge", 128): 0.799,
}
AUTOREGRESSIONS = {
    "Gaussian kernel, motion": (integral_operator("Gaussian"), brownian_covariance("motion")),
    "AR(0), decaying": independent_directions(0, 21, 1),
    "AR(0.5), flat": independent_directions(0.5, 21, 0),
    "AR(0.5), decaying": independent_directions(0.5, 21, 1),
    "AR(0.8), scalar": independent_directions(0.8, 1, 0),
}


def _rejections(model: Model, gaps: str | None, rng: np.random.Generator) -> Outcome:
    x = with_gaps(model(rng), gaps, rng)
    result = white_noise(x)
    return {
        "white_noise": result.pvalue <= 0.05,
        "normal limit": ndtr(-result.statistic) <= 0.05,
        "portmanteau": portmanteau(x).pvalue <= 0.05,
    }


def _tail_rejections(model: Model, rng: np.random.Generator) -> Outcome:
    x = model(rng)
    result = white_noise(x)
    pvalues = {"white_noise": result.pvalue, "portmanteau": portmanteau(x).pvalue}
    return {
        **{f"{name}, 5%": pvalue <= 0.05 for name, pvalue in pvalues.items()},
        **{f"{name}, 1%": pvalue <= 0.01 for name, pvalue in pvalues.items()},
        "normal limit, 1%": ndtr(-result.statistic) <= 0.01,
    }


def _both_distributions(model: Model, rng: np.random.Generator) -> Outcome:
    result = white_noise(model(rng))
    pvalues = {"white_noise": result.pvalue, "normal limit": ndtr(-result.statistic)}
    return {
        f"{name}, {100 * level:g}%": pvalue <= level
        for level in (0.05, 0.01, 0.001)
        for name, pvalue in pvalues.items()
    }


def _uneven(dimension: int, decay: int, rng: np.random.Generator) -> Outcome:
    time = np.linspace(0, 1, 128)[:, None]
    x = gaussian_noise(independent_directions(0, dimension, decay)[1], len(time), rng)
    spreads = {
        "rises by half": 1 + time / 2,
        "grows tenfold": 10**time,
        "triples at once": 1 + 2 * (time > 0.7),
    }
    outcome = {name: white_noise(x * spread).pvalue <= 0.05 for name, spread in spreads.items()}
    plain = white_noise(x * spreads["triples at once"], rescale=False)
    return outcome | {"the same, rescale=False": plain.pvalue <= 0.05}


def _coverage(model: Model, distance: float, rng: np.random.Generator) -> Outcome:
    result = white_noise(model(rng))
    low, high = result.interval
    return {
        "interval covers": low <= distance <= high,
        "± 1.96 s.e. covers": abs(result.distance - distance) <= 1.96 * result.standard_error,
        "relevance size": result.relevance_pvalue(distance) <= 0.05,
        "similarity size": result.similarity_pvalue(distance) <= 0.05,
    }


def _row(
    table: str, setting: str, model: Model, gaps: str | None = None, **published: float
) -> Experiment:
    return Experiment(table, setting, partial(_rejections, model, gaps), published, runs=1000)


EXPERIMENTS: list[Experiment] = [
    *(
        _row(
            "Size (Table 1)",
            f"{name}, T = {length}",
            partial(_NULLS[name], length),
            white_noise=rate,
        )
        for (name, length), rate in _TABLE_1.items()
    ),
    *(
        _row(
            "Power (Table 2)",
            f"{kernel} kernel, {noise}, T = {length}",
            partial(autoregression, integral_operator(kernel), brownian_covariance(noise), length),
            white_noise=rate,
        )
        for (kernel, noise, length), rate in _TABLE_2.items()
    ),
    *(
        Experiment(
            "Gamma and normal tails at T = 128",
            name,
            partial(_both_distributions, model),
            runs=10_000,
        )
        for name, model in {
            "size: Brownian motion": partial(_NULLS["Brownian motion"], 128),
            "power: Gaussian kernel, motion": partial(
                autoregression, *AUTOREGRESSIONS["Gaussian kernel, motion"], 128
            ),
        }.items()
    ),
    *(
        _row(
            "Size at T = 256 with 10% missing", f"{name}, {gaps}", partial(_NULLS[name], 256), gaps
        )
        for name in ("Brownian motion", "FARCH(1)")
        for gaps in ("scattered", "block")
    ),
    *(
        Experiment("Size when the spread drifts", name, partial(_uneven, *model), runs=2000)
        for name, model in {"scalar": (1, 0), "decaying": (21, 1), "flat": (21, 0)}.items()
    ),
    *(
        Experiment(
            "Size in short series",
            f"{name}, D = {dimension}, T = {length}",
            partial(
                _tail_rejections,
                partial(gaussian_noise, independent_directions(0, dimension, decay)[1], length),
            ),
            runs=2000 if dimension == 21 else 500,
        )
        for name, dimension, decay, lengths in [
            ("flat", 21, 0, (20, 30, 50, 100)),
            ("decaying", 21, 1, (20, 30, 50, 100)),
            ("flat", 365, 0, (50,)),
        ]
        for length in lengths
    ),
    *(
        Experiment(
            "Coverage of the 95% interval, and size at the true M²",
            f"{name}, T = {length}",
            partial(
                _coverage,
                partial(autoregression, *parameters, length),
                autoregression_distance(*parameters),
            ),
        )
        for name, parameters in AUTOREGRESSIONS.items()
        for length in (30, 100, 256, 1024)
    ),
]
