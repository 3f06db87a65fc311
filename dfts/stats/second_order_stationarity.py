"""Aue and van Delft's (2017) test that the autocovariances stay the same over time."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpotrf
from scipy.special import fdtrc

from dfts.stats.checks import NO_NOISE, check_count, require
from dfts.stats.fourier import default_bandwidth, dft
from dfts.stats.series import (
    Complexes,
    Floats,
    Integers,
    as_series,
    closed_up,
    in_own_span,
    longest_stretch,
    orthonormal_span,
    present,
)

MIN_CURVES = 24
_FEWEST_REFERENCE_LAGS = 4
_FEWEST_EFFECTIVE_CURVES = 16
_SAMPLED_LAGS = 16
_VARIANCE_SHARE = 0.9
_CALMEST_SEASON = 0.25  # the least share of the mean variance, as fitted harmonics can dip below 0
_LONGEST_SPELL = 2  # periods; slower swings of the variance are expected to be no larger
_SLOPES = np.linspace(-2, 2, 401)  # the power law's slopes to try; a random walk has −2
_ROUNDING = 1e-10
_FAINTEST = 1e-6  # a direction this much smaller than the first is outside the curves' span


@dataclass(frozen=True)
class StationarityResult:
    """The outcome of `stationarity`.

    Attributes
    ----------
    statistic, pvalue
        Mean |β_h|² over the tested lags, divided by that over the reference lags; and the upper
        tail of statistic/variance_ratio under F(2·lags, 2·reference_lags). With a `period`, the F
        distribution has fewer degrees of freedom.
    n_curves, components
        The curves used, once gaps are closed up, and L, the number of directions whitened.
    explained
        The share of the variance that those directions hold, on average over the frequencies.
    lags, reference_lags
        M frequency lags are tested, and R further ones estimate the variance.
    variance_ratio
        The null variance of β_h at the tested lags over that at the reference lags. Without a
        `period`, it tends to 1 as the series grows.
    prefilter
        r, if x was too persistent for its length and x_t − r·x_(t−1) was tested; else 0.
    """

    statistic: float
    pvalue: float
    n_curves: int
    components: int
    lags: int
    reference_lags: int
    variance_ratio: float
    prefilter: float
    explained: float


def stationarity(
    x: ArrayLike,
    method: Literal["eigen", "fixed"] = "eigen",
    lags: int = 3,
    *,
    components: int | None = None,
    bandwidth: float | None = None,
    period: float | None = None,
) -> StationarityResult:
    """Test that a series is second-order stationary.

    The whitened DFTs Z_j of a stationary series are uncorrelated across frequencies, so
    β_h = (1/T) Σ_j ⟨Z_(j+h), Z_j⟩ is no larger at the first lags h than at the next ones.

    Parameters
    ----------
    x
        (T, D) or (T,), a missing curve being a row of NaN.
    method
        "eigen" whitens along the eigenvectors of F̂(ω); "fixed" along the coordinates.
    lags
        M. The test sees changes that take up to M cycles over the record.
    components
        L. By default the paper's rule ("eigen"), or 90% of the variance ("fixed").
    bandwidth
        The bandwidth of the smoother in F̂; T^(−1/5) by default.
    period
        The length in curves of a known cycle in the variance, to be ignored: 365.25 for daily
        curves. Left in, such a cycle swells the reference lags and hides any change. The test then
        also allows for calm and lively spells, which weather has at all time scales.

    Returns
    -------
    StationarityResult

    References
    ----------
    Aue and van Delft (2017), "Testing for stationarity of functional time series in the frequency
    domain".

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(256, 4))
    >>> growing = noise * np.linspace(1, 2, 256)[:, None]
    >>> [stationarity(x).pvalue < 0.01 for x in (noise, growing)]
    [False, True]
    """
    from dfts.stats import whitening  # numba is slow to load

    require("method", method, method in ("eigen", "fixed"), "'eigen' or 'fixed'")
    check_count("lags", lags, 1)
    series = closed_up(x, minimum=max(MIN_CURVES, 2 * (lags + 1 + _FEWEST_REFERENCE_LAGS)))
    length, dimension = series.shape
    if components is not None:
        check_count("components", components, 1, dimension)
    cycle = None if period is None else _harmonics(x, period)
    bandwidth = default_bandwidth(length) if bandwidth is None else bandwidth

    centred = series / np.abs(series).max()
    centred, prefilter = _prefiltered(centred - centred.mean(axis=0))
    if method == "eigen":
        choose = partial(_count_components, length=length, lags=lags, requested=components)
        transform = dft(centred if _fills_its_space(centred) else in_own_span(centred, _FAINTEST))
        whitened, used, explained = whitening.whiten_by_eigenpairs(transform, bandwidth, choose)
    else:
        leading = _leading_coordinates(centred, components)
        whitened, used = whitening.whiten_by_coordinates(dft(leading), bandwidth), leading.shape[1]
        explained = float(np.vdot(leading, leading) / np.vdot(centred, centred))

    reference_lags = min(length // 2 - 1 - lags, max(12, int(np.cbrt(length**2) + 1e-9)))
    curves = np.fft.irfft(whitened, length, axis=0)
    tested, others = np.split(np.arange(1, lags + reference_lags + 1), [lags])
    if cycle is None or period is None:
        statistic, ratio = _compare_lags(curves, tested, others)
        freedom = 2.0 * lags, 2.0 * reference_lags
    else:
        statistic, ratio, freedom = _compare_lags_in_spells(curves, tested, others, cycle, period)
    pvalue = float(fdtrc(*freedom, statistic / ratio))
    return StationarityResult(
        statistic, pvalue, length, used, int(lags), int(reference_lags), ratio, prefilter, explained
    )


def _harmonics(x: ArrayLike, period: float) -> Floats:
    """Return a constant and three harmonics of the period, as columns.

    They are taken at the times that the curves had before their gaps were closed up.
    """
    times = longest_stretch(present(as_series(x, minimum=MIN_CURVES)))
    require("period", period, 2 <= period < np.inf, "a number of curves, at least 2")
    angles = 2 * np.pi * np.outer(times, [1, 2, 3]) / period
    return np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles)])


def _prefiltered(centred: Floats) -> tuple[Floats, float]:
    """Return x_t − r·x_(t−1) and r if the series is too persistent, and else the series and 0.

    A persistent series has a spectral peak that is too narrow for the smoother to follow, and the
    slow swings that whitening then leaves behind pass for changes in variance. A filter that is the
    same at all times takes them out, and keeps a stationary series stationary.
    """
    later, earlier = centred[1:], centred[:-1]
    r = float(2 * np.vdot(later, earlier) / (np.vdot(later, later) + np.vdot(earlier, earlier)))
    if len(centred) * (1 - abs(r)) / (1 + abs(r)) >= _FEWEST_EFFECTIVE_CURVES:
        return centred, 0.0
    if 1 - abs(r) < 1e-14:
        raise ValueError(NO_NOISE)
    filtered = np.vstack([np.sqrt(1 - r**2) * centred[0], later - r * earlier])
    return filtered - filtered.mean(axis=0), r


def _fills_its_space(centred: Floats) -> bool:
    """Return whether no direction is nearly negligible. This is quicker than finding the span."""
    if len(centred) <= centred.shape[1]:
        return False
    gram = centred.T @ centred
    gram.flat[:: len(gram) + 1] -= _FAINTEST * gram.trace()
    return bool(dpotrf(gram)[1] == 0)  # Cholesky's method fails unless it is positive definite


def _compare_lags(whitened: Floats, tested: Integers, others: Integers) -> tuple[float, float]:
    """Return the statistic and its variance ratio.

    β_h is the DFT of the whitened curves' squared norms.
    Var β_h is a Gaussian part, which varies with h, plus a fourth-order part, which does not.
    The reference lags give their sum; what they show beyond the Gaussian part is carried over.
    """
    energy = np.vecdot(whitened, whitened)
    rounding = (_ROUNDING * energy.sum()) ** 2
    power = np.abs(np.fft.rfft(energy)) ** 2
    reference = power[others].mean()
    transform = np.fft.fft(whitened, axis=0)
    at_tested, at_others = (_gaussian_variance(transform, group) for group in (tested, others))
    if min(reference, at_tested, at_others) <= rounding:
        raise ValueError(NO_NOISE)
    ratio = max(at_tested / at_others, 1 + (at_tested - at_others) / reference)
    return float(power[tested].mean() / reference), float(ratio)


def _compare_lags_in_spells(
    whitened: Floats, tested: Integers, others: Integers, cycle: Floats, period: float
) -> tuple[float, float, tuple[float, float]]:
    """Return the statistic, its variance ratio and its degrees of freedom, given a known cycle.

    Calm and lively spells make Var β_h fall with h. A power law is fitted to the reference lags
    and carried over to the tested ones, and the error of its slope costs degrees of freedom.
    """
    waves = orthonormal_span(cycle)
    energy = np.vecdot(whitened, whitened)
    # Without this scaling the lively season alone would carry the test.
    energy /= np.maximum(waves @ (waves.T @ energy), _CALMEST_SEASON * energy.mean())
    power = np.abs(np.fft.rfft(energy - waves @ (waves.T @ energy))) ** 2
    if power[others].mean() <= (_ROUNDING * energy.sum()) ** 2:
        raise ValueError(NO_NOISE)
    # A lag near a harmonic of the cycle keeps only this share of its noise.
    kept = 1 - (np.abs(np.fft.rfft(waves, axis=0)) ** 2).sum(axis=1) / len(energy)
    n_tested, n_others = max(kept[tested].sum(), 1.0), kept[others].sum()

    slowest = min(len(energy) / (_LONGEST_SPELL * period), others[len(others) // 2])
    near, far = (np.log(np.maximum(lags, slowest)) for lags in (tested, others))
    middle = kept[others] @ far / n_others
    near, far = near - middle, far - middle
    # Whittle's likelihood is highest for the slope that leaves the lowest level at the middle.
    levels = np.exp(-np.outer(_SLOPES, far)) @ power[others] / n_others
    expected = levels.min() * np.exp(_SLOPES[levels.argmin()] * near).mean()
    observed, reference = power[tested].sum() / n_tested, power[others].sum() / n_others
    relative_variance = 1 / n_others + near.mean() ** 2 / (kept[others] @ far**2)
    freedom = 2 * float(n_tested), 2 / float(relative_variance)
    return float(observed / reference), float(expected / reference), freedom


def _gaussian_variance(transform: Complexes, lags: Integers) -> float:
    """Return the mean over the lags of (2/T) Var_j ⟨Z_(j+h), Z_j⟩.

    The phases of a stationary Gaussian series' DFTs are uniform and leave F̂ alone, so this is
    Var β_h given F̂. It is smooth in h: an even sample stands for many lags.
    """
    step = -(-len(lags) // _SAMPLED_LAGS)
    sample = lags[(len(lags) - 1) % step // 2 :: step]
    length, twice = len(transform), np.concatenate([transform, transform])
    products = np.array([np.vecdot(transform, twice[h : h + length]) for h in sample])
    products -= products.sum(axis=1, keepdims=True) / length
    return 2 * float(np.vdot(products, products).real) / (products.size * length)


def _leading_coordinates(centred: Floats, requested: int | None) -> Floats:
    """Return the `requested` number of most variable coordinates, or enough for 90% of variance."""
    variances = centred.var(axis=0)
    order = np.argsort(-variances, kind="stable")
    count = requested or _fewest_with_most_variance(np.cumsum(variances[order]) / variances.sum())
    return centred[:, order[:count]]


def _fewest_with_most_variance(explained: Floats) -> int:
    return int(np.argmax(explained >= _VARIANCE_SHARE)) + 1


def _count_components(eigenvalues: Floats, length: int, lags: int, requested: int | None) -> int:
    """Return L, the number of directions to whiten, by the paper's (5.2) and (5.3).

    The eigenvalues are those at ω_0…ω_⌊T/2⌋, descending. Where the paper's rule selects nothing, or
    lacks the four eigenvalues that it needs, L is the fewest that hold 90% of the variance.
    """
    if requested is not None:
        return min(int(requested), eigenvalues.shape[1])
    circle = np.concatenate([eigenvalues, eigenvalues[1 : (length + 1) // 2]])
    eigenvalues = circle[circle[:, 0] > 0]
    explained = (eigenvalues.cumsum(axis=1) / eigenvalues.sum(axis=1, keepdims=True)).mean(axis=0)
    decay = eigenvalues.min(axis=0) / eigenvalues[:, 0].min()
    if len(decay) >= 4:
        is_fast = (decay[1:4] < [0.5, 0.25, 0.125]).all()
        ceiling, smallest = (0.995, 0.01) if is_fast else (0.9, 0.15)
        eligible = np.flatnonzero((explained > 0.7) & (explained < ceiling) & (decay > smallest))
        if eligible.size:
            return max(1, int(eligible[-1]) + 1 - int(np.log(lags)))
    return _fewest_with_most_variance(explained)
