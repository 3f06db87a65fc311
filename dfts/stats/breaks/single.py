"""The test for one break in the mean, on one series or on a block of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.breaks.cusum import (
    break_index,
    cusum_path,
    date_interval,
    remove_break,
    standardise,
)
from dfts.stats.breaks.designs import Design, cauchy_combination
from dfts.stats.breaks.long_run import (
    LagBandwidth,
    cautious,
    lag_weights,
    lag_window_eigenvalues,
    prewhitened_eigenvalues,
    prewhitened_variance,
)
from dfts.stats.breaks.null_distribution import bootstrap_pvalue, simulate_null
from dfts.stats.breaks.options import BreakTestOptions
from dfts.stats.breaks.score_tests import aligned_scores, fpca_scores
from dfts.stats.checks import DEFAULT_DRAWS
from dfts.stats.montecarlo import monte_carlo_pvalue, stream
from dfts.stats.removal import likeliest_steps, step_columns, variance_inflation, without_covariates
from dfts.stats.series import Floats, Seed, as_series, covariates_of, present

MIN_CURVES = 10
UNMASKING = 3  # variances without the break are too small in short records, by up to this factor
_LARGEST_VALUE = 1e140  # the statistic is a square, and has to fit in a float
_ROUNDING = 1e-10  # in a unit in which the curves reach 1
_SCORE_TESTS = {"fpca": fpca_scores, "aligned": aligned_scores}

Tail = Callable[[float, Floats], float]  # the p-value of a statistic, given the eigenvalues


@dataclass(frozen=True)
class MeanBreak:
    """The likeliest break in the mean of a series, and the evidence that there is one.

    Attributes
    ----------
    statistic, pvalue
        The maximum of `cusum` (for "fpca" and "aligned", of their scores' path), and the p-value
        of the hypothesis that the mean never changes.
    n_curves, method
        The curves used, which are all that exist, and the method used.
    index, interval
        How many existing curves come before the break, and the lowest and highest such number in
        the confidence interval, within 1…n − 1.
    shift
        (D,), the mean after the break less the mean before it.
    cusum
        (n,), the path ‖Σ_{t≤k}(x_t − mean)‖²/n for k = 1…n.
    path
        (n,), the path that peaks at `index`. For "combined" and "blocks" it is the fall in the sum
        of squares that a break after k curves would bring. For "fpca" and "aligned" it is the
        scores' CUSUM, and for the other methods it is `cusum`.
    components
        d, the number of scores that "fpca" and "aligned" tested; else 0.
    """

    statistic: float
    pvalue: float
    n_curves: int
    index: int
    interval: tuple[int, int]
    shift: Floats = field(repr=False)
    cusum: Floats = field(repr=False)
    method: str
    path: Floats = field(repr=False)
    components: int = 0


def mean_break(
    x: ArrayLike,
    method: str = "prewhitened",
    *,
    window: str = "bartlett",
    bandwidth: LagBandwidth = None,
    conservative: bool = False,
    confidence: float = 0.95,
    draws: int | None = None,
    explained: float = 0.85,
    rng: Seed = None,
    covariates: ArrayLike | None = None,
) -> MeanBreak:
    """Test for one break in the mean curve, and date it.

    Parameters
    ----------
    x
        (T, D) or (T,), with at least 10 curves. Rows of NaN are dropped.
    method
        "prewhitened" allows for serial dependence by autoregressions, "bootstrap" by simulating
        them, and "bartlett" by the paper's lag window. "fpca" and "aligned" test a few leading
        scores only. "combined" is the best for yearly curves, and takes x for Fourier coordinates:
        it also tests the first, their mean, alone. "blocks" is for daily curves, and allows for
        weather that lasts for months. Those two date the break by least squares.
    window, bandwidth
        For "bartlett", "fpca" and "aligned": "bartlett", "parzen" or "flat-top", and that window's
        reach in lags, or "plug-in"; n^¼ by default.
    conservative, confidence
        Whether to widen the interval as if the shift lay in the noisiest direction, and its level.
    draws, rng
        The bootstrap's draws, 999 by default, and their seed. The other methods compute their
        p-value, and simulate it only if `draws` is given.
    explained
        The share of the variance that the scores of "fpca" and "aligned" hold.
    covariates
        (T, p) known functions of time, such as the harmonics of the year in daily curves. They are
        fitted together with the break and then removed. Removed beforehand, they would hide it.

    Returns
    -------
    MeanBreak

    References
    ----------
    Aue, Rice and Sönmez (2017), "Detecting and dating structural breaks in functional data without
    dimension reduction".

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> x[60:] += 1
    >>> result = mean_break(x)
    >>> result.pvalue < 0.01, result.index, result.interval
    (True, 60, (58, 64))
    """
    options = BreakTestOptions(
        method, window, bandwidth, conservative, confidence, draws, explained
    )
    return likeliest_break(x, "x", options, partial(np.random.default_rng, rng), covariates)


def mean_breaks(
    series: Sequence[ArrayLike],
    names: Sequence[str],
    method: str = "prewhitened",
    *,
    seed: int = 0,
    window: str = "bartlett",
    bandwidth: LagBandwidth = None,
    conservative: bool = False,
    confidence: float = 0.95,
    draws: int | None = None,
    explained: float = 0.85,
) -> list[MeanBreak | ValueError]:
    """Apply `mean_break` to each of several series, of which a bad one does not stop the others.

    Parameters
    ----------
    series, names, seed
        Draws come from the seed and a series' name, so no result depends on the other series.
    method, window, bandwidth, conservative, confidence, draws, explained
        As in `mean_break`.

    Returns
    -------
    list
        A `MeanBreak` for each series, or the `ValueError` of a bad one in its place.

    Raises
    ------
    ValueError
        If an option is invalid, or the names are not as many as the series.

    References
    ----------
    Aue, Rice and Sönmez (2017), "Detecting and dating structural breaks in functional data without
    dimension reduction".

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=100) + 3 * (np.arange(100) >= 60)
    >>> found, failed = mean_breaks([x, x[:5]], ["long", "brief"])
    >>> found.index, str(failed)
    (60, 'too short: brief has 5 curves, and needs 10')
    """
    options = BreakTestOptions(
        method, window, bandwidth, conservative, confidence, draws, explained
    )
    if len(series) != len(names):
        raise ValueError(f"{len(series)} series need as many names, not {len(names)}")
    results: list[MeanBreak | ValueError] = []
    for x, name in zip(series, names, strict=True):
        try:
            results.append(likeliest_break(x, name, options, partial(stream, seed, name)))
        except ValueError as error:
            results.append(error.with_traceback(None))
    return results


def likeliest_break(
    x: ArrayLike,
    name: str,
    options: BreakTestOptions,
    generator: Callable[[], np.random.Generator],
    covariates: ArrayLike | None = None,
) -> MeanBreak:
    """Test for one break and date it, as `mean_break` does, with options that have been checked.

    Errors call the series `name`. `generator` is called only if random draws are needed.
    """
    series = as_series(x, minimum=MIN_CURVES, name=name)
    centred, unit = standardise(series[present(series)])
    if unit > _LARGEST_VALUE:
        raise ValueError(f"{name} varies by {unit:.0e}; it needs units that keep it below 1e140")
    n, inflation = len(centred), 1.0
    if (columns := covariates_of(series, covariates)).size:
        step = likeliest_steps(centred, columns, 1)
        centred = without_covariates(centred, columns, step_columns(n, step))
        inflation = variance_inflation(columns, step)
        if np.abs(centred).max() <= _ROUNDING:
            raise ValueError(f"constant: {name} repeats the same cycle, and nothing else varies")

    def tail(statistic: float, eigenvalues: Floats) -> float:
        """Return a p-value, allowing for the covariates, which make a step's size less sure."""
        eigenvalues = eigenvalues * inflation
        if options.draws is None:
            return options.design.pvalue(statistic, eigenvalues, n)
        null = simulate_null(eigenvalues, n, options.draws, generator())
        return monte_carlo_pvalue(null, statistic)

    if options.method in ("combined", "blocks"):
        found = _by_least_squares(centred, options, tail)
    else:
        found = _as_in_the_paper(centred, options, tail, generator)
    square = 1.0 if options.method in _SCORE_TESTS else unit**2  # scores have no unit
    return replace(
        found,
        statistic=found.statistic * square,
        shift=found.shift * unit,
        cusum=found.cusum * unit**2,
        path=found.path * square,
    )


