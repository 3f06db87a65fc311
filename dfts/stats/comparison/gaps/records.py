"""Series on one calendar, with zeros for their missing curves and counts of what is there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.comparison.folding import folded, folded_dft
from dfts.stats.comparison.options import MIN_CURVES
from dfts.stats.series import Complexes, Floats, as_series, present

_CURVES_PER_PAIR = 10  # a lag with fewer pairs than one in this many curves cannot be restored


def as_record(x: ArrayLike, name: str = "x") -> Floats:
    """Return `x` as a series, unless it is too short or its gaps hide one of the first lags."""
    series = as_series(x, minimum=MIN_CURVES, name=name)
    exists, count = present(series), curve_count(series)
    if count == len(series):
        return series
    needed = -(-count // _CURVES_PER_PAIR)
    for lag in range(1, restored_lags(count) + 1):
        if (pairs := np.count_nonzero(exists[lag:] & exists[:-lag])) < needed:
            raise ValueError(
                f"too many gaps: {name} has {pairs} pairs of curves {lag} apart, and needs {needed}"
            )
    return series


def restored_lags(count: int) -> int:
    """Return the last lag that is corrected for its own number of pairs, given `count` curves."""
    return round(count ** (1 / 3))


def curve_count(series: Floats) -> int:
    """Count the curves that exist."""
    return int(np.count_nonzero(present(series)))


def extent(series: Floats) -> tuple[int, int]:
    """Return the row of the first curve, and the row after the last."""
    exists = present(series)
    return int(exists.argmax()), len(series) - int(exists[::-1].argmax())


def span(series: Floats) -> int:
    """Count the rows from the first curve to the last, gaps included."""
    start, stop = extent(series)
    return stop - start


class Transformed(NamedTuple):
    """Records at the Fourier frequencies of one length L, with the series on the second axis.

    `counts` and `moments` are divided by 1 − h/L, the share of pairs that lag h has without gaps.
    Their last row is no lag: it is the mean of the longer lags, and stands for all beyond them.
    """

    ordinates: Complexes  # Σ x_t e^(−itω_k)/√(2π), (frequency, series, D)
    covariances: Floats  # Ĉ(h)/2π from the pairs that exist, (lag, series, D²)
    pairs: Floats  # 1 where the curves t and t + h both exist, (lag, series, t)
    wave: Complexes  # e^(−2πit/L) where the curve t exists, (1, series, t)
    places: Floats  # 1 where a curve exists, with t taken modulo L, (1, series, L)
    counts: Floats  # the number of pairs, (lag + 1, series, 1)
    moments: Complexes  # the sum of the wave over the pairs, (lag + 1, series, 1)

    def part(self, which: slice) -> "Transformed":
        """Return the series `which`."""
        return Transformed._make(each[:, which] for each in self)

    def separately(self) -> "Transformed":
        """Give each series an axis of its own, so that a product pairs it with itself alone."""
        return Transformed._make(each[:, :, None] for each in self)


class Records:
    """Centred series in a calendar of `rows`, with their autocovariances up to `lags` at most."""

    def __init__(self, series: Sequence[Floats], unit: float, rows: int, lags: int) -> None:
        dimension = series[0].shape[1]
        self.spans = np.array([span(one) for one in series])
        self.values = np.zeros((rows, len(series), dimension))
        self.pairs = np.zeros((lags + 1, len(series), rows))
        self.covariances = np.zeros((lags + 1, len(series), dimension**2))
        self.longer_lags = np.zeros((lags + 1, len(series), 1))  # the weights that average them
        for i, one in enumerate(series):
            exists, values = present(one), self.values[: len(one), i]
            curves = one[exists] / unit
            values[exists] = (curves - curves.mean(axis=0)) / np.sqrt(2 * np.pi)
            last = restored_lags(len(curves))
            self.longer_lags[last // 2 + 1 : last + 1, i] = 1 / (last - last // 2)
            for lag in range(last + 1):
                end = len(one) - lag
                both = self.pairs[lag, i, :end] = exists[:end] & exists[lag:]
                products = values[lag:].T @ values[:end]
                self.covariances[lag, i] = products.ravel() / np.count_nonzero(both)

    @classmethod
    def of(cls, series: Sequence[Floats], unit: float) -> "Records":
        """Return the records in the smallest calendar that holds them, with all their lags."""
        starts, stops = zip(*map(extent, series), strict=True)
        start, stop = min(starts), max(stops)
        lags = restored_lags(max(map(curve_count, series)))
        return cls([one[start:stop] for one in series], unit, stop - start, lags)

    def transform(self, length: int, which: slice = slice(None)) -> Transformed:
        """Transform the series `which`, none of which may span more than `length` rows."""
        pairs = self.pairs[:, which]
        wave = np.exp(-2j * np.pi / length * np.arange(len(self.values)))
        sums = pairs @ np.column_stack([np.ones(len(wave)), wave.real, wave.imag])
        sums *= (length / np.maximum(length - np.arange(len(pairs)), 1))[:, None, None]
        sums = np.concatenate([sums, [(sums * self.longer_lags[:, which]).sum(axis=0)]])
        return Transformed(
            ordinates=folded_dft(self.values[:, which], length)[: (length - 1) // 2],
            covariances=self.covariances[:, which],
            pairs=pairs,
            wave=pairs[:1] * wave,
            places=folded(pairs[0].T, length).T[None],
            counts=sums[..., :1],
            moments=sums[..., 1:2] + 1j * sums[..., 2:],
        )
