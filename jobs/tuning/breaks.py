"""The derivations of the constants in the tests for one break, several breaks and neighbours."""

from collections.abc import Callable
from functools import partial

import numpy as np
from studies.breaks import PROCESSES
from studies.levels import NEIGHBOUR_FAULTS, SD, neighbourhood, variable_winters

from dfts.simulate.break_models import Noise, daily_noise, noise, slow_weather, with_break
from dfts.simulate.comparison_models import LinearProcess
from dfts.simulate.network_models import (
    CURVES,
    DECAYS,
    DIMENSION,
    autoregression,
    lone_stations,
    random_shift,
)
from dfts.stats import (
    covariance_break,
    mean_break,
    multiple_breaks,
    trend,
)
from dfts.stats.breaks import long_run
from dfts.stats.montecarlo import LEVEL
from dfts.stats.multiple_breaks import composite, covariance, search
from dfts.stats.multiple_breaks.composite import less_composite
from dfts.stats.series import Floats
from tuning.sweep import MOST_POWER, Constant, Literal, Measurement, Trial

_STEEP: Floats = 1 / 3 ** np.arange(DIMENSION, dtype=float)
_NEAR = 3  # a break counts as found if one is reported within this many curves


def _rejects(model: Callable[..., Noise], snr: float, rng: np.random.Generator) -> Measurement:
    """Test for a break in the middle of the model's noise, at this signal-to-noise ratio."""
    curves, _ = with_break(model(rng), 0.5, snr, 1)
    return lambda: mean_break(curves).pvalue <= LEVEL


def _yearly(processes: tuple[str, ...], lengths: list[int], snr: float = 0) -> dict[str, Trial]:
    """Return a trial of yearly curves for each process and length."""
    return {
        f"{process}, n = {n}": partial(_rejects, partial(noise, n=n, process=process), snr)
        for process in processes
        for n in lengths
    }


def _daily(first: float, second: float, lengths: list[int], signal: float = 0) -> dict[str, Trial]:
    """Return a trial of AR(2) daily curves for each length.

    The signal-to-noise ratio is signal/n, which keeps a break equally hard to find at any length.
    """
    return {
        f"AR({first}, {second}), n = {n}": partial(
            _rejects, partial(daily_noise, n=n, first=first, second=second), signal / n
        )
        for n in lengths
    }


def _corrected_correlations(multiple: float, residual: Floats) -> Floats:
    """Stand in for `partial_autocorrelations` in short records, with any bias correction."""
    r = (residual[1:] * residual[:-1]).sum(axis=0) / (residual**2).sum(axis=0)
    largest = long_run._largest_correlation(len(residual))
    return (r + multiple * (2 + 4 * r) / len(residual)).clip(-largest, largest)[None]


def _on_warming(r: float, n: int, size: float, rng: np.random.Generator) -> Measurement:
    """Test for a step in AR(r) annual means that rise by 0.03 a year in their last 48 years."""
    years = np.arange(n)
    means = LinearProcess(ar=(r,)).sample(n, rng) + 0.03 * np.maximum(years + 48 - n, 0)
    x = (means + size * (years >= n / 2))[:, None]
    return lambda: trend.step_beyond_trend(x, years).pvalue <= LEVEL


def _in_slow_weather(n: int, size: float, rng: np.random.Generator) -> Measurement:
    """Test by blocks for a step in the middle of n strongly autocorrelated daily curves."""
    x = slow_weather(rng, n) + size * (np.arange(n) >= n / 2)[:, None]
    return lambda: mean_break(x, "blocks").pvalue <= LEVEL


def _false_break(sd: Floats | None, rng: np.random.Generator) -> Measurement:
    """Search for breaks where there are none. Without `sd`, the variance is seasonal."""
    x = variable_winters(rng) if sd is None else autoregression(rng, 1, sd)[0]
    return lambda: bool(multiple_breaks(x).breaks)


def _share_found(breaks: int, rng: np.random.Generator) -> Measurement:
    """Measure the share of a station's planted breaks that the search finds."""
    network = lone_stations(rng, 1, _STEEP, breaks)

    def share() -> float:
        found = multiple_breaks(network.series[0]).indices
        return sum(any(abs(k - at) <= _NEAR for at in found) for k in network.steps[0]) / breaks

    return share


