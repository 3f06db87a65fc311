"""The test for white noise, and the estimate of how far a series is from it.

The distance is M² = ∫‖F(ω) − F̄‖² dω, where F̄ is the mean of the spectral density operator.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincc, gammaincinv

from dfts.stats.checks import NO_NOISE, check_level, require
from dfts.stats.fourier import dft, fourier_frequencies
from dfts.stats.montecarlo import SMALLEST_PVALUE
from dfts.stats.series import Complexes, Floats, closed_up, in_fourth_power

MIN_CURVES = 20
LARGEST_UNEVENNESS = 0.5  # unit norms cost a quarter of the power, so a little is let pass
_ROUNDING = 1e-13
_CENTRINGS = 3


@dataclass(frozen=True)
class WhiteNoiseResult:
    """The outcome of `white_noise`. What it says of the size of M² assumes Gaussian curves.

    Attributes
    ----------
    statistic, pvalue
        √(K−1)(A − B)/B of the curves that were tested, which tends to the standard normal under
        white noise, and its upper tail, allowing for its skewness in a series of this length.
    n_curves
        The curves used, once gaps are closed up.
    distance, standard_error
        M̂² = 2π(A − B), which can be negative, and its error; in the curves' units to the fourth.
    """

    statistic: float
    pvalue: float
    n_curves: int
    distance: float
    standard_error: float
    # A/B is taken to be (1 + M²/_unit⁴) times a gamma variable of mean 1, with one shape for
    # bounding M² from below and a smaller one for bounding it from above.
    _ratio: float = field(repr=False)
    _lower_shape: float = field(repr=False)
    _upper_shape: float = field(repr=False)
    _unit: float = field(repr=False)

    @property
    def interval(self) -> tuple[float, float]:
        """Return the 95% confidence interval for M²."""
        return self.confidence_interval()

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the range of M² that neither one-sided test rejects at (1 − level)/2.

        Those tests are `relevance_pvalue` and `similarity_pvalue`.
        """
        check_level("level", level)
        shapes = np.array([self._lower_shape, self._upper_shape])
        quantiles = gammaincinv(shapes, [(1 + level) / 2, (1 - level) / 2]) / shapes
        low, high = np.maximum(self._ratio / quantiles - 1, 0)
        return in_fourth_power(low, self._unit), in_fourth_power(high, self._unit)

    def relevance_pvalue(self, threshold: float) -> float:
        """Test M² ≤ threshold: a small value shows a departure from white noise that matters."""
        return float(gammaincc(self._lower_shape, self._lower_shape * self._pivot(threshold)))

    def similarity_pvalue(self, threshold: float) -> float:
        """Test M² ≥ threshold: a small value shows that the series is close to white noise."""
        return float(gammainc(self._upper_shape, self._upper_shape * self._pivot(threshold)))

    def _pivot(self, threshold: float) -> float:
        require("threshold", threshold, 0 <= threshold < np.inf, "finite and at least 0")
        return self._ratio / (1 + in_fourth_power(threshold, 1 / self._unit))


def white_noise(x: ArrayLike, *, rescale: bool = True) -> WhiteNoiseResult:
    """Test that the curves are uncorrelated at every lag, and estimate how far they are from it.

    Over the periodograms p_1…p_K, A is the mean of ⟨p_k, p_(k−1)⟩ and B the mean over j ≠ k of
    ⟨Re p_j, Re p_k⟩. They estimate the mean of ‖F(ω)‖² and ‖F̄‖², which white noise makes equal.

    Parameters
    ----------
    x
        (T, D) or (T,), a missing curve being a row of NaN.
    rescale
        Where the curves' size drifts, which alone would reject, test them scaled to unit norm. M²
        is always that of the curves as they are. False gives the paper's test.

    Returns
    -------
    WhiteNoiseResult

    References
    ----------
    Bagchi, Characiejus and Dette (2016), "A simple test for white noise in functional time series".

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(2001, 3))
    >>> result = white_noise(noise[1:] + noise[:-1])  # M² is 3/π
    >>> result.pvalue < 0.01, result.interval[0] < 3 / np.pi < result.interval[1]
    (True, True)
    """
    series = closed_up(x, minimum=MIN_CURVES)
    scale = float(np.abs(series).max())
    transform = dft(series / scale)
    ratio, flat, terms = _ratio(transform)
    tested, pairs = ratio, len(terms)
    if rescale and _unevenness(transform, flat) > LARGEST_UNEVENNESS:
        tested = _ratio(dft(_of_unit_norm(series / scale)))[0]
    # No spectrum with this A gives a smaller variance than a flat one does.
    variance = max(_variance_of_mean(terms), max(ratio, 1) ** 2 / pairs)
    shape = max(ratio, 1) ** 2 / variance
    unit = scale * (2 * np.pi * flat) ** 0.25
    return WhiteNoiseResult(
        statistic=pairs**0.5 * (tested - 1),
        pvalue=max(float(gammaincc(pairs, pairs * tested)), SMALLEST_PVALUE),
        n_curves=len(series),
        distance=in_fourth_power(ratio - 1, unit),
        standard_error=in_fourth_power(variance**0.5, unit),
        _ratio=ratio,
        _lower_shape=shape,
        _upper_shape=min(shape, _cautious_shape(max(ratio, _ratio_from_lag_one(transform)), pairs)),
        _unit=unit,
    )


