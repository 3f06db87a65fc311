"""The models of Aue, Rice and Sönmez (§4.1), and models of daily curves with a long memory.

Curves are coordinates in an orthonormal basis. The paper also shuffles the basis, which no test
here can notice.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp

from dfts.stats.series import Floats

DIMENSION = 21
_ORDER = np.arange(1.0, DIMENSION + 1)
SETTINGS = {1: 1.0 * (_ORDER <= 3), 2: 3**-_ORDER, 3: 1 / _ORDER}  # the innovations' sd
_BURN_IN = 100
_DAILY_BURN_IN = 1000


class Noise(NamedTuple):
    """Curves without a break, and the trace of their true long-run covariance."""

    curves: Floats
    long_run_trace: float


def noise(rng: np.random.Generator, n: int, setting: int = 3, process: str = "iid") -> Noise:
    """Draw n curves ε_t = Ψ ε_{t−1} + ζ_t in one of the paper's three settings.

    Ψ is 0 for the process "iid", ½I for "AR(0.5)", and a random operator of norm ½ for "FAR(1)".
    """
    sd = SETTINGS[setting]
    identity = np.eye(DIMENSION)
    if process == "FAR(1)":
        operator = rng.standard_normal((DIMENSION, DIMENSION)) * np.outer(sd, sd)
        operator *= 0.5 / np.linalg.norm(operator, 2)
    else:
        operator = {"iid": 0.0, "AR(0.5)": 0.5}[process] * identity

    curves = rng.standard_normal((_BURN_IN + n, DIMENSION)) * sd
    if operator.any():
        for before, curve in pairwise(curves):
            curve += operator @ before
    trace = ((np.linalg.inv(identity - operator) * sd) ** 2).sum()
    return Noise(curves[_BURN_IN:], float(trace))


def with_break(errors: Noise, theta: float, snr: float, directions: int) -> tuple[Floats, int]:
    """Return the curves with a shift δ after the first ⌊θn⌋ of them, and that number.

    δ is spread evenly over the leading `directions` (4.1), and θ(1 − θ)‖δ‖² = snr · trace.
    """
    curves = errors.curves.copy()
    index = int(theta * len(curves))
    square_norm = snr * errors.long_run_trace / (theta * (1 - theta))
    curves[index:, :directions] += np.sqrt(square_norm / directions)
    return curves, index


def daily_noise(rng: np.random.Generator, n: int, first: float, second: float) -> Noise:
    """Draw n daily curves whose 24 scores are independent AR(2) series.

    Score l follows x_t = first · x_{t−1} + second · x_{t−2} + ζ_t, where ζ has the standard
    deviation 1/l.
    """
    sd = 1 / np.arange(1, 25)
    length = _DAILY_BURN_IN + n
    lag = np.exp(-2j * np.pi * np.fft.rfftfreq(length))[:, None]
    innovations = np.fft.rfft(rng.standard_normal((length, len(sd))) * sd, axis=0)
    curves = np.fft.irfft(innovations / (1 - first * lag - second * lag**2), length, axis=0)
    return Noise(curves[:n], float(sd @ sd / (1 - first - second) ** 2))


def sliced_noise(rng: np.random.Generator, n: int, hourly_correlation: float) -> Floats:
    """Draw an hourly AR(1) series and cut it into n days, so each evening drives a morning."""
    hours = 24 * (_DAILY_BURN_IN + n)
    lag = np.exp(-2j * np.pi * np.fft.rfftfreq(hours))
    innovations = np.fft.rfft(rng.standard_normal(hours))
    return np.fft.irfft(innovations / (1 - hourly_correlation * lag)).reshape(-1, 24)[:n]


def weighted_exceedances(
    rng: np.random.Generator, statistic: float, eigenvalues: Floats, n: int, draws: int
) -> Floats:
    """Return draws whose mean is P(max_k Σ λ_l B_l(k/n)² ≥ statistic), by importance sampling.

    Each path is tilted towards the statistic at one random time, and weighted by its likelihood
    ratio to the mixture over all times. This is unbiased however small the probability.
    """
    t = np.arange(1, n) / n
    variance = t * (1 - t)
    candidates = (1 - np.geomspace(1, 1e-4, 200)) / (2 * eigenvalues.max())
    means = (eigenvalues / (1 - 2 * np.outer(candidates, eigenvalues))).sum(axis=1)
    tilt = np.interp(statistic / variance, means, candidates)
    gain = 1 / (1 - 2 * np.outer(tilt, eigenvalues))
    cumulant = np.log(gain).sum(axis=1) / 2
    log_chance = log_softmax(cumulant - tilt * statistic / variance)

    steps = rng.standard_normal((draws, n, len(eigenvalues))) / np.sqrt(n)
    bridges = (steps - steps.mean(axis=1, keepdims=True)).cumsum(axis=1)[:, :-1]
    k = rng.choice(n - 1, draws, p=np.exp(log_chance))
    tent = (np.minimum.outer(t[k], t) - np.outer(t[k], t)) / variance[k, None]
    push = (np.sqrt(gain[k]) - 1) * bridges[np.arange(draws), k]
    paths = (bridges + tent[:, :, None] * push[:, None, :]) ** 2 @ eigenvalues
    log_ratio = logsumexp(tilt * paths / variance - cumulant + log_chance, axis=1)
    return np.exp(np.where(paths.max(axis=1) >= statistic, -log_ratio, -np.inf))


def slow_weather(rng: np.random.Generator, n: int) -> Floats:
    """Draw n days in two coordinates, of quick weather plus faint spells that last for months."""
    quick, slow = (daily_noise(rng, n, r, 0).curves[:, :2] for r in (0.6, 0.99))
    return quick + 0.015 * slow
