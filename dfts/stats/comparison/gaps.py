"""What the comparisons of spectra do about missing curves.

A record is a series on a calendar: each curve stays at its own time, with zeros for those that are
missing. `with_the_same_gaps` and `most_telling_curves` choose which curves of several records to
compare. `restored_operator` and `restored_periodograms` estimate spectra, allowing at each lag for
the pairs of curves that are missing. `product_terms` estimates (1/2π) ∫⟨F_a, F_b⟩, as follows.

For complete records, |⟨J_a(ω_k), J_b(ω_{k+1})⟩|² estimates ⟨F_a, F_b⟩ whatever weather they share,
because the wave e^(−2πit/L) between the two frequencies sums to zero. Gaps spoil that in two ways:

- The wave has a mean φ over the times that both records have, which lets their shared weather in.
  So the second transform is J_b(ω_{k+1}) − φ J_b(ω_k), whose taper sums to zero there.
- Lag h enters in proportion to its pairs of curves, which flattens the spectra. So the products
  are scaled to suit the long lags, and the first lags are put right from their autocovariances.

Neither step changes anything for complete records of the same times.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.comparison.folding import folded, folded_dft
from dfts.stats.comparison.inputs import MIN_CURVES, common_unit
from dfts.stats.comparison.smoothing import Bandwidth, choose_bandwidth, mirrored
from dfts.stats.fourier import dft, smoothed_operator, smoothing_weights
from dfts.stats.series import Complexes, Floats, Integers, Mask, as_series, present

_CURVES_PER_PAIR = 10  # a lag with fewer pairs than one in this many curves cannot be restored

_ENOUGH_IN_COMMON = 0.75  # pairing by the calendar has to keep this share of the curves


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


def with_the_same_gaps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return equally many curves of two independent series, with gaps at the same places closed up.

    Closing up gaps shortens a series' memory, so equal spectra stay equal only if the gaps match.
    Records with NaN are paired by the calendar, unless that costs too many curves. Otherwise they
    are paired backwards from their last curves.
    """
    rows = [np.flatnonzero(present(series)) for series in (x, y)]
    # Beyond the series' memory all gaps act alike, so a long one need not cost the other as much.
    longest_step = restored_lags(min(map(len, rows))) + 1
    first, second = (_steps_to_the_end(each, longest_step) for each in rows)
    _, of_x, of_y = np.intersect1d(first, second, return_indices=True)
    common = np.intersect1d(rows[0], rows[1])
    has_calendar = len(rows[0]) < len(x) or len(rows[1]) < len(y)
    if has_calendar and len(common) >= _ENOUGH_IN_COMMON * len(of_x):
        return x[common], y[common]
    return x[rows[0][of_x]], y[rows[1][of_y]]


def _steps_to_the_end(rows: Integers, longest_step: int) -> Integers:
    """Number the rows up to 0 at the last, with no step between them above `longest_step`."""
    times = np.minimum(np.diff(rows, prepend=rows[0]), longest_step).cumsum()
    return times - times[-1]


def most_telling_curves(series: Floats) -> Floats:
    """Return the (station, T, D) curves, or only their common times if those compare them better.

    Weather that stations share cancels from the difference of their spectra, but only at the times
    that both have. With squared coherence κ², n_a and n_b curves and c of them in common, that
    difference has a variance in proportion to 1/n_a + 1/n_b − 2κ²c/(n_a n_b).
    """
    exists = np.array([present(one) for one in series])
    common = np.logical_and.reduce(exists)
    in_common = np.where(common[:, None], series, np.nan)
    try:
        for one in in_common:
            as_record(one)
    except ValueError:
        return series

    coherence, shared = _squared_coherence(series[:, common]), exists.astype(float) @ exists.T
    gain = 0.0
    for a, b in combinations(range(len(series)), 2):
        n_a, n_b, kappa2 = shared[a, a], shared[b, b], coherence[a, b]
        gain += 1 / n_a + 1 / n_b - 2 * kappa2 * shared[a, b] / (n_a * n_b)
        gain -= 2 * (1 - kappa2) / common.sum()
    return in_common if gain > 0 else series


