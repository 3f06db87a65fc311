"""The test that series of unequal lengths have the same spectrum, and their spectra's distance."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from dfts.stats.comparison.bounds import Estimate
from dfts.stats.comparison.folding import Folded, SeriesStack, cross_terms, relative_distance
from dfts.stats.comparison.gaps import (
    Records,
    Transformed,
    as_record,
    curve_count,
    extent,
    product_terms,
    resolved,
    span,
    square_terms,
)
from dfts.stats.comparison.inputs import check_same_dimension, common_unit
from dfts.stats.series import Floats, in_fourth_power

# How fast the errors grow with the distance, in units of the relative error of ∫‖F‖². Set by
# simulation, so that the bounds hold for spectra as peaked as AR(0.8) at 256 curves.
D2_GROWTH = 4
R2_GROWTH = 2
# With equal spectra, neighbouring terms are correlated only by unequal lengths, and below this.
NULL_CORRELATION = 0.25
_ROUNDING = 1e-10


@dataclass(frozen=True)
class SpectralDistanceResult:
    """The outcome of `equal_spectra_unequal` and `spectral_distance`.

    The bounds and the test of similarity assume Gaussian series.

    Attributes
    ----------
    statistic, pvalue
        D̂² over its standard error, and its upper tail: with equal spectra it tends to N(0, 1).
        For curves, D̂² is first cleared of the bias that heavy tails give it.
    n_curves
        The curves used of each series, in the order given.
    d2, r2
        D̂² estimates (1/4π) ∫‖F_x − F_y‖², in the data's units to the fourth power, and R̂²
        estimates ∫‖F_x − F_y‖²/∫(‖F_x‖² + ‖F_y‖²), between 0 and 1. Both can be negative. For more
        than two series, each integral is summed over pairs.
    """

    statistic: float
    pvalue: float
    n_curves: tuple[int, ...]
    d2: float
    r2: float
    _d2: Estimate = field(repr=False)  # in units of _unit⁴
    _r2: Estimate = field(repr=False)
    _unit: float = field(repr=False)

    @property
    def distance(self) -> float:
        """Return the distance d = √max(R̂², 0)."""
        return float(np.sqrt(max(self.r2, 0.0)))

    def d2_bound(self, level: float = 0.95) -> float:
        """Return an upper confidence bound on D²."""
        return in_fourth_power(self._d2.upper_bound(level), self._unit)

    def r2_bound(self, level: float = 0.95) -> float:
        """Return an upper confidence bound on R²."""
        return min(self._r2.upper_bound(level), 1.0)

    def similarity_pvalue(self, threshold: float) -> float:
        """Return the p-value of R² > `threshold`. A small one shows that the spectra are close."""
        return self._r2.pvalue_below(threshold)


def equal_spectra_unequal(x: ArrayLike, y: ArrayLike, *more: ArrayLike) -> SpectralDistanceResult:
    """Test that two or more series, of any lengths, have the same spectrum. No bandwidth is needed.

    On the Fourier frequencies of the shortest series, of length n₁, two scalar series have
    D̂² = (D̂₁ + D̂₂)/2 − 2D̂₁₂, with `D̂_i = Σ I_i²(ω_k)/n₁` and D̂₁₂ = Σ I₁(ω_k) I₂(ω_{k+1})/n₁.
    Curves, more than two series, and records with gaps use ⟨p_k, p_{k+1}⟩ in place of I²/2.

    Parameters
    ----------
    x, y, *more
        (T_i, D) or (T_i,), in any order. If any has rows of NaN, row t of all is the same time,
        so give a series that starts later leading rows of NaN. Every curve is used.

    Returns
    -------
    SpectralDistanceResult

    References
    ----------
    Preuß and Hildebrandt (2011), "Comparing spectral densities of stationary time series with
    unequal sample sizes".

    Examples
    --------
    >>> x, y = np.split(np.random.default_rng(0).normal(size=(800, 3)), [300])
    >>> [equal_spectra_unequal(x, z).pvalue < 0.01 for z in (y, 2 * y)]
    [False, True]
    """
    names = ["x", "y", *(f"series {i + 3}" for i in range(len(more)))]
    series = [as_record(one, name) for one, name in zip([x, y, *more], names, strict=True)]
    check_same_dimension(series)
    unit, n_curves = common_unit(series), tuple(map(curve_count, series))
    complete = _without_calendar(series)
    scalar = bool(complete) and series[0].shape[1] == 1 and not more
    if complete:
        terms = partial(_terms_of_complete, complete, unit, scalar=scalar)
        unevenness = float(min(n_curves) < max(n_curves))
    else:
        length = max(map(span, series))
        terms = partial(_terms_with_gaps, Records.of(series, unit).transform(length))
        unevenness = min(2 * (1 - min(n_curves) / length), 1.0)
    squares, cross = terms()

    # Sinusoids can leave every term at rounding error, which is then no evidence either way.
    variance = np.mean([np.nanvar(one / unit, axis=0) for one in series])
    total = max(
        float(squares.sum()), _ROUNDING * float(variance / (2 * np.pi * max(n_curves))) ** 2
    )
    d2 = float(squares.sum() - cross.sum())
    r2 = float(relative_distance(squares.sum(), cross.sum()))
    d2_error = max(_standard_error(squares - cross), _ROUNDING * total)
    r2_error = max(_standard_error((1 - r2) * squares - cross) / total, _ROUNDING)
    skew = _standard_error(squares) / total
    if scalar:
        statistic = d2 / max(_scalar_error(_folded(complete, unit, scalar=True)), _ROUNDING * total)
        pvalue = float(ndtr(-statistic))
    else:
        # Heavy tails would raise D̂² as it is.
        differences = np.subtract(*terms(centred_products=True))
        statistic, pvalue = _test_of_curves(differences, unevenness, _ROUNDING * total)
    return SpectralDistanceResult(
        statistic=statistic,
        pvalue=pvalue,
        n_curves=n_curves,
        d2=in_fourth_power(d2, unit),
        r2=r2,
        _d2=Estimate(d2, d2_error, D2_GROWTH * skew),
        _r2=Estimate(r2, r2_error, R2_GROWTH * skew),
        _unit=unit,
    )


def spectral_distance(x: ArrayLike, y: ArrayLike) -> SpectralDistanceResult:
    """Estimate how far apart the spectra of two series are, as `.r2`, `.distance` and bounds.

    The estimate is that of `equal_spectra_unequal`; `periodogram_distances` gives it in bulk.

    Parameters
    ----------
    x, y
        (T_i, D) or (T_i,), of any lengths. If either has rows of NaN, row t of both is the same
        time, so give a series that starts later leading rows of NaN. Every curve is used.

    Returns
    -------
    SpectralDistanceResult

    References
    ----------
    Preuß and Hildebrandt (2011), "Comparing spectral densities of stationary time series with
    unequal sample sizes".

    Examples
    --------
    >>> x, y = np.split(np.random.default_rng(0).normal(size=(8000, 3)), [3000])
    >>> result = spectral_distance(x, 2 * y)  # R² is 9/17
    >>> round(result.r2, 1), result.r2_bound() > 9 / 17
    (0.5, True)
    """
    return equal_spectra_unequal(x, y)


def _without_calendar(series: list[Floats]) -> list[Floats]:
    """Return the series as the paper takes them, or an empty list if their times matter."""
    if all(curve_count(one) == len(one) for one in series):
        return series
    (start, stop), *others = set(map(extent, series))
    if others or any(curve_count(one) < stop - start for one in series):
        return []
    return [one[start:stop] for one in series]


def _folded(
    series: list[Floats], unit: float, *, scalar: bool, centred_products: bool = False
) -> Folded:
    """Return complete series at the Fourier frequencies of the shortest."""
    rising = sorted(series, key=len)
    stack = SeriesStack(rising, unit, scalar=scalar, centred_products=centred_products)
    return stack.fold(len(rising[0]))


def _terms_of_complete(
    series: list[Floats], unit: float, *, scalar: bool, centred_products: bool = False
) -> tuple[Floats, Floats]:
    """Return Σ_{i<j} of the terms of (1/2π) ∫(‖F_i‖² + ‖F_j‖²)/2 and of (1/2π) ∫⟨F_i, F_j⟩."""
    folded = _folded(series, unit, scalar=scalar, centred_products=centred_products)
    count = len(folded.lengths)
    squares = folded.squares.sum(axis=1) * (count - 1) / 2
    cross = np.zeros_like(squares)
    for i in range(count - 1):
        one, later = folded.part(slice(i, i + 1)), folded.part(slice(i + 1, None))
        terms = cross_terms(one, later, scalar=scalar, centred_products=centred_products)
        cross[: len(terms)] += terms.sum(axis=(1, 2))
    return squares, cross


def _terms_with_gaps(
    records: Transformed, *, centred_products: bool = False
) -> tuple[Floats, Floats]:
    """Return the terms of `_terms_of_complete` for records with gaps on one calendar.

    They are merged into as many terms as the record with the fewest curves has of its own.
    """
    count, length = records.places.shape[1:]
    squares = square_terms(records, centred_products=centred_products).sum(axis=1) * (count - 1) / 2
    cross = np.zeros_like(squares)
    for i in range(count - 1):
        one, later = records.part(slice(i, i + 1)), records.part(slice(i + 1, None))
        cross += product_terms(one, later, centred_products=centred_products).sum(axis=(1, 2))
    fewest = int(records.counts[0].min())
    kept, bands = resolved(length, fewest), (fewest - 1) // 2 - 1
    return _in_bands(squares[kept], bands), _in_bands(cross[kept], bands)


def _in_bands(terms: Floats, count: int) -> Floats:
    """Merge neighbouring terms into `count` that sum to their mean.

    A record with fewer curves than rows makes close frequencies dependent. The mean is shared out
    equally, so that bands of unequal widths do not pass for noise.
    """
    starts = np.arange(count) * len(terms) // count
    return np.add.reduceat(terms - terms.mean(), starts) / len(terms) + terms.mean() / count


def _test_of_curves(terms: Floats, unevenness: float, least_error: float) -> tuple[float, float]:
    """Return the statistic of the terms' sum and, as they are few, its p-value by Student's t.

    `unevenness` runs from 0, for complete records of one length, to 1 for correlated terms.
    """
    error = _standard_error(terms, NULL_CORRELATION * unevenness) / np.sqrt(1 - 1 / len(terms))
    statistic = float(terms.sum() / max(error, least_error))
    # The error then also rests on the terms' correlation, which halves the freedom.
    return statistic, float(stdtr((len(terms) - 1) / (1 + unevenness), -statistic))


def _scalar_error(folded: Folded) -> float:
    """Return the standard error of D̂² for two scalar series whose spectra are equal.

    It is σ̂/√n₁, with σ̂² = Σ(I₁⁴ + I₂⁴)/(8n₁) + Re Σ I₁₂²(ω_k) I₂₁²(ω_{k+1})/(2n₁).
    """
    first, second = folded.ordinates[..., 0].T
    cross = first * second.conj()
    own = (abs(first) ** 8 + abs(second) ** 8).sum() / 8
    shared = ((cross[:-1] * cross[1:].conj()) ** 2).real.sum() / 2
    # `shared` estimates ∫|f₁₂|⁴ ≥ 0, but in a short series it can cancel `own`.
    return float(np.sqrt(max(own + shared, own / 4)) / folded.length)


def _standard_error(terms: Floats, most_correlation: float = 1.0) -> float:
    """Return the standard error of a sum of terms that depend only on their neighbours.

    The correlation of neighbouring terms is taken to lie between 0 and `most_correlation`.
    """
    centred = terms - terms.mean()
    variance = centred @ centred
    covariance = np.clip(centred[:-1] @ centred[1:], 0, most_correlation * variance)
    return float(np.sqrt(variance + 2 * covariance))
