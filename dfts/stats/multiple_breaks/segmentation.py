"""Several breaks in the mean: their dates, intervals and sizes, and whether each is a step."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.breaks.cusum import Splits, date_interval, standardise
from dfts.stats.breaks.designs import DESIGNS
from dfts.stats.breaks.options import BreakTestOptions
from dfts.stats.breaks.single import likeliest_break
from dfts.stats.checks import check_count, check_level, require
from dfts.stats.montecarlo import LEVEL
from dfts.stats.multiple_breaks.search import MOST_BREAKS, between_neighbours, prune
from dfts.stats.removal import (
    likeliest_steps,
    remove_steps,
    segment_means,
    step_columns,
    variance_inflation,
    without_covariates,
)
from dfts.stats.series import Floats, Integers, as_series, covariates_of, present
from dfts.stats.trend import LikeliestStep, step_beyond_trend

_SHORTEST = 10
_FIRST_STEPS = 6  # the likeliest steps with which the covariates are first fitted
_MOST_FITS = 6
_ONE_BREAK = 2  # the factor on the p-value of the test for one break, when it has the last word


@dataclass(frozen=True)
class DatedBreak:
    """A break's date, as the number of curves before it, with its interval and its p-value."""

    index: int
    interval: tuple[int, int]
    pvalue: float


@dataclass(frozen=True)
class Segmentation:
    """The breaks found, the p-value of there being none, and a path that peaks at each."""

    breaks: tuple[DatedBreak, ...]
    pvalue: float
    path: Floats


@dataclass(frozen=True)
class Break:
    """One of a series' breaks.

    Attributes
    ----------
    index, interval
        How many existing curves come before it, and the ends of that number's confidence interval.
    pvalue
        The p-value of no break between its neighbours, allowing for the search of the whole record.
    shift
        (D,), the mean of the segment after it less that of the segment before it.
    better_fit, step_pvalue
        "step" if the p-value of no step near it, beyond a smooth trend and the other breaks, is at
        most 0.05, and otherwise "trend"; and that p-value.
    """

    index: int
    interval: tuple[int, int]
    pvalue: float
    shift: Floats = field(repr=False)
    better_fit: str
    step_pvalue: float = float("nan")


@dataclass(frozen=True)
class MultipleBreaks:
    """The breaks in the mean of a series.

    Attributes
    ----------
    statistic
        The share of the sum of squares that the breaks explain.
    pvalue
        The smallest p-value of the breaks, or of the dropped candidates if there is no break.
    n_curves, min_segment
        The curves used, which are all that exist, and the fewest that a segment was allowed.
    breaks
        The breaks, in order of time.
    """

    statistic: float
    pvalue: float
    n_curves: int
    breaks: tuple[Break, ...]
    min_segment: int

    @property
    def indices(self) -> list[int]:
        return [each.index for each in self.breaks]


