"""What a series is, what is done about its missing curves, and its changes of coordinates.

A series is a (T, D) array of coordinates in an orthonormal basis, so inner products of curves are
dot products. A missing curve is a row of NaN.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.SeedSequence | None

CURVES_PER_GAP = 9  # at most one curve in ten may be missing from a span that is closed up
_ROUNDING = 1e-12
_REDUNDANT = 1e-8  # a direction this much smaller than the first is rounding


def as_series(x: ArrayLike, *, minimum: int, name: str = "x") -> Floats:
    """Return `x` as a (T, D) array of floats, after checking that it is a usable series.

    Raise a ValueError that calls it `name` unless it has at least `minimum` curves, which are
    finite and not all the same.
    """
    if np.iscomplexobj(x):
        raise ValueError(f"{name} is complex; it needs real numbers")
    try:
        masked = isinstance(x, np.ma.MaskedArray)
        series = np.ma.filled(np.ma.asarray(x, float), np.nan) if masked else np.asarray(x, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} needs to be an array of numbers, (T, D) or (T,)") from error
    if series.ndim == 1:
        series = series[:, None]
    if series.ndim != 2 or series.shape[1] == 0:
        raise ValueError(f"{name} has shape {series.shape}; it needs (T, D) or (T,)")

    curves = series if np.isfinite(series).all() else _whole_curves(series, name)
    if len(curves) < minimum:
        raise ValueError(f"too short: {name} has {len(curves)} curves, and needs {minimum}")
    if is_constant(curves):
        raise ValueError(f"constant: {name} needs curves that differ")
    return series


def covariates_of(series: Floats, covariates: ArrayLike | None) -> Floats:
    """Check the (T, p) or (T,) covariates of a series, and return those of its existing curves."""
    exists = present(series)
    if covariates is None:
        return np.empty((exists.sum(), 0))
    columns = np.asarray(covariates, float)
    if columns.ndim not in (1, 2) or len(columns) != len(series):
        raise ValueError(f"covariates have shape {columns.shape}; they need {len(series)} rows")
    columns = np.column_stack([columns])[exists]
    if not np.isfinite(columns).all():
        raise ValueError("covariates need to be finite wherever x has a curve")
    if columns.shape[1] > len(columns) // 2:
        raise ValueError(
            f"too short: x has {len(columns)} curves, and needs two for each of the "
            f"{columns.shape[1]} terms that are fitted with the break"
        )
    return columns


def _whole_curves(series: Floats, name: str) -> Floats:
    """Return the curves that exist, refusing any that is infinite or only partly NaN."""
    if np.isinf(series).any():
        row = np.isinf(series).any(axis=1).argmax()
        raise ValueError(f"{name} is infinite in row {row}; it needs finite values, or NaN rows")
    missing = np.isnan(series)
    partial = missing.any(axis=1) & ~missing.all(axis=1)
    if partial.any():
        raise ValueError(
            f"{name} is partly NaN in row {partial.argmax()}; a curve needs to be whole or all NaN"
        )
    return series[~missing[:, 0]]


def is_constant(curves: Floats) -> bool:
    """Return whether the curves differ by no more than rounding."""
    rounding = _ROUNDING * np.abs(curves[0]).max()
    if abs(curves[-1].flat[0] - curves[0].flat[0]) > rounding:  # a quick, usual way out
        return False
    return bool(np.abs(curves - curves[0]).max() <= rounding)


def present(series: Floats) -> Mask:
    """Return a mask of the curves that exist."""
    return ~np.isnan(series[:, 0])


def longest_stretch(exists: Mask) -> Integers:
    """Return the positions of the curves in the longest span that has at most 10% missing.

    Of two spans with equally many curves, the later one is taken.
    """
    positions = np.flatnonzero(exists)
    if positions.size == 0:
        return positions
    if positions.size * (CURVES_PER_GAP + 1) >= (positions[-1] - positions[0] + 1) * CURVES_PER_GAP:
        return positions
    order = np.arange(positions.size)
    # Curves i…j form such a span when balance[j] − balance[i] + 1 ≥ 0.
    balance = order - CURVES_PER_GAP * (positions - order)
    first = np.searchsorted(-np.minimum.accumulate(balance), -(balance + 1))
    last = positions.size - 1 - int(np.argmax((order - first)[::-1]))
    return positions[first[last] : last + 1]


def closed_up(x: ArrayLike, *, minimum: int, name: str = "x") -> Floats:
    """Return the curves that a test on DFTs may use: the longest span, with its gaps closed up.

    At most 10% of that span may be missing. Zeros in place of the missing curves would look like a
    change in variance.
    """
    series = as_series(x, minimum=minimum, name=name)
    exists = present(series)
    if exists.all():
        return series
    span = series[longest_stretch(exists)]
    if len(span) < minimum:
        raise ValueError(
            f"too many gaps: the longest stretch of {name} with at most 10% missing has "
            f"{len(span)} curves, and needs {minimum}"
        )
    return as_series(span, minimum=minimum, name=name)


def in_fourth_power(value: float, unit: float) -> float:
    """Return value·unit⁴.

    The factors are applied one at a time, so that extreme units give 0 or ∞, never NaN or an error.
    """
    return float(value) * unit * unit * unit * unit


def upper_triangle(size: int) -> tuple[Integers, Integers, Floats]:
    """Return the rows, columns and weights that pack a symmetric matrix, keeping its norm."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def in_own_span(centred: Floats, negligible: float) -> Floats:
    """Return the curves' principal scores, less those below the share `negligible` of the first."""
    scores, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return (scores * sizes)[:, sizes > negligible * sizes[0]]


def orthonormal_span(columns: Floats) -> Floats:
    """Return orthonormal columns that span the given ones, however many of those are redundant."""
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, sizes > _REDUNDANT * sizes[0]]