def _covariance_changed(
    decay: str, directions: int, growth: float, rng: np.random.Generator
) -> Measurement:
    """Test the covariance, after the variance of the first directions grows halfway through."""
    x = autoregression(rng, 1, DECAYS[decay])[0]
    x[CURVES // 2 :, :directions] *= growth**0.5
    return lambda: covariance_break(x).pvalue <= LEVEL


def _flagged(fault: str, step: float, rng: np.random.Generator) -> Measurement:
    """Test a station with a step of this size against neighbours that have this fault."""
    x, members = neighbourhood(rng)
    NEIGHBOUR_FAULTS[fault](rng, members)
    x[50:] += step * random_shift(rng, SD)
    return lambda: mean_break(less_composite(x, members)).pvalue <= LEVEL


_CLEAN: dict[str, Trial] = {
    "1/l": partial(_false_break, DECAYS["1/l"]),
    "3^(−l)": partial(_false_break, _STEEP),
}
_FOUND: dict[str, Trial] = {"3^(−l), three breaks": partial(_share_found, 3)}


CONSTANTS = {
    "correlation_bias": Constant(
        long_run,
        "partial_autocorrelations",
        MOST_POWER.format("The multiple of (2 + 4r)/n added to each autocorrelation"),
        (0, 0.5, 1, 1.5, 2, 3),
        _yearly(PROCESSES, [50, 100]),
        _yearly(("iid", "AR(0.5)"), [50], snr=0.2),
        Literal(1, _corrected_correlations),
    ),
    "largest_correlation": Constant(
        long_run,
        "_largest_correlation",
        MOST_POWER.format("The clip on autocorrelations in short records"),
        (0.7, 0.8, 0.85, 0.9, 0.95),
        _daily(0.8, 0, [50, 100]) | _daily(0.9, 0, [50, 100]),
        _daily(0.8, 0, [100], signal=20),
        Literal(0.9, lambda largest, n: largest),
    ),
    "joint_scores": Constant(
        long_run,
        "JOINT_SCORES",
        MOST_POWER.format("The number of scores treated jointly"),
        (1, 2, 4, 8, 21),
        _yearly(PROCESSES, [50, 100]),
        _yearly(("FAR(1)",), [50], snr=0.2),
    ),
    "long_record": Constant(
        long_run,
        "LONG_RECORD",
        MOST_POWER.format("The length from which BIC chooses the order"),
        (100, 200, 400, 800),
        _daily(0.5, 0, [100, 200]) | _daily(0.5, 0.4, [100, 200, 400]),
        _daily(0.9, -0.2, [100, 200, 400], signal=10),
        runs=500,
    ),
    "step_freedom": Constant(
        trend,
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
        long_run,
        "LONGEST_BLOCK",
        MOST_POWER.format("The days in a block"),
        (30, 91, 152, 228),
        {f"{n} days": partial(_in_slow_weather, n, 0) for n in (3650, 7300)},
        {"a step of 0.2": partial(_in_slow_weather, 3650, 0.2)},
        runs=500,
    ),
    "whole_record": Constant(
        search,
        "_WHOLE_RECORD",
        MOST_POWER.format("The factor on the p-value of the whole record"),
        (1, 1.5, 2, 3, 4),
        _CLEAN,
        {"3^(−l), one break": partial(_share_found, 1)},
    ),
    "part": Constant(
        search,
        "_PART",
        MOST_POWER.format("The factor on the p-value of a part, per (n/length)²"),
        (1, 2, 4, 8, 16),
        _CLEAN,
        _FOUND,
    ),
    "chance": Constant(
        search,
        "_CHANCE",
        MOST_POWER.format("The allowance for chance in a segment's variance"),
        (0, 3, 10, 30, np.inf),
        _CLEAN | {"lively winters": partial(_false_break, None)},
        _FOUND,
        runs=600,
    ),
    "scale_share": Constant(
        covariance,
        "_SCALE_SHARE",
        MOST_POWER.format("The weight of the common scale in the covariance norm"),
        (0, 0.1, 0.2, 0.4, 1, 3),
        {decay: partial(_covariance_changed, decay, 0, 1) for decay in ("flat", "1/l")},
        {
            "1/l, all variances × 1.3": partial(_covariance_changed, "1/l", DIMENSION, 1.3),
            "1/l, the first × 3": partial(_covariance_changed, "1/l", 1, 3),
        },
        runs=300,
    ),
    "benefit_of_doubt": Constant(
        composite,
        "_BENEFIT_OF_DOUBT",
        MOST_POWER.format("The factor on the threshold for a break in the station itself"),
        (1, 2, 3, 5, 10),
        {name: partial(_flagged, name, 0) for name in ("unlinked", "all break", "two break alike")},
        {f"{name}, own step": partial(_flagged, name, 0.25) for name in ("staggered", "all break")},
        runs=600,
    ),
}