def _ratio(transform: Complexes) -> tuple[float, float, Floats]:
    """Return A/B and B, as `white_noise` defines them, and terms whose mean has A/B's error."""
    ordinates = transform[1 : (len(transform) + 1) // 2]
    neighbours = np.abs(np.vecdot(ordinates[1:], ordinates[:-1])) ** 2
    with_mean = _products_with_mean(ordinates)
    own = (np.vecdot(ordinates, ordinates).real ** 2 + np.abs((ordinates**2).sum(axis=1)) ** 2) / 2
    flat = float(with_mean.sum() - own.mean()) / len(neighbours)
    if flat <= _ROUNDING * (np.vdot(transform, transform).real / len(transform)) ** 2:
        raise ValueError(NO_NOISE)
    terms = (neighbours - with_mean[1:] - with_mean[:-1]) / flat
    return float(neighbours.mean()) / flat, flat, terms


def _unevenness(transform: Complexes, flat: float) -> float:
    """Return what a drifting variance adds to the statistic.

    Such a drift gives all the products ⟨J_k, J_(k−1)⟩ a common part.
    """
    ordinates = transform[1 : (len(transform) + 1) // 2]
    products = np.vecdot(ordinates[1:], ordinates[:-1])
    return float(len(products) ** 0.5 * abs(products.mean()) ** 2 / flat)


def _of_unit_norm(series: Floats) -> Floats:
    """Return the curves centred and scaled to unit norm.

    The centre is a mean with the same weights, or else the livelier curves would pull it away.
    """
    weights = np.ones(len(series))
    for _ in range(_CENTRINGS):
        centred = series - weights @ series / weights.sum()
        squares = np.vecdot(centred, centred)
        weights = 1 / np.sqrt(squares + _ROUNDING * squares.mean())
    return centred * weights[:, None]


def _products_with_mean(ordinates: Complexes) -> Floats:
    """Return ⟨p_k, mean Re p⟩ for each k, using Re p_k = aaᵀ + bbᵀ where J_k = a + ib."""
    parts = np.concatenate([ordinates.real, ordinates.imag])
    products = np.vecdot(np.linalg.multi_dot([parts, parts.T, parts]), parts)
    return products.reshape(2, -1).sum(axis=0) / len(ordinates)


def _variance_of_mean(terms: Floats) -> float:
    """Return the variance of the mean of terms that depend only on their neighbours."""
    centred = terms - terms.mean()
    return float(centred @ centred + 2 * centred[1:] @ centred[:-1]) / len(terms) ** 2


def _ratio_from_lag_one(transform: Complexes) -> float:
    """Return the A/B, at least 1, of an AR(1) that has this series' lag-1 autocorrelation."""
    power = np.vecdot(transform, transform).real
    correlation = float(np.average(np.cos(fourier_frequencies(len(power))), weights=power))
    return (1 + correlation**2) / (1 - correlation**2)


def _cautious_shape(ratio: float, pairs: int) -> float:
    """Return the gamma shape for the worst case, in which one AR(1) direction holds all dependence.

    That dependence is taken to be two standard errors stronger than `ratio` shows. A few
    periodograms near a spectral peak carry both M̂² and its standard error, so the two come out too
    small together, and an upper bound cannot rely on the standard error alone.
    """

    def autoregressive_shape(r: float) -> float:
        # Its spectrum f has mean(f^k) = P_(k−1)(r), Legendre's polynomial, where mean(f) = 1,
        # and the variance of the estimate is mean(5f⁴ − 8f³ + 4f²)/pairs.
        return pairs * r**2 / (12.5 * r**3 - 12 * r**2 - 3.5 * r + 4)

    plausible = ratio * (1 + 2 / autoregressive_shape(ratio) ** 0.5)
    return max(autoregressive_shape(plausible), 0.5)  # at worst, one squared normal variable
