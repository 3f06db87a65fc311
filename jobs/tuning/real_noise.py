"""The constants that guard the tests against trends, slow weather, drifts and unit roots."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dfts.simulate.break_models import slow_weather
from dfts.simulate.comparison_models import LinearProcess, autoregressive_pair, correlated_series
from dfts.stats import equal_spectra, mean_break, white_noise, whiteness
from dfts.stats import trend as step
from dfts.stats.breaks import long_run as blocks
from dfts.stats.comparison import smoothing as prewhitening
from dfts.stats.montecarlo import LEVEL
from tuning.sweep import MOST_POWER, Constant, Measurement


def _rejects(test: Callable[..., Any], *arguments: Any, **options: Any) -> Measurement:
    return lambda: test(*arguments, **options).pvalue <= LEVEL


def _on_warming(r: float, n: int, size: float, rng: np.random.Generator) -> Measurement:
    years = np.arange(n)
    means = LinearProcess(ar=(r,)).sample(n, rng) + 0.03 * np.maximum(years + 48 - n, 0)
    return _rejects(step.step_beyond_trend, (means + size * (years >= n / 2))[:, None], years)


def _daily(n: int, size: float, rng: np.random.Generator) -> Measurement:
    return _rejects(
        mean_break, slow_weather(rng, n) + size * (np.arange(n) >= n / 2)[:, None], "blocks"
    )


def _drifting(r: float, growth: float, rng: np.random.Generator) -> Measurement:
    x = LinearProcess(ar=(r,)).sample(128, rng) * np.linspace(1, growth, 128)
    return _rejects(white_noise, x)


def _pair(processes: tuple[LinearProcess, ...], n: int, rng: np.random.Generator) -> Measurement:
    x = correlated_series(processes, n, 0.5, rng)
    return _rejects(equal_spectra, x, draws=99, rng=int(rng.integers(2**63)))


CONSTANTS = {
    "step_freedom": Constant(
        step,
        "FREEDOM_SHARE",
        MOST_POWER.format("The share of its degrees of freedom that the step test keeps"),
        (0.25, 1 / 3, 0.5, 0.75, 1),
        {
            f"AR({r}), n = {n}": partial(_on_warming, r, n, 0)
            for r, n in [(0, 120), (0.3, 120), (0.8, 120), (0.5, 40)]
        },
        {"a step of 2": partial(_on_warming, 0, 120, 2)},
    ),
    "longest_block": Constant(
        blocks,
        "LONGEST_BLOCK",
        MOST_POWER.format("The days in a block"),
        (30, 91, 152, 228),
        {f"{n} days": partial(_daily, n, 0) for n in (3650, 7300)},
        {"a step of 0.2": partial(_daily, 3650, 0.2)},
        runs=500,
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
        prewhitening,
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
