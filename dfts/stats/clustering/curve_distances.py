"""The two distances between the spectral density operators of stations' curves. Both estimate

    R² = ∫‖F_i − F_j‖² / ∫(‖F_i‖² + ‖F_j‖²) = 1 − 2G_ij/(G_ii + G_jj),   G_ij = ∫⟨F_i, F_j⟩.

`Periodogram` does so from each pair's periodograms, and `Crossfit` as follows.

By Parseval, G is a weighted inner product of autocovariance operators. Time is dealt into four
folds, and only products of *different* folds are counted. So a short record's noise does not
inflate its G_ii, and the weather that neighbours share does not inflate their G_ij:

    G_ij = Σ_{a≠b} ⟨S_ia, S_jb⟩ / Σ_{a≠b} n_ia n_jb.

Here S_ia holds station i's weighted sums of lagged products in fold a, and n_ia counts its curves
there. Each station is reduced to one row of numbers, its signature, and all pairs are then a matrix
product.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from dfts.stats.clustering.distances import Distance, usable
from dfts.stats.clustering.evidence import Moments, time_spans
from dfts.stats.comparison import periodogram_distances
from dfts.stats.comparison.gaps import as_record
from dfts.stats.series import Floats, Integers, upper_triangle

FOLDS = 4
# Σ_{a≠b} u_a v_b = c₀(u)c₀(v) − Σ_{k>0} c_k(u)c_k(v), for the contrasts c = CONTRASTS @ u.
CONTRASTS = np.array([[3**0.5] * 4, [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / 2

_BATCH_BYTES = 2**21  # signatures are made a few stations at a time, within the processor's cache
_COORDINATES_AT_ONCE = 4


def default_lags(median_length: float) -> int:
    """Return the default for the largest lag, n^¼ for records of the median length n."""
    return round(median_length**0.25)


class _CurveDistance(Distance):
    """A distance between the spectra of centred (cycle, D) series."""

    @abstractmethod
    def _rows(self, series: Floats, picks: Integers | None) -> list[Floats | ValueError]:
        """Return each station's row or error, for series that have been scaled already."""

    def rows(self, series: Floats, picks: Integers | None = None) -> list[Floats | ValueError]:
        """Return each station's row or error, for its series or for the resample at `picks`."""
        return self._rows(self._scaled(series), picks)

    def _scaled(self, series: Floats) -> Floats:
        """Return the series, each scaled to unit variance if that was asked for."""
        if not self.unit_variance:
            return series
        return series / np.sqrt(np.nanmean(np.vecdot(series, series), axis=1))[:, None, None]

    def moments(self, series: Floats) -> Iterator[Moments]:
        """Yield the products of the curves' changes, whose means follow from the autocovariances.

        The curves' own products would not do: the error of a station's mean is in all of them, and
        looks like a lasting difference. The last product tells which coordinate leads which.
        """
        x = self._scaled(series)
        # Halfway to equal variances, lest the noise of the leading coordinates drown the others.
        x = x / np.maximum(np.nanmean(x * x, axis=(0, 1)), np.finfo(float).tiny) ** 0.25
        spans = time_spans(self.is_present(x), self.lags + 1)
        for lag in range(1, self.lags + 1):
            changes = _ahead(x, lag) - x
            yield from _products(changes, changes, spans)
        changes = _ahead(x, 1) - x
        yield from _products(_ahead(changes, 1), changes, spans)

    def of_sizes(self, sd: Floats) -> Floats:
        """Return 1 − 2/(c + 1/c), which is R² between two spectra with the ratio c."""
        log_ratios = 2 * np.subtract.outer(np.log(sd), np.log(sd))
        return 1 - 1 / np.cosh(log_ratios)

    def resampled(
        self, series: Floats, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        covered = np.flatnonzero(self.is_present(panel).any(axis=0))
        calendar = _time_blocks(self.times.start + covered, self.lags)
        for rng in rngs:
            picks = covered[resample_blocks(calendar, FOLDS, rng)]
            across, right = usable(self.rows(panel, picks))
            down, left = (across, right) if series is panel else usable(self.rows(series, picks))
            r2 = np.full((len(series), len(panel)), np.nan)
            if down.size and across.size:
                r2[np.ix_(down, across)] = self.between(left, right)
            yield r2


class Crossfit(_CurveDistance):
    """The cross-fitted distance, for which a station's row is its signature."""

    @property
    def row_shape(self) -> tuple[int, ...]:
        return (signature_length(self.dimension, self.lags),)

    @property
    def for_halves(self) -> Distance:
        """Return the distance with a lag fewer, which is less noisy for half as many curves."""
        return replace(self, lags=max(1, self.lags - 1))

    def _rows(self, series: Floats, picks: Integers | None) -> list[Floats | ValueError]:
        times = np.arange(self.times.start, self.times.stop)
        repeats = None if picks is None else np.bincount(picks, minlength=len(times))
        batch = max(1, _BATCH_BYTES // (8 * self.row_shape[0] + series[0].nbytes))
        rows: list[Floats | ValueError] = []
        for start in range(0, len(series), batch):
            some = series[start : start + batch]
            found = signatures(some, times, self.lags, repeats)
            rows += [
                row if own > 0 else ValueError("too noisy: its folds of time share no spectrum")
                for row, own in zip(found, own_products(found), strict=True)
            ]
        return rows

    def between(self, left: Floats, right: Floats) -> Floats:
        return squared_distances(left, right)


class Periodogram(_CurveDistance):
    """The periodogram distance of Preuß and Hildebrandt.

    A pair is compared at the shorter series' frequencies, so a station's row is its series itself.
    """

    panel, followed = 75, 150

    @property
    def row_shape(self) -> tuple[int, ...]:
        return len(self.times), self.dimension

    def _rows(self, series: Floats, picks: Integers | None) -> list[Floats | ValueError]:
        return [_if_long_enough(own if picks is None else own[picks]) for own in series]

    def between(self, left: Floats, right: Floats) -> Floats:
        return periodogram_distances(list(left), list(right))


def _time_blocks(cycles: Integers, lags: int) -> Integers:
    """Number the blocks of calendar time that are dealt to the folds in turn."""
    return cycles // (2 * (lags + 1))


def _lag_weights(lags: int) -> Floats:
    """Return the flat-top weights of the lags from 0. A factor √2 counts the negative lags too."""
    weights = np.sqrt(2) * np.minimum(1, 2 * (1 - np.arange(lags + 1) / (lags + 1)))
    weights[0] = 1
    return weights


def signature_length(dimension: int, lags: int) -> int:
    """Return how many numbers one station's signature has."""
    return FOLDS * (1 + dimension * (dimension + 1) // 2 + lags * dimension**2)


def signatures(
    series: Floats, cycles: Integers, lags: int, repeats: Integers | None = None
) -> Floats:
    """Return a signature for each centred (cycle, D) series: the contrasts of n_ia, then of S_ia.

    `cycles` are the calendar numbers of the curves. `repeats` says how often each curve is counted
    in a resample.
    """
    stations, length, dimension = series.shape
    exists = np.pad(~np.isnan(series[:, :, 0]), ((0, 0), (0, lags)))
    x = np.where(exists[:, :, None], np.pad(series, ((0, 0), (0, lags), (0, 0))), 0)
    counts = exists[:, :length] * (1.0 if repeats is None else repeats)
    pairs = np.stack([(counts * exists[:, h : h + length]).sum(1) for h in range(lags + 1)], 1)
    scale = _lag_weights(lags) * pairs[:, :1] / np.maximum(pairs, 1)

    # Lag 0 is symmetric, so its upper triangle is enough.
    row, column, twins = upper_triangle(dimension)
    fold = _time_blocks(cycles, lags) % FOLDS
    n = np.empty((stations, FOLDS))
    sums = np.empty((stations, FOLDS, signature_length(dimension, lags) // FOLDS - 1))
    for a in range(FOLDS):
        t = np.flatnonzero((fold == a) & counts.any(axis=0))
        n[:, a] = counts[:, t].sum(axis=1)
        earlier = x[:, t] * counts[:, t, None]
        for h in range(lags + 1):
            product = x[:, t + h].transpose(0, 2, 1) @ (earlier * scale[:, h, None, None])
            if h == 0:
                sums[:, a, : len(row)] = product[:, row, column] * twins
            else:
                start = len(row) + (h - 1) * dimension**2
                sums[:, a, start : start + dimension**2] = product.reshape(stations, -1)
    return np.hstack([n @ CONTRASTS.T, (CONTRASTS @ sums).reshape(stations, -1)])


def _across_folds(left: Floats, right: Floats) -> Floats:
    """Return Σ_{a≠b} ⟨u_a, v_b⟩ for every left row u and right row v, from their contrasts."""
    first = left.shape[1] // FOLDS
    products = left[:, :first] @ right[:, :first].T
    products -= left[:, first:] @ right[:, first:].T
    return products


def _with_itself(rows: Floats) -> Floats:
    """Return Σ_{a≠b} ⟨u_a, u_b⟩ for each row u, from its contrasts."""
    common, rest = np.split(rows, [rows.shape[1] // FOLDS], axis=1)
    return np.vecdot(common, common) - np.vecdot(rest, rest)


def own_products(rows: Floats) -> Floats:
    """Return G_ii for each signature.

    A station can be compared only if it is positive. One whose curves all lie in one fold has 0.
    """
    pairs = np.round(_with_itself(rows[:, :FOLDS]))
    return np.where(pairs > 0, _with_itself(rows[:, FOLDS:]) / np.maximum(pairs, 1), 0)


def squared_distances(left: Floats, right: Floats) -> Floats:
    """Return R² between two sets of signatures.

    Being nearly unbiased, it can be slightly negative.
    """
    r2 = _across_folds(left[:, FOLDS:], right[:, FOLDS:])
    r2 /= _across_folds(left[:, :FOLDS], right[:, :FOLDS])
    r2 /= np.add.outer(own_products(left) / 2, own_products(right) / 2)
    return np.subtract(1, r2, out=r2)


def resample_blocks(blocks: Integers, folds: int, rng: np.random.Generator) -> Integers:
    """Return the positions of a resample that replaces each block by a random one of the same fold.

    A block that stood in two folds would be multiplied with itself, which cross-fitting forbids.
    """
    numbers = np.unique(blocks)
    drawn = [rng.choice(numbers[numbers % folds == number % folds]) for number in numbers]
    return np.concatenate([np.flatnonzero(blocks == number) for number in drawn])


def _ahead(series: Floats, lag: int) -> Floats:
    """Return the series moved `lag` curves earlier, with NaN at the end."""
    return np.pad(series, ((0, 0), (0, lag), (0, 0)), constant_values=np.nan)[:, lag:]


def _products(left: Floats, right: Floats, spans: list[slice]) -> Iterator[Moments]:
    """Yield the sums of left_t right_tᵀ over each span, a few rows of the matrix at a time."""
    exists = ~np.isnan(left[..., :1] + right[..., :1])
    left, right = np.where(exists, left, 0), np.where(exists, right, 0)
    counts = np.array([exists[:, span].sum(axis=1) for span in spans])
    for first in range(0, left.shape[-1], _COORDINATES_AT_ONCE):
        some = left[..., first : first + _COORDINATES_AT_ONCE]
        sums = np.array([some[:, span].mT @ right[:, span] for span in spans])
        yield sums.reshape(*counts.shape[:2], -1), counts


def _if_long_enough(series: Floats) -> Floats | ValueError:
    """Return the series, or the error that says why it is too short or too gappy to compare."""
    try:
        as_record(series)
    except ValueError as error:
        return error
    return series
