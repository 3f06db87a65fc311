"""Size and power of the test for two spectral density operators."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr

from dfts.simulate.comparison_models import (
    LinearProcess,
    bridge_moving_average,
    linear_curves,
)
from dfts.simulate.gaps import with_gaps
from dfts.stats.comparison import equal_operators
from dfts.stats.comparison.smoothing import Bandwidth
from studies.experiment import Experiment, Outcome
from studies.unequal_lengths import neighbours

DRAWS = 99
LEVELS = {"α = 0.01": 0.01, "α = 0.05": 0.05, "α = 0.10": 0.10}

# (T, b, a₂): rejection rates at the three levels, from Leucht, Paparoditis and Sapatinas.
TABLE_5_1 = {
    (50, 0.2, 0.0): (0.014, 0.050, 0.082),
    (50, 0.2, 0.5): (0.044, 0.144, 0.234),
    (50, 0.2, 1.0): (0.150, 0.372, 0.512),
    (100, 0.2, 0.0): (0.014, 0.050, 0.084),
    (100, 0.2, 0.5): (0.076, 0.222, 0.330),
    (100, 0.2, 1.0): (0.366, 0.624, 0.730),
    (200, 0.1, 0.0): (0.014, 0.048, 0.098),
    (200, 0.1, 0.5): (0.174, 0.392, 0.502),
    (200, 0.1, 1.0): (0.692, 0.888, 0.952),
}


def paper_trial(length: int, bandwidth: float, a2: float, rng: np.random.Generator) -> Outcome:
    x, y = bridge_moving_average(length, a2, rng), bridge_moving_average(length, 0.0, rng)
    pvalue = equal_operators(x, y, bandwidth, DRAWS, rng=rng).pvalue
    return {name: pvalue <= level for name, level in LEVELS.items()}


def null_trial(
    process: LinearProcess | None,
    rng: np.random.Generator,
    *,
    gaps: str | None = None,
    bandwidth: Bandwidth = None,
    restudentize: bool = True,
) -> Outcome:
    """Return whether the test rejects two series of 256 curves with equal spectra.

    They have six coordinates of `process`, or follow the paper's model if that is None.
    """
    draw = partial(linear_curves, process, 256, 6) if process else _paper_null
    x, y = (with_gaps(draw(rng), gaps, rng) for _ in range(2))
    return _rejections(x, y, rng, bandwidth, restudentize)


def gaps_trial(gaps: str, rng: np.random.Generator) -> Outcome:
    x, y = neighbours([LinearProcess(ar=(0.8,))] * 2, (256, 3), 0, gaps, rng)
    return _rejections(x, y, rng)


def one_peak_trial(rng: np.random.Generator) -> Outcome:
    """Return whether the test rejects equal spectra that have a peak in one of six directions."""
    x, y = (linear_curves(LinearProcess(), 256, 6, rng) for _ in range(2))
    for series in x, y:
        series[:, 1] = LinearProcess(ar=(0.8,), scale=0.5).sample(256, rng)
    return _rejections(x, y, rng)


def _rejections(
    x: np.ndarray,
    y: np.ndarray,
    rng: np.random.Generator,
    bandwidth: Bandwidth = None,
    restudentize: bool = True,
) -> Outcome:
    result = equal_operators(x, y, bandwidth, DRAWS, restudentize=restudentize, rng=rng)
    return {"bootstrap": result.pvalue <= 0.05, "normal": ndtr(-result.statistic) <= 0.05}


def _paper_null(rng: np.random.Generator) -> np.ndarray:
    return bridge_moving_average(256, 0.0, rng)


NULLS: dict[str, Callable[[np.random.Generator], Outcome]] = {
    "paper's model": partial(null_trial, None),
    "paper's model, 10% missing, scattered": partial(null_trial, None, gaps="scattered"),
    "paper's model, 10% missing in a block": partial(null_trial, None, gaps="block"),
    "paper's model, cross-validated b": partial(null_trial, None, bandwidth="cv"),
    "paper's model, t⁺": partial(null_trial, None, restudentize=False),
    "white noise, D = 6": partial(null_trial, LinearProcess()),
    "AR(0.5), D = 6": partial(null_trial, LinearProcess(ar=(0.5,))),
    "AR(0.8), D = 6": partial(null_trial, LinearProcess(ar=(0.8,))),
    "AR(0.8) in one of 6 directions": one_peak_trial,
    "AR(0.8), D = 6, cross-validated b": partial(
        null_trial, LinearProcess(ar=(0.8,)), bandwidth="cv"
    ),
}
NULLS |= {
    f"AR(0.8), D = 3; missing: {gaps}": partial(gaps_trial, gaps)
    for gaps in (
        "30% of one, scattered",
        "30% of each, scattered",
        "20% of each, in runs of 5",
        "30% of each, in a block",
        "no overlap, 30% of one",
    )
}

EXPERIMENTS = [
    Experiment(
        "Table 5.1: size and power of t*",
        f"T = {length}, b = {bandwidth}, a₂ = {a2}",
        partial(paper_trial, length, bandwidth, a2),
        dict(zip(LEVELS, published, strict=True)),
    )
    for (length, bandwidth, a2), published in TABLE_5_1.items()
] + [Experiment("Size at T = 256, α = 0.05", setting, trial) for setting, trial in NULLS.items()]