def default_min_segment(n: int) -> int:
    """Return the default for the fewest curves in a segment: 10, or a hundredth of n if more."""
    return max(_SHORTEST, n // MOST_BREAKS)


def most_breaks(n: int, min_segment: int | None = None) -> int:
    """Return the most breaks that can be found in a series of up to n curves."""
    return min(MOST_BREAKS, n // (min_segment or _SHORTEST) - 1)


def multiple_breaks(
    x: ArrayLike,
    *,
    method: str = "prewhitened",
    min_segment: int | None = None,
    level: float = 0.05,
    confidence: float = 0.95,
    conservative: bool = False,
    covariates: ArrayLike | None = None,
) -> MultipleBreaks:
    """Find, date and size up to 100 breaks in the mean curve, by seeded binary segmentation.

    Parameters
    ----------
    x
        (T, D) or (T,), with curves for two segments. Rows of NaN are dropped.
    method
        "prewhitened", "combined" or "blocks", as in `mean_break`.
    min_segment
        The fewest curves between two breaks, and at either end; at least 3. By default 10, or a
        hundredth of the curves if that is more.
    level
        The chance of finding a break in a series that has none.
    confidence, conservative
        The intervals' level, and whether to widen them as if each shift lay in the noisiest
        direction.
    covariates
        (T, p) known functions of time, as in `mean_break`. They are fitted with all the breaks.

    Returns
    -------
    MultipleBreaks

    References
    ----------
    Aue, Rice and Sönmez (2017), "Detecting and dating structural breaks in functional data without
    dimension reduction", for the test and the interval of each break.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(150, 5))
    >>> x[50:100] += 2
    >>> multiple_breaks(x).indices
    [50, 100]
    """
    require("method", method, method in DESIGNS, f"one of {', '.join(DESIGNS)}")
    if min_segment is not None:
        check_count("min_segment", min_segment, 3)
    check_level("level", level)
    check_level("confidence", confidence)
    series = as_series(x, minimum=1)
    times, columns = np.flatnonzero(present(series)), covariates_of(series, covariates)
    options = BreakTestOptions(method, conservative=conservative, confidence=confidence)
    shortest = min_segment or default_min_segment(len(times))
    found = segment(series[times], columns, options, shortest, level)

    n, indices = len(times), [each.index for each in found.breaks]
    adjusted = without_covariates(series[times], columns, step_columns(n, indices))
    curves, unit = standardise(adjusted)
    shifts = np.diff(segment_means(curves, indices), axis=0) * unit
    breaks = []
    for each, shift in zip(found.breaks, shifts, strict=True):
        step = step_near(each.index, indices, curves, times, daily=method == "blocks")
        breaks.append(
            Break(each.index, each.interval, each.pvalue, shift, step.better_fit, step.pvalue)
        )
    explained = 1 - (remove_steps(curves, indices) ** 2).sum() / (curves**2).sum()
    statistic = float(explained) if breaks else 0.0
    return MultipleBreaks(statistic, found.pvalue, n, tuple(breaks), shortest)


def segment(
    curves: Floats,
    covariates: Floats,
    options: BreakTestOptions,
    shortest: int,
    level: float = LEVEL,
) -> Segmentation:
    """Find and date the breaks of (n, D) curves that have none missing, as `multiple_breaks` does.

    The covariates are first fitted with the few likeliest steps, so that they hide none. They are
    then fitted again with the breaks that were found, or else the likeliest one, until the list
    stops changing.
    """
    given, unit = standardise(as_series(curves, minimum=max(_SHORTEST, 2 * shortest)))
    design, n = options.design, len(given)
    fitted = [likeliest_steps(given, covariates, _FIRST_STEPS) if covariates.size else []]
    inflation = 1.0  # the first fit only proposes breaks
    while True:
        curves = without_covariates(given, covariates, step_columns(n, fitted[-1]))
        splits = design.splits(curves, shortest)
        indices, pvalues, eigenvalues = prune(curves, splits, design, level, inflation)
        if not covariates.size or len(fitted) == _MOST_FITS:
            break
        if (steps := indices or likeliest_steps(given, covariates, 1)) in fitted[1:]:
            break
        fitted.append(steps)
        inflation = variance_inflation(covariates, steps)

    if not indices and options.method == "blocks":
        # Pruning trusts a few blocks so little that it can drop a break that is plain on its own.
        only = likeliest_break(given, "x", options, np.random.default_rng, covariates)
        if shortest <= only.index <= n - shortest and _ONE_BREAK * only.pvalue <= level:
            indices, pvalues = [only.index], [_ONE_BREAK * only.pvalue]

    residual = remove_steps(curves, indices)
    least = eigenvalues.max() if options.conservative else 0.0
    variance = partial(design.variance, residual, least) if eigenvalues.any() else lambda _: 0.0
    shifts = np.diff(segment_means(curves, indices), axis=0)
    breaks = []
    for span, shift, p in zip(between_neighbours(indices, n), shifts, pvalues, strict=False):
        if options.method in ("combined", "blocks"):
            interval = replace(splits, shortest=1).likely(*span, variance, options.confidence)
        else:
            noise = variance(shift), eigenvalues.sum()
            interval = _interval(*span, shift, *noise, options.confidence)
        breaks.append(DatedBreak(span[1], interval, p))
    return Segmentation(tuple(breaks), min(pvalues), gain_path(splits, indices) * unit * unit)


def gain_path(splits: Splits, breaks: list[int]) -> Floats:
    """Return, for each date, the most that a break next to it would gain if it were moved there.

    The gain is the fall in the sum of squares, so the path has a peak at each break. It is NaN
    where no break may lie.
    """
    path = np.full(splits.n, np.nan)
    for span in between_neighbours(breaks, splits.n):
        dates, gains = splits.path(*span)
        path[dates - 1] = np.fmax(path[dates - 1], gains)
    return path


def step_near(
    k: int, breaks: list[int], curves: Floats, times: Integers, *, daily: bool
) -> LikeliestStep:
    """Test for a step beyond a trend near the break k, allowing for the other breaks.

    Only the three segments to either side are used, which keeps a long list cheap.
    """
    edges, at = [0, *breaks, len(curves)], breaks.index(k) + 1
    start, *inner, stop = edges[max(at - 3, 0) : at + 4]
    return step_beyond_trend(
        curves[start:stop],
        times[start:stop],
        daily=daily,
        others=[other - start for other in inner if other != k],
        within=((edges[at - 1] + k + 1) // 2 - start, (k + edges[at + 1]) // 2 - start),
    )


def _interval(
    start: int, k: int, stop: int, shift: Floats, variance: float, trace: float, confidence: float
) -> tuple[int, int]:
    """Return the confidence interval of the least-squares date k within a span.

    Such a date errs either way as the CUSUM's date does in the middle of a record.
    """
    size, length = float(shift @ shift), stop - start
    # The noise in the two means lengthens the shift, which would shorten the interval.
    noise = trace * (1 / (k - start) + 1 / (stop - k))
    spread = variance / size / max(size - noise, size / 2)
    reach = date_interval(length, 2 * length, spread, confidence)[1] - length
    return max(start + 1, k - reach), min(stop - 1, k + reach)


def segment_edges(n: int, chosen: Integers, found: Integers, min_segment: int | None) -> list[int]:
    """Return the edges of the segments between which the `chosen` breaks are measured, in order.

    They are the chosen breaks among n curves, and the other `found` ones. A found break within a
    minimum segment of a chosen one is taken for that one, redated.
    """
    shortest = min_segment or default_min_segment(n)
    return sorted([*chosen, *(k for k in found if np.abs(chosen - k).min() >= shortest)])