def _as_in_the_paper(
    centred: Floats,
    options: BreakTestOptions,
    tail: Tail,
    generator: Callable[[], np.random.Generator],
) -> MeanBreak:
    """Test the highest point of a CUSUM path, and take that point for the date."""
    n, cusum = len(centred), cusum_path(centred)
    path, index = cusum, int(break_index(cusum))
    residual, shift = remove_break(centred, index)
    weights, components = None, 0
    if options.uses_window:
        weights = lag_weights(residual, options.window, options.bandwidth)

    if weights is not None and options.method in _SCORE_TESTS:
        scores = _SCORE_TESTS[options.method](centred, weights, options.explained)
        index = int(break_index(path := cusum_path(scores)))
        pvalue = tail(path.max(), np.ones(components := scores.shape[1]))
        spread = _date_spread(*remove_break(scores, index), weights, options.conservative)
        _, shift = remove_break(centred, index)
    else:
        if options.method == "bootstrap":
            draws = options.draws or DEFAULT_DRAWS
            pvalue = bootstrap_pvalue(centred, residual, draws, generator())
        elif weights is None:
            pvalue = tail(path.max(), cautious(prewhitened_eigenvalues(centred, residual), centred))
        else:
            pvalue = tail(path.max(), lag_window_eigenvalues(residual, weights))
        spread = _date_spread(residual, shift, weights, options.conservative)

    interval = date_interval(index, n, spread, options.confidence)
    return MeanBreak(
        float(path.max()),
        pvalue,
        n,
        index,
        interval,
        shift,
        cusum,
        options.method,
        path,
        components,
    )


