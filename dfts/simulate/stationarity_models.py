"""The models of Aue and van Delft (2017), sections 5.4–5.6, as 15 Fourier coefficients.

Every call draws new operators. (a), (b) and (c) are stationary; (d), (e) and (f) are not.
"""

from typing import Literal

import numpy as np

from dfts.stats.series import Floats

Innovations = Literal["normal", "t19", "beta", "t5"]

DIMENSION = 15
_BURN_IN = 50
_INDEX = np.arange(1, DIMENSION + 1)
# Variances of the entries of a random operator.
_STEEP = np.exp(-np.add.outer(_INDEX, _INDEX))
_GENTLE = 1 / np.add.outer(_INDEX, _INDEX**1.5)


def stationarity_model(
    name: str, length: int, rng: np.random.Generator, *, innovations: Innovations = "normal"
) -> Floats:
    """Draw from model "a" to "f": X_t = κ₁(t) A₁ X_(t−1) + κ₂(t) A₂ X_(t−2) + σ(t) ε_t.

    The variance of "d" makes one cycle over the sample. That of "d printed" takes 1,024 steps,
    as in the paper, and turns negative at step 385.
    """
    t = np.maximum(np.arange(1 - _BURN_IN, length + 1), 1)
    first, second, variance = np.broadcast_arrays(*_schedule(name, t, length), t)[:3]
    if variance.min() <= 0:
        raise ValueError(f"model {name!r} has a negative variance within {length} steps")
    lag_one, lag_two = _operator(_STEEP, rng), _operator(_STEEP if name == "e" else _GENTLE, rng)

    series = _standard_noise(innovations, (len(t), DIMENSION), rng)
    series *= np.sqrt(np.outer(variance, np.exp((_INDEX - 1) / 10)))
    for s in range(2, len(t)):
        series[s] += first[s] * (lag_one @ series[s - 1]) + second[s] * (lag_two @ series[s - 2])
    return series[_BURN_IN:]


def seasonal_noise(length: int, swing: float, growth: float, rng: np.random.Generator) -> Floats:
    """Draw daily curves in four coordinates, whose standard deviation changes over time.

    It swings by the share ±`swing` each year, and grows by the share `growth` over the record.
    """
    day = np.arange(length)
    sd = (1 + swing * np.cos(2 * np.pi * day / 365.25)) * (1 + growth * day / length)
    return rng.standard_normal((length, 4)) * sd[:, None]


def _schedule(name: str, t: Floats, length: int) -> tuple[Floats | float, ...]:
    """Return a model's κ₁(t), κ₂(t) and σ²(t)."""
    match name:
        case "a":
            return 0, 0, 1
        case "b":
            return 0.75, -0.4, 1
        case "c":
            return 0.4, 0.45, 1
        case "d":
            return 0.8, 0, 1.5 + _wave(t / length)
        case "d printed":
            return 0.8, 0, 0.5 + _wave(t / 1024)
        case "e":
            return 1.8 * np.cos(1.5 - np.cos(4 * np.pi * t / length)), -0.81, 1
        case "f":
            early = t <= 3 * length / 8
            return np.where(early, 0.7, 0), np.where(early, 0.2, -0.2), np.where(early, 1, 2)
    raise ValueError(f"name is {name!r}; it needs to be one of 'a' to 'f', or 'd printed'")


def _wave(cycles: Floats) -> Floats:
    return np.cos(2 * np.pi * cycles) + 0.3 * np.sin(2 * np.pi * cycles)


def _operator(variances: Floats, rng: np.random.Generator) -> Floats:
    """Draw an operator whose entries have these variances, scaled to a Frobenius norm of 1."""
    entries = rng.normal(scale=np.sqrt(variances))
    return entries / np.linalg.norm(entries)


def _standard_noise(
    distribution: Innovations, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """Draw independent variables of mean 0 and variance 1 from the named distribution."""
    match distribution:
        case "normal":
            return rng.standard_normal(shape)
        case "t19" | "t5":
            degrees = int(distribution[1:])
            return rng.standard_t(degrees, shape) * np.sqrt(1 - 2 / degrees)
        case "beta":
            return (rng.beta(6, 6, shape) - 0.5) * np.sqrt(52)
    raise ValueError(
        f"innovations is {distribution!r}; it needs to be 'normal', 't19', 't5' or 'beta'"
    )