def _squared_coherence(complete: Floats) -> Floats:
    """Estimate ∫|tr F_ab|²/∫(tr F_a tr F_b) for all pairs, from about √T/2 bands of frequency."""
    length = len(complete[0])
    ordinates = np.array([dft(one / common_unit([one]))[1 : length // 2 + 1] for one in complete])
    bands = np.array_split(ordinates, int(np.sqrt(length) / 2), axis=1)
    cross = np.array([np.tensordot(band, band.conj(), ([1, 2], [1, 2])) for band in bands])
    power = np.einsum("kaa->ka", cross).real
    return (abs(cross) ** 2).sum(axis=0) / np.maximum(power.T @ power, np.finfo(float).tiny)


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


def product_terms(a: Transformed, b: Transformed, *, centred_products: bool = False) -> Floats:
    """Return terms whose mean is the estimate, as (frequency, series of a, series of b).

    `centred_products` takes out what all frequencies share, which comes from curves of uneven size.
    """
    shared_pairs = a.pairs @ b.pairs.mT
    shared = shared_pairs[0]
    phi = a.wave[0] @ b.pairs[0].mT / np.maximum(shared, 1)
    left, right = a.ordinates.conj(), b.ordinates.mT
    unshifted = left[:-1] @ right[:-1]
    forward = left[:-1] @ right[1:] - phi * unshifted
    backward = left[1:] @ right[:-1] - phi.conj() * unshifted
    if centred_products:
        # The mean holds the products of curves at one place, and so that share of the signal.
        lost_share = 2 * (a.places @ b.places.mT) / (a.counts[0] * b.counts[0].mT)
        forward, backward = (
            (products - products.mean(axis=0)) / np.sqrt(1 - lost_share)
            for products in (forward, backward)
        )

    forward_pairs = a.counts * _tapered(b.counts.mT, b.moments.mT, phi)
    backward_pairs = b.counts.mT * _tapered(a.counts, a.moments, phi)
    terms = (_squared(forward) / forward_pairs[-1] + _squared(backward) / backward_pairs[-1]) / 2
    weights = (
        forward_pairs[:-1] / forward_pairs[-1] + backward_pairs[:-1] / backward_pairs[-1]
    ) / 2

    # Unshifted products exceed the others by the shared noise, which also inflates ⟨Ĉ_a, Ĉ_b⟩.
    pairs = a.counts * b.counts.mT
    excess = _squared(unshifted).mean(axis=0) - terms.mean(axis=0) * pairs[-1]
    noise = excess / np.maximum(shared, MIN_CURVES) ** 2
    by_lag = a.covariances @ b.covariances.mT - noise * shared_pairs / np.maximum(pairs[:-1], 1)
    lacking = (1 - weights) * by_lag
    return terms + (lacking[0] + 2 * lacking[1:].sum(axis=0))


def square_terms(records: Transformed, *, centred_products: bool = False) -> Floats:
    """Return terms whose mean estimates (1/2π) ∫‖F‖², as (frequency, series)."""
    alone = records.separately()
    return product_terms(alone, alone, centred_products=centred_products)[..., 0, 0]


def resolved(length: int, fewest_curves: ArrayLike) -> Mask:
    """Mark the terms that a record of so few curves can tell from 0 and π, along a new first axis.

    Nearer to 0 it has lost its power with its mean, and nearer to π its transform is almost real.
    """
    count, lowest = (length - 1) // 2 - 1, np.rint(length / np.asarray(fewest_curves)) - 1
    k = np.arange(count).reshape(-1, *[1] * lowest.ndim)
    return (k >= lowest) & (k < count - lowest // 2)


def _tapered(counts: Floats, moments: Complexes, phi: Complexes) -> Floats:
    """Count the pairs at each lag with the weights |e^(−2πit/L) − φ|²."""
    return counts * (1 + _squared(phi)) - 2 * (phi.conj() * moments).real


def _squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def restored_operator(series: Floats, frequencies: Floats, bandwidth: Bandwidth) -> Complexes:
    """Estimate F(ω) as (frequency, D, D).

    Without gaps this is the usual smoothed periodogram. With many, it can dip below zero where the
    spectrum is far below its mean.
    """
    record = Records.of([series], unit=1.0)
    length, _, dimension = record.values.shape
    counts = record.transform(length).counts.ravel()
    transform = np.fft.fft(record.values[:, 0], axis=0) / np.sqrt(counts[-1])
    chosen = choose_bandwidth(bandwidth, np.vecdot(transform, transform).real, "quadratic")

    lags = np.arange(len(record.covariances))
    lag_window = np.fft.rfft(smoothing_weights(length, 0.0, chosen)).real[lags]
    lacking = (1 - counts[:-1] / counts[-1]) * lag_window * (1 - lags / length)
    lacking[0] /= 2  # since the adjoint below counts it again
    waves = lacking * np.exp(-1j * np.outer(frequencies, lags))
    one_sided = (waves @ record.covariances[:, 0]).reshape(-1, dimension, dimension)
    return smoothed_operator(transform, frequencies, chosen) + one_sided + one_sided.conj().mT


def restored_periodograms(columns: Floats, times: Integers) -> tuple[Floats, Floats]:
    """Return periodograms of (n, m) scalar series observed at `times`, as (m, n), and their noise.

    Once smoothed, the first estimates the spectra. The second also holds the power that the gaps
    spread over all frequencies, and so gives the size of the first one's errors.
    """
    count, length = len(times), times[-1] - times[0] + 1
    filled = np.zeros((columns.shape[1] + 1, 2 * length))  # the last row counts the pairs
    filled[:-1, times - times[0]], filled[-1, times - times[0]] = (columns - columns.mean(0)).T, 1
    sums = np.fft.irfft(abs(np.fft.rfft(filled)) ** 2)[:, : count // 2 + 1]
    last = restored_lags(count)
    pairs = np.maximum(sums[-1], 1) / (1 - np.arange(sums.shape[1]) / length)
    typical = pairs[last // 2 + 1 : last + 1].mean()
    pairs[last + 1 :] = typical
    restored, noise = (
        np.fft.fft(mirrored(sums[:-1] / divisor, count)).real / (2 * np.pi)
        for divisor in (pairs, typical)
    )
    return restored, noise
