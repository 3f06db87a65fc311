"""The sizes of the break tests, from enough runs for the test suite to check against them."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import dfts
from dfts.simulate.break_models import noise
from dfts.simulate.comparison_models import LinearProcess
from dfts.simulate.network_models import DECAYS, autoregression, random_shift
from dfts.stats import covariance_break, mean_break, multiple_breaks
from dfts.stats.multiple_breaks.composite import less_composite
from dfts.stats.series import Floats
from dfts.stats.trend import step_beyond_trend
from studies.breaks import LEVEL, PROCESSES
from studies.experiment import Experiment, Outcome

SD = DECAYS["1/l"][:6]
NeighbourFault = Callable[[np.random.Generator, Floats], None]


def default_size(process: str, n: int, rng: np.random.Generator) -> Outcome:
    return {"size": mean_break(noise(rng, n, process=process).curves).pvalue <= LEVEL}


def drifting(n: int, noise_sd: float, rng: np.random.Generator) -> Outcome:
    """Test a random walk of monthly prices, as it is and with a jump of 3√n in it."""
    walk = rng.standard_t(5, n).cumsum() * np.sqrt(3 / 5) + rng.normal(0, noise_sd, n)
    prices = {"size": walk, "power": walk + 3 * np.sqrt(n) * (np.arange(n) > 0.4 * n)}
    table = pd.DataFrame(prices, pd.date_range("1900", periods=n, freq="MS"))
    found = dfts.breaks(table, series=True)
    rejects = {name: found["p_value"].sel(station=name).item() <= LEVEL for name in prices}
    return rejects | {"step_p": found["step_p"].sel(station="size").item() <= LEVEL}


def combined_size(process: str, n: int, rng: np.random.Generator) -> Outcome:
    curves = noise(rng, n, process=process).curves
    pvalue = mean_break(curves, "combined").pvalue
    step = step_beyond_trend(curves, np.arange(n))
    return {"size": pvalue <= LEVEL, "at 0.1%": pvalue <= 0.001, "step_p": step.pvalue <= LEVEL}


def huge_break(r: float, n: int, rng: np.random.Generator) -> Outcome:
    """Return whether a step of 50 is found in the one direction that is autocorrelated."""
    x = rng.standard_normal((n, len(SD))) * SD
    x[:, 0] = LinearProcess(ar=(r,)).sample(n, rng) + 50 * (np.arange(n) >= rng.integers(5, n - 4))
    return {method: mean_break(x, method).pvalue <= LEVEL for method in ("combined", "prewhitened")}


def method_size(method: str, process: str, rng: np.random.Generator) -> Outcome:
    curves, draws = noise(rng, 100, 1, process).curves[:, :3], 19 if method == "bootstrap" else None
    return {"size": mean_break(curves, method, draws=draws, rng=rng).pvalue <= LEVEL}


def variable_winters(rng: np.random.Generator) -> Floats:
    """Draw four years of 60 curves, with three times the variance in winter as in summer."""
    spread = np.sqrt(2 + np.cos(2 * np.pi * np.arange(240) / 60))
    return autoregression(rng, 1, SD[:4], n=240)[0] * spread[:, None]


def winter_size(rng: np.random.Generator) -> Outcome:
    return {"size": bool(multiple_breaks(variable_winters(rng)).breaks)}


def weak_coverage(rng: np.random.Generator) -> Outcome:
    """Return whether a weak break is found and lies in its interval."""
    x = autoregression(rng, 1, DECAYS["1/l"])[0]
    x[40:, 0] += 1.8
    intervals = [each.interval for each in multiple_breaks(x).breaks]
    return {"coverage": any(low <= 40 <= high for low, high in intervals)}


def covariance_size(rng: np.random.Generator) -> Outcome:
    return {"size": covariance_break(autoregression(rng, 1, SD)[0]).pvalue <= LEVEL}


def neighbourhood(rng: np.random.Generator, members: int = 6) -> tuple[Floats, Floats]:
    """Draw a station and its neighbours, with climates of their own and a strong common trend."""
    series = 0.45 * autoregression(rng, members + 1, SD) + autoregression(rng, 1, SD)
    series += 5 * rng.normal(size=(members + 1, 1, len(SD))) + np.linspace(0, 6, 120)[:, None] * SD
    return series[0], series[1:]


def _hand_over(first_end: int, next_start: int, rng: np.random.Generator, members: Floats) -> None:
    """End the first three neighbours' records at `first_end`; start the rest at `next_start`."""
    members[:3, first_end:] = members[3:, :next_start] = np.nan


def _all_break(rng: np.random.Generator, members: Floats) -> None:
    for own, date in zip(members, rng.integers(15, 105, len(members)), strict=True):
        own[date:] += 2 * random_shift(rng, SD)


def _two_break_alike(rng: np.random.Generator, members: Floats) -> None:
    members[:2, 60:] += random_shift(rng, SD)


def _wrong_units(rng: np.random.Generator, members: Floats) -> None:
    members[0, 35:70] += 100


def _wild_values(rng: np.random.Generator, members: Floats) -> None:
    members[0, rng.integers(120, size=3)] += 50


NEIGHBOUR_FAULTS: dict[str, NeighbourFault] = {
    "staggered": partial(_hand_over, 70, 45),
    "barely linked": partial(_hand_over, 61, 60),
    "unlinked": partial(_hand_over, 60, 60),
    "all break": _all_break,
    "two break alike": _two_break_alike,
    "wrong units for a while": _wrong_units,
    "wild values": _wild_values,
}


def composite_size(fault: NeighbourFault, rng: np.random.Generator) -> Outcome:
    """Return whether a clean station is flagged when its neighbours have this fault."""
    x, members = neighbourhood(rng)
    fault(rng, members)
    return {"size": mean_break(less_composite(x, members)).pvalue <= LEVEL}


EXPERIMENTS = [
    *(
        Experiment(
            "One break", f"{process}, n = {n}", partial(default_size, process, n), runs=10_000
        )
        for process in PROCESSES
        for n in (30, 50, 100)
    ),
    *(
        Experiment("One break", method, partial(method_size, method, process), runs=4000)
        for method, process in [
            ("bootstrap", "AR(0.5)"),
            ("bartlett", "iid"),
            ("fpca", "iid"),
            ("aligned", "iid"),
        ]
    ),
    *(
        Experiment(
            "Combined", f"{process}, n = {n}", partial(combined_size, process, n), runs=10_000
        )
        for process in PROCESSES
        for n in (30, 50, 100)
    ),
    *(
        Experiment("Combined", f"{process}, n = {n}", partial(combined_size, process, n), runs=4000)
        for process in ("iid", "AR(0.5)")
        for n in (10, 20)
    ),
    *(
        Experiment("Combined, a huge break", f"AR({r}), n = {n}", partial(huge_break, r, n))
        for r, n in [(0.7, 30), (0.7, 60), (0.9, 60), (0.9, 120)]
    ),
    *(
        Experiment("Random walks", f"n = {n}, noise {sd}", partial(drifting, n, sd))
        for sd in (0, 1, 3)
        for n in (60, 200, 1500)
    ),
    Experiment("Several breaks", "lively winters", winter_size, runs=2000),
    Experiment("Several breaks", "a weak break", weak_coverage, runs=2000),
    Experiment("Covariance", "no change", covariance_size, runs=2000),
    *(
        Experiment("A clean station", name, partial(composite_size, fault), runs=2000)
        for name, fault in NEIGHBOUR_FAULTS.items()
    ),
]