def _by_least_squares(centred: Floats, options: BreakTestOptions, tail: Tail) -> MeanBreak:
    """Test the CUSUM as "combined" or "blocks" does, and date the break by least squares."""
    design, n, cusum = options.design, len(centred), cusum_path(centred)
    splits = design.splits(centred)
    index = splits.best(0, n)[1]
    residual, shift = remove_break(centred, index)
    pvalue = cauchy_combination(
        [
            _unmasked_pvalue(centred[:, part], residual[:, part], shift[part], design, tail)
            for part in design.tested(centred)
        ]
    )
    least = design.eigenvalues(residual, residual).max() if options.conservative else 0.0
    variance = partial(design.variance, residual, least)
    interval = splits.likely(0, index, n, variance, options.confidence)
    path = np.append(splits.path(0, index, n)[1], 0)
    return MeanBreak(
        float(cusum.max()), pvalue, n, index, interval, shift, cusum, options.method, path
    )


def _unmasked_pvalue(
    centred: Floats, noise: Floats, shift: Floats, design: Design, tail: Tail
) -> float:
    """Return the p-value of the CUSUM, taking care that a huge break does not mask itself.

    Such a break inflates the variances by which it is judged. So the statistic, divided by
    UNMASKING, is also tested against the variances of the `noise`, which is the curves less the
    break.
    """
    path = cusum_path(centred)
    statistic, index = path.max(), break_index(path)
    eigenvalues = design.eigenvalues(centred, remove_break(centred, index)[0])
    pvalue = tail(statistic, cautious(eigenvalues, centred))
    left, whole = (along @ along for along in (noise @ shift, centred @ shift))
    if (whole - left) * design.block_length(len(centred)) <= (UNMASKING - 1) * left:
        return pvalue  # it inflates no variance by so much
    break_free = design.eigenvalues_of_noise(noise) if noise.any() else np.zeros(1)
    return min(pvalue, tail(statistic / UNMASKING, break_free))


def _eigenvalues(centred: Floats, residual: Floats, weights: Floats | None) -> Floats:
    if weights is None:
        return prewhitened_eigenvalues(centred, residual)
    return lag_window_eigenvalues(residual, weights)


def _date_spread(
    residual: Floats, shift: Floats, weights: Floats | None, conservative: bool
) -> float:
    """Return σ²/‖δ‖², which scales the confidence interval of the date.

    σ² is the long-run variance along the shift δ, or the largest in any direction if
    `conservative`.
    """
    norm = np.linalg.norm(shift)
    along = residual @ (shift / norm)
    if weights is None:
        variance = prewhitened_variance(along)
    else:
        variance = lag_window_eigenvalues(along[:, None], weights)[0]
    if conservative:
        variance = max(variance, _eigenvalues(residual, residual, weights).max())
    return float(variance / norm**2)
