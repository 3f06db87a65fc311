"""The test that two series, of any lengths, are uncorrelated at every lag."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dfts.stats.comparison.folding import folded_dft
from dfts.stats.comparison.inputs import MIN_CURVES, common_unit
from dfts.stats.series import Complexes, Floats, Integers, as_series, present


@dataclass(frozen=True)
class ZeroCoherenceResult:
    """The outcome of `zero_coherence`.

    Attributes
    ----------
    statistic, pvalue
        Σz/√Σz², standard normal for independent series and large for correlated ones; its upper
        tail.
    n_curves
        The curves used of x and of y.
    """

    statistic: float
    pvalue: float
    n_curves: tuple[int, int]


def zero_coherence(x: ArrayLike, y: ArrayLike) -> ZeroCoherenceResult:
    """Test that the cross-spectrum of two series is zero.

    With the cross-periodogram I₁₂ = J_x J_y* on the shorter series' frequencies,
    z_k = Re⟨I₁₂(ω_k), I₁₂(ω_{k+1})⟩ estimates ‖F₁₂‖².

    Parameters
    ----------
    x, y
        (T, D) or (T,); lengths and dimensions may differ. Row t of both is the same time, so give
        a series that starts later leading rows of NaN. Where the two overlap, a curve that one
        lacks is left out of both, so that closing the gaps keeps them in step.

    Returns
    -------
    ZeroCoherenceResult

    References
    ----------
    Preuß and Hildebrandt (2011), "Comparing spectral densities of stationary time series with
    unequal sample sizes", Remark 2.4.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 400, 3))
    >>> [zero_coherence(x, z).pvalue < 0.01 for z in (y, x + y)]
    [False, True]
    """
    pair = as_series(x, minimum=MIN_CURVES), as_series(y, minimum=MIN_CURVES, name="y")
    rows, start = _rows_in_step(*pair)
    length = min(map(len, rows))
    first, second = (
        _neighbour_products(series, kept, start, length, name)
        for series, kept, name in zip(pair, rows, "xy", strict=True)
    )
    z = (first * second.conj()).real
    statistic = float(z.sum() / (np.linalg.norm(z) or 1.0))
    return ZeroCoherenceResult(statistic, float(ndtr(-statistic)), (len(rows[0]), len(rows[1])))


def _rows_in_step(x: Floats, y: Floats) -> tuple[list[Integers], int]:
    """Return the rows to use of each series, and the first that they share."""
    existing = [np.flatnonzero(present(series)) for series in (x, y)]
    shared = np.intersect1d(existing[0], existing[1])
    if len(shared) < MIN_CURVES:
        raise ValueError(
            f"too little overlap: x and y share {len(shared)} rows, and need {MIN_CURVES}"
        )
    outside = [rows[(rows < shared[0]) | (rows > shared[-1])] for rows in existing]
    return [np.union1d(shared, rows) for rows in outside], int(shared[0])


def _neighbour_products(
    series: Floats, rows: Integers, start: int, length: int, name: str
) -> Complexes:
    """Return ⟨J_k, J_{k+1}⟩ at the frequencies of `length`, up to scale, with time 0 at `start`."""
    curves = as_series(series[rows], minimum=MIN_CURVES, name=name)
    curves = curves / common_unit([curves])
    ordinates = folded_dft(curves - curves.mean(axis=0), length)[: (length - 1) // 2]
    phase = np.exp(2j * np.pi * np.searchsorted(rows, start) / length)
    return np.vecdot(ordinates[:-1], ordinates[1:]) * phase
