"""Size and power under features of real records: cycles, and gaps that are commoner in one part."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from dfts.curves.bases import Basis
from dfts.curves.imputation import missing_noise
from dfts.curves.projection import KeptCurves, project
from dfts.curves.season import cycle_terms
from dfts.simulate.break_models import daily_noise, slow_weather
from dfts.stats import covariance_break, mean_break, multiple_breaks, periodicity, stationarity
from dfts.stats.montecarlo import LEVEL
from dfts.stats.series import Floats
from studies.experiment import Experiment, Outcome

YEAR = 365.25
Gaps = Callable[[np.random.Generator, Floats], None]


def season_and_step(years: int, size: float, rng: np.random.Generator) -> Outcome:
    """Plant a step anywhere in the middle 80% of slow weather that has a large annual cycle."""
    n = int(years * YEAR)
    days, date = np.arange(n), int(n * rng.uniform(0.1, 0.9))
    x = (
        slow_weather(rng, n)
        + (10 * np.cos(2 * np.pi * days / YEAR) + size * (days >= date))[:, None]
    )
    terms = cycle_terms(np.ones(n, bool), YEAR)
    one = mean_break(x, "blocks", covariates=terms)
    listed = len(multiple_breaks(x, method="blocks", covariates=terms).breaks)
    return {"p ≤ 0.05": one.pvalue <= LEVEL, "one is listed": listed == 1, "more are": listed > 1}


def periodic(
    period: float, n: int, persistence: float, missing: float, rng: np.random.Generator
) -> Outcome:
    """Test noise as it is, and with a sine of a fifth of the innovations' largest deviation."""
    x = daily_noise(rng, n, persistence, 0).curves[:, :6].copy()
    x[rng.random(n) < missing] = np.nan
    wave = 0.2 * np.sin(2 * np.pi * np.arange(n) / period + 1)[:, None]
    null = periodicity(x, period).pvalue
    power = periodicity(x + wave, period).pvalue <= LEVEL
    return {"size": null <= LEVEL, "at 1%": null <= 0.01, "power": power}


def _in_a_run(rng: np.random.Generator, years: Floats) -> None:
    for year, start in zip(years, rng.integers(0, 310, len(years)), strict=True):
        year[start : start + 55] = np.nan


def _each_winter(rng: np.random.Generator, years: Floats) -> None:
    years[:, :55] = np.nan


def _scattered(rng: np.random.Generator, years: Floats) -> None:
    years[rng.random(years.shape) < 0.15] = np.nan


GAPS: dict[str, Gaps] = {
    "none": lambda rng, years: None,
    "55 days in a run": _in_a_run,
    "the same 55 days": _each_winter,
    "15% scattered": _scattered,
}


def uneven_gaps(gaps: Gaps, growth: float, rng: np.random.Generator) -> Outcome:
    """Test 80 years of AR(0.7) days, of which the first 40 have gaps, as filled and as imputed."""
    years = lfilter([1], [1, -0.7], rng.standard_normal(80 * 365)).reshape(80, 365)
    years[40:] *= growth
    gaps(rng, years[:40])
    basis = Basis.named(None, 365)
    filled = project(lambda: [years[None]], basis).series[0]
    imputed = filled + missing_noise(KeptCurves.of(lambda: [years]), basis, 1, rng)
    return {
        f"{test.__name__}, {name}": test(x).pvalue <= LEVEL
        for name, x in {"filled": filled, "imputed": imputed}.items()
        for test in (stationarity, covariance_break)
    }


EXPERIMENTS = [
    *(
        Experiment(
            "A step beside the annual cycle",
            f"{years} years, a step of {size}",
            partial(season_and_step, years, size),
        )
        for size in (0, 3)
        for years in (2, 3, 10)
    ),
    *(
        Experiment(
            "Periodicity",
            f"period {period}, n = {n}, AR({r}), {missing:.0%} missing",
            partial(periodic, period, n, r, missing),
            runs=2000,
        )
        for period, n, r, missing in [
            *[(7, 35, 0, 0), (7, 365, 0, 0), (7, 365, 0.8, 0), (7, 365, 0.8, 0.3)],
            *[(2, 365, 0, 0), (12, 120, 0, 0), (29.53, 730, 0.5, 0)],
        ]
    ),
    *(
        Experiment("Uneven gaps", name, partial(uneven_gaps, gaps, 1), runs=1000)
        for name, gaps in GAPS.items()
    ),
    *(
        Experiment(
            "Uneven gaps", f"{name}; 10% livelier later", partial(uneven_gaps, GAPS[name], 1.1)
        )
        for name in ("none", "55 days in a run")
    ),
]
