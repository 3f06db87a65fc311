"""The prewhitened long-run variance of the test for one break, in short records."""

from collections.abc import Callable
from functools import partial

import numpy as np
from studies.breaks import PROCESSES

from dfts.simulate.break_models import Noise, daily_noise, noise, with_break
from dfts.stats import mean_break
from dfts.stats.breaks import long_run as prewhitening
from dfts.stats.montecarlo import LEVEL
from dfts.stats.series import Floats
from tuning.sweep import MOST_POWER, Constant, Literal, Measurement, Trial


def _rejects(model: Callable[..., Noise], snr: float, rng: np.random.Generator) -> Measurement:
    curves, _ = with_break(model(rng), 0.5, snr, 1)
    return lambda: mean_break(curves).pvalue <= LEVEL


def _yearly(processes: tuple[str, ...], lengths: list[int], snr: float = 0) -> dict[str, Trial]:
    return {
        f"{process}, n = {n}": partial(_rejects, partial(noise, n=n, process=process), snr)
        for process in processes
        for n in lengths
    }


def _daily(first: float, second: float, lengths: list[int], signal: float = 0) -> dict[str, Trial]:
    """The SNR is signal/n, which keeps a break as hard to find at any length."""
    return {
        f"AR({first}, {second}), n = {n}": partial(
            _rejects, partial(daily_noise, n=n, first=first, second=second), signal / n
        )
        for n in lengths
    }


def _short_partials(multiple: float, residual: Floats) -> Floats:
    r = (residual[1:] * residual[:-1]).sum(axis=0) / (residual**2).sum(axis=0)
    largest = prewhitening._largest_correlation(len(residual))
    return (r + multiple * (2 + 4 * r) / len(residual)).clip(-largest, largest)[None]


CONSTANTS = {
    "correlation_bias": Constant(
        prewhitening,
        "partial_autocorrelations",
        MOST_POWER.format("The multiple of (2 + 4r)/n added to each autocorrelation"),
        (0, 0.5, 1, 1.5, 2, 3),
        _yearly(PROCESSES, [50, 100]),
        _yearly(("iid", "AR(0.5)"), [50], snr=0.2),
        Literal(1, _short_partials),
    ),
    "largest_correlation": Constant(
        prewhitening,
        "_largest_correlation",
        MOST_POWER.format("The clip on autocorrelations in short records"),
        (0.7, 0.8, 0.85, 0.9, 0.95),
        _daily(0.8, 0, [50, 100]) | _daily(0.9, 0, [50, 100]),
        _daily(0.8, 0, [100], signal=20),
        Literal(0.9, lambda largest, n: largest),
    ),
    "joint_scores": Constant(
        prewhitening,
        "JOINT_SCORES",
        MOST_POWER.format("The number of scores treated jointly"),
        (1, 2, 4, 8, 21),
        _yearly(PROCESSES, [50, 100]),
        _yearly(("FAR(1)",), [50], snr=0.2),
    ),
    "long_record": Constant(
        prewhitening,
        "LONG_RECORD",
        MOST_POWER.format("The length from which BIC chooses the order"),
        (100, 200, 400, 800),
        _daily(0.5, 0, [100, 200]) | _daily(0.5, 0.4, [100, 200, 400]),
        _daily(0.9, -0.2, [100, 200, 400], signal=10),
        runs=500,
    ),
}
