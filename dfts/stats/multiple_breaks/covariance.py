"""The test for a break in the covariance, as a break in the mean of the curves' outer products.

The Hilbert–Schmidt norm alone sees little but the leading direction, so a change of scale that all
directions share would be judged on one of them. The norm here has a second term for that case:
‖A‖² + w·tr²(C⁻¹A), with C the covariance of the whole record.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.breaks import MeanBreak, mean_break
from dfts.stats.multiple_breaks.segmentation import multiple_breaks
from dfts.stats.removal import remove_steps, step_columns, without_covariates
from dfts.stats.series import Floats, as_series, covariates_of, present, upper_triangle

MOST_DIRECTIONS = 24  # which makes 300 products, however fine the basis
_SCALE_SHARE = 0.4  # w gives the second term this much of the first one's variance
_CURVES_PER_DIRECTION = 4  # C⁻¹ is taken over no more directions than the curves can estimate
_FAINTEST = 1e-3  # nor over those with less than this share of the largest standard deviation
_ROUNDING = 1e-12
_UNITS = 1e-60, 1e60  # the statistic is a fourth power, and has to fit in a float


@dataclass(frozen=True)
class OuterProducts:
    """Each residual curve's outer product e ⊗ e, in coordinates whose length is the module's norm.

    Attributes
    ----------
    series
        (T, d(d + 1)/2 + 1): the upper triangle, with √2 off the diagonal, and √w·eᵀC⁻¹e.
    axes
        (D, d), the principal directions in which the triangle is written.
    """

    series: Floats
    axes: Floats

    def operator(self, coordinates: Floats) -> Floats:
        """Return the (D, D) operator that one row of coordinates stands for."""
        rows, columns, weights = upper_triangle(self.axes.shape[1])
        matrix = np.zeros((self.axes.shape[1],) * 2)
        matrix[rows, columns] = matrix[columns, rows] = coordinates[:-1] / weights
        return self.axes @ matrix @ self.axes.T

    def trace(self, coordinates: Floats) -> Floats:
        """Return the trace of the operator that each row of coordinates stands for."""
        rows, columns, _ = upper_triangle(self.axes.shape[1])
        return coordinates[..., :-1] @ (rows == columns)


def outer_products(
    x: ArrayLike, *, min_segment: int | None = None, covariates: ArrayLike | None = None
) -> OuterProducts:
    """Return the products of the curves in up to 24 principal directions.

    The means of the curves' segments, and the part of any covariates, are first taken out.
    """
    breaks = multiple_breaks(x, min_segment=min_segment, covariates=covariates).indices
    series = as_series(x, minimum=1)
    exists, terms = present(series), covariates_of(series, covariates)
    curves = without_covariates(series[exists], terms, step_columns(len(terms), breaks))
    residual = _residuals(curves, breaks)
    _, spread, directions = np.linalg.svd(residual, full_matrices=False)
    axes, spread = directions[:MOST_DIRECTIONS].T, spread[:MOST_DIRECTIONS]
    scores = residual @ axes

    rows, columns, weights = upper_triangle(len(spread))
    products = np.full((len(series), len(rows) + 1), np.nan)
    products[exists, :-1] = triangle = scores[:, rows] * scores[:, columns] * weights
    known = np.flatnonzero(spread > _FAINTEST * spread[0])[: len(scores) // _CURVES_PER_DIRECTION]
    scale = ((scores[:, known] / spread[known]) ** 2).sum(axis=1)
    variance = max(scale.var(), _ROUNDING * scale.mean() ** 2)
    products[exists, -1] = scale * np.sqrt(_SCALE_SHARE * triangle.var(axis=0).sum() / variance)
    return OuterProducts(products, axes)


def covariance_break(
    x: ArrayLike, *, min_segment: int | None = None, confidence: float = 0.95
) -> MeanBreak:
    """Test for one break in the covariance operator, and date it.

    Parameters
    ----------
    x
        (T, D) or (T,), with at least 20 curves. Rows of NaN are dropped.
    min_segment
        The fewest curves between breaks in the mean, which `multiple_breaks` first removes.
    confidence
        The level of the interval.

    Returns
    -------
    MeanBreak
        Its `shift` is the (D, D) covariance after the break less that before it.

    References
    ----------
    Aue, Rice and Sönmez (2017), "Detecting and dating structural breaks in functional data without
    dimension reduction", whose test is applied here to the curves' outer products.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 5))
    >>> x[120:] *= 2
    >>> result = covariance_break(x)
    >>> result.pvalue < 0.01, result.index, result.shift.shape
    (True, 120, (5, 5))
    """
    products = outer_products(x, min_segment=min_segment)
    found = mean_break(products.series, confidence=confidence)
    return replace(found, shift=products.operator(found.shift))


def _residuals(curves: Floats, breaks: list[int]) -> Floats:
    """Return the curves less their segments' means, scaled so that a short segment looks no calmer.

    The mean of m curves takes a share ρ/m of their variance with it, ρ = (1 + r)/(1 − r).
    """
    residual = remove_steps(curves, breaks)
    size = np.abs(residual).max()
    if size <= _ROUNDING * np.abs(curves).max():
        raise ValueError("constant: x needs curves that vary once its mean breaks are removed")
    if not _UNITS[0] < size < _UNITS[1]:
        raise ValueError(f"x varies by {size:.0e}; it needs units between 1e-60 and 1e60")
    r = (residual[1:] * residual[:-1]).sum() / (residual**2).sum()
    for segment in np.split(residual, breaks):
        segment /= np.sqrt(max(1 - (1 + r) / (1 - r) / len(segment), 0.5))
    return residual
