"""Taking the mean, steps, a trend or known cycles out of a series.

Covariates are known functions of time, such as the harmonics of the year, as (n, p) columns. Fitted
alone they would take up part of any step or trend, so they are always fitted together with it.
"""

from collections.abc import Sequence

import numpy as np

from dfts.stats.series import Floats, orthonormal_span, present

_JUMP_CURVES = 14  # over two weeks the annual cycle hardly moves, and the weekly one cancels
_ROUNDING = 1e-9
_SHORTEST_STEP = 1e-6  # a step with a smaller squared length is mimicked entirely


def remove_steps(series: Floats, breaks: Sequence[int] = ()) -> Floats:
    """Return the series less the mean of each of its segments.

    A break is given as the number of existing curves before it.
    """
    residual = series.copy()
    for segment in np.split(np.flatnonzero(present(series)), sorted(breaks)):
        residual[segment] -= series[segment].mean(axis=0)
    return residual


def remove_trend(series: Floats) -> Floats:
    """Subtract each coordinate's least-squares line in calendar time."""
    exists = present(series)
    time = np.arange(len(series)) - np.flatnonzero(exists).mean()
    centred = remove_steps(series)
    slope = time[exists] @ centred[exists] / (time[exists] @ time[exists])
    return centred - np.outer(time, slope)


def segment_means(curves: Floats, breaks: Sequence[int]) -> Floats:
    """Return the mean curve of each segment, for (n, D) curves that have none missing."""
    return np.array([segment.mean(axis=0) for segment in np.split(curves, breaks)])


def step_columns(n: int, breaks: Sequence[int]) -> Floats:
    """Return a column for each break, which is 0 for the curves before it and 1 after it."""
    return (np.arange(n)[:, None] >= np.array(breaks, int)).astype(float)


def without_covariates(curves: Floats, covariates: Floats, beside: Floats) -> Floats:
    """Subtract the covariates' part in a regression that also has the columns `beside`.

    The (n, D) curves have none missing. They keep their mean, and whatever `beside` explains.
    """
    if not covariates.size:
        return curves
    design = np.hstack([covariates, beside])
    design = design - design.mean(axis=0)
    own = slice(covariates.shape[1])
    coefficients = np.linalg.pinv(design, rtol=_ROUNDING)[own] @ (curves - curves.mean(axis=0))
    return curves - design[:, own] @ coefficients


def likeliest_steps(curves: Floats, covariates: Floats, count: int) -> list[int]:
    """Date the steps that fit the (n, D) curves best, together with the covariates.

    Steps up and down can pass for a cycle, and would mislead a search that adds one at a time. So
    it starts from the sharpest jumps, and then dates each again with the others in place.
    """
    n, breaks = len(curves), _sharpest_jumps(curves, count)
    for _ in breaks.copy():
        known = np.column_stack([np.ones(n), covariates, step_columns(n, others := breaks[1:])])
        breaks = [*others, _likeliest_step(curves, orthonormal_span(known))]
    return sorted(set(breaks))


def _sharpest_jumps(curves: Floats, count: int) -> list[int]:
    """Return the dates at which the next few curves differ most from the last few."""
    reach, sums = min(_JUMP_CURVES, len(curves) // 3), curves.cumsum(axis=0)
    jumps = sums[2 * reach :] - 2 * sums[reach:-reach] + sums[: -2 * reach]
    sizes, dates = np.vecdot(jumps, jumps), list[int]()
    while len(dates) < count and sizes.max() >= 0:
        at = int(sizes.argmax())
        sizes[max(at - reach, 0) : at + reach + 1] = -1
        dates.append(at + reach + 1)
    return dates


def _likeliest_step(curves: Floats, span: Floats) -> int:
    """Return the number of curves before the step that adds most to a fit of these columns."""
    sums = (curves - span @ (span.T @ curves)).cumsum(axis=0)[:-1]
    on_span = span.cumsum(axis=0)[:-1]
    # This is the squared length of each step, less the part that the columns can mimic.
    lengths = np.arange(1, len(curves)) - np.vecdot(on_span, on_span)
    gains = np.vecdot(sums, sums) / np.where(lengths > _SHORTEST_STEP, lengths, np.inf)
    return int(gains.argmax()) + 1


def variance_inflation(covariates: Floats, breaks: Sequence[int]) -> float:
    """Return the largest factor by which the covariates raise the variance of a step's size."""
    if not (covariates.size and breaks):
        return 1.0
    steps = step_columns(n := len(covariates), breaks)
    span = orthonormal_span(np.column_stack([np.ones(n), covariates]))
    alone, beside = steps - steps.mean(axis=0), steps - span @ (span.T @ steps)
    ridge = _SHORTEST_STEP * np.eye(len(breaks))
    before, after = (np.linalg.inv(each.T @ each + ridge).diagonal() for each in (alone, beside))
    return float((after / before).max())


def is_rounding_error(residual: Floats, series: Floats, precision: float) -> bool:
    """Return whether the residual is nowhere above the share `precision` of the series' peak."""
    left, whole = (np.fmax.reduce(np.abs(each), axis=None) for each in (residual, series))
    return bool(left <= precision * whole)
