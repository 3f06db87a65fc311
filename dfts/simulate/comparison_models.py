"""The models of the three papers that compare spectra, with their true spectra."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import binom

from dfts.simulate.white_noise_models import gaussian_noise
from dfts.stats.series import Floats

BURN_IN = 1000
GRID = 21


@dataclass(frozen=True)
class LinearProcess:
    """The process (1 − B)^d (1 − Σ ar_j B^j) X = scale·(1 + Σ ma_j B^j) Z, where d is `memory`."""

    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    memory: float = 0.0
    scale: float = 1.0

    def filter(self, innovations: Floats) -> Floats:
        """Return the process that `innovations` drive along axis 0, less `BURN_IN` rows."""
        if not self.ar and not self.memory:
            lagged = (np.roll(innovations, lag, axis=0) for lag in range(len(self.ma) + 1))
            terms = (a * rows[BURN_IN:] for a, rows in zip((1, *self.ma), lagged, strict=True))
            return self.scale * sum(terms, start=np.zeros(1))
        size = next_fast_len(2 * len(innovations), real=True)
        lags = np.arange(len(innovations))
        fractional = rfft(binom(lags + self.memory - 1, lags), size) if self.memory else 1.0
        transfer = _transfer(self, size) * fractional
        return irfft(rfft(innovations.T, size) * transfer, size).T[BURN_IN : len(innovations)]

    def sample(self, length: int, rng: np.random.Generator) -> Floats:
        return self.filter(rng.standard_normal(BURN_IN + length))

    def spectrum(self, size: int = 4096) -> Floats:
        """Return the spectral density at ω = 2πk/size in (0, π), ignoring any `memory`."""
        return np.abs(_transfer(self, size)[1:-1]) ** 2 / (2 * np.pi)


@lru_cache(32)  # a study asks for the same few in every run
def _transfer(process: LinearProcess, size: int) -> np.ndarray:
    return process.scale * rfft([1, *process.ma], size) / rfft([1, *np.negative(process.ar)], size)


def brownian_bridges(count: int, rng: np.random.Generator) -> Floats:
    """Draw Brownian bridges at 21 equidistant points, as coordinates (values/√21)."""
    steps = rng.standard_normal((count, GRID - 1)) / np.sqrt(GRID - 1)
    inner = np.cumsum(steps - steps.mean(axis=1, keepdims=True), axis=1)
    return np.column_stack([np.zeros(count), inner]) / np.sqrt(GRID)


def bridge_moving_average(length: int, a2: float, rng: np.random.Generator) -> Floats:
    """Draw ε_t + 0.8 ε_{t−1} + a₂ ε_{t−2}, where the ε are Brownian bridges.

    These are the models (5.1) and (5.2) of Leucht, Paparoditis and Sapatinas.
    """
    bridges = brownian_bridges(length + 2, rng)
    return bridges[2:] + 0.8 * bridges[1:-1] + a2 * bridges[:-2]


def correlated_series(
    processes: tuple[LinearProcess, ...], length: int, rho: float, rng: np.random.Generator
) -> Floats:
    """Draw a column for each process, from innovations that have the correlation ρ."""
    noise = gaussian_noise(rho + (1 - rho) * np.eye(len(processes)), BURN_IN + length, rng)
    return np.column_stack([p.filter(z) for p, z in zip(processes, noise.T, strict=True)])


def autoregressive_pair(delta: float) -> tuple[LinearProcess, LinearProcess]:
    """Return the processes of Dette and Paparoditis's model (5.1), which are equal at δ = 0."""
    return LinearProcess(ar=(0.8, delta)), LinearProcess(ar=(0.8,))


# X¹ to X⁸ of Preuß and Hildebrandt; X⁷ is `structural_break`.
SCALAR_MODELS = {
    1: LinearProcess(),
    2: LinearProcess(ar=(0.8,)),
    3: LinearProcess(ar=(-0.8,)),
    4: LinearProcess(ma=(0.8,)),
    5: LinearProcess(ma=(-0.8,)),
    6: LinearProcess(ma=(-0.8,), memory=0.45),
    8: LinearProcess(ma=(-0.5,), memory=0.45),
}


def structural_break(length: int, rng: np.random.Generator) -> Floats:
    """Draw white noise whose third quarter is an AR(1) with coefficient 0.8."""
    series = rng.standard_normal(length)
    for t in range(length // 2, 3 * length // 4):
        series[t] += 0.8 * series[t - 1]
    return series


def scalar_model(number: int, length: int, rng: np.random.Generator) -> Floats:
    """Draw a series from one of the models X¹ to X⁸ of Preuß and Hildebrandt."""
    if number == 7:
        return structural_break(length, rng)
    return SCALAR_MODELS[number].sample(length, rng)


def linear_curves(
    process: LinearProcess, length: int, dimension: int, rng: np.random.Generator
) -> Floats:
    """Draw curves whose coordinates are independent copies of `process`, scaled by l^(−½)."""
    noise = rng.standard_normal((BURN_IN + length, dimension))
    return process.filter(noise) / np.sqrt(np.arange(1, dimension + 1))


def true_m2(processes: tuple[LinearProcess, ...], *, standardize: bool = False) -> float:
    """Return M² = (1/m) Σ_r ∫(f_r/w − 1)², where w is the mean of the processes' spectra f_r."""
    spectra = np.array([process.spectrum() for process in processes])
    if standardize:
        spectra /= spectra.mean(axis=1, keepdims=True)
    return float(2 * np.pi * np.mean((spectra / spectra.mean(axis=0) - 1) ** 2))


def true_distances(processes: tuple[LinearProcess, ...], dimension: int) -> tuple[float, float]:
    """Return D² and R² between the `linear_curves` of these processes, summed over pairs."""
    pairs = list(combinations([process.spectrum() for process in processes], 2))
    apart = sum(np.mean((f - g) ** 2) for f, g in pairs)
    size = sum(np.mean(f**2 + g**2) for f, g in pairs)
    return float(apart / 2 * np.sum(np.arange(1.0, dimension + 1) ** -2)), float(apart / size)
