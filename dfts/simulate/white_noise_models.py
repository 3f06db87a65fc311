"""The models of Bagchi, Characiejus and Dette (2016), section 4, and the true M² of an AR(1).

Curves are sampled at the midpoints of `GRID` cells, and returned as coordinates: values/√GRID.
"""

from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from dfts.stats.series import Floats

Kernel = Literal["Gaussian", "Wiener"]
Noise = Literal["motion", "bridge"]

GRID = 50
_BURN_IN = 50
_TAU = (np.arange(GRID) + 0.5) / GRID
_GAUSSIAN = np.exp(np.add.outer(_TAU**2, _TAU**2) / 2)
_WIENER = np.minimum.outer(_TAU, _TAU)


def brownian_covariance(noise: Noise) -> Floats:
    """Return the covariance matrix of the coordinates of a Brownian motion or bridge."""
    return {"motion": _WIENER, "bridge": _WIENER - np.outer(_TAU, _TAU)}[noise] / GRID


def integral_operator(kernel: Kernel) -> Floats:
    """Return the paper's operator (4.3) or (4.4), with a Hilbert–Schmidt norm of 0.3."""
    values = {"Gaussian": _GAUSSIAN, "Wiener": _WIENER}[kernel]
    return 0.3 * values / np.linalg.norm(values)


def gaussian_noise(covariance: Floats, length: int, rng: np.random.Generator) -> Floats:
    """Draw `length` independent Gaussian curves that have this covariance."""
    return rng.standard_normal((length, len(covariance))) @ np.linalg.cholesky(covariance).T


def farch(length: int, rng: np.random.Generator) -> Floats:
    """Draw a functional ARCH series, whose curves are dependent but uncorrelated.

    X_t(τ) = ε_t(τ) √(τ + 0.3418 ∫exp((τ² + σ²)/2) X²_(t−1)(σ) dσ), where the ε are Brownian
    motions.
    """
    series = gaussian_noise(brownian_covariance("motion"), length + _BURN_IN, rng)
    for t in range(1, len(series)):
        series[t] *= np.sqrt(_TAU + 0.3418 * (_GAUSSIAN @ series[t - 1] ** 2))
    return series[_BURN_IN:]


def autoregression(
    operator: Floats, covariance: Floats, length: int, rng: np.random.Generator
) -> Floats:
    """Draw X_t = operator·X_(t−1) + ε_t, for Gaussian ε_t of the given covariance."""
    series = gaussian_noise(covariance, length + _BURN_IN, rng)
    for before, curve in pairwise(series):
        curve += operator @ before
    return series[_BURN_IN:]


def autoregression_distance(operator: Floats, covariance: Floats) -> float:
    """Return M², the distance from white noise, of the series that `autoregression` draws.

    By Parseval's identity it is Σ_(h≥1) ‖C_h‖²/π, where C_h = operator^h·C_0.
    """
    lag_one = operator @ solve_discrete_lyapunov(operator, covariance)
    return float(np.trace(solve_discrete_lyapunov(operator, lag_one @ lag_one.T)) / np.pi)


def independent_directions(
    coefficient: float, dimension: int, decay: float
) -> tuple[Floats, Floats]:
    """Return the operator and the innovations' covariance of independent AR(1) coordinates.

    The innovations of coordinate l have the standard deviation l^(−decay).
    """
    variances = np.arange(1.0, dimension + 1) ** (-2 * decay)
    return coefficient * np.eye(dimension), np.diag(variances)
