"""The distances between the spectral density operators of two stations' curves."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from dfts.stats.clustering import crossfit
from dfts.stats.clustering.distances import Distance, usable
from dfts.stats.clustering.evidence.differences import Moments, stretches
from dfts.stats.comparison import periodogram_distances
from dfts.stats.comparison.gaps.records import as_record
from dfts.stats.series import Floats, Integers

_BATCH_BYTES = 2**21  # signatures are made a few stations at a time, within the processor's cache
_COORDINATES_AT_ONCE = 4


class CurveDistance(Distance):
    """Of centred (cycle, D) series."""

    @abstractmethod
    def _rows(self, series: Floats, picks: Integers | None) -> list[Floats | ValueError]:
        """`rows`, of series that are scaled already."""

    def rows(self, series: Floats, picks: Integers | None = None) -> list[Floats | ValueError]:
        """Of the series, or of its resample at the positions `picks`."""
        return self._rows(self._scaled(series), picks)

    def _scaled(self, series: Floats) -> Floats:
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
        spans = stretches(self.is_present(x), self.lags + 1)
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
        calendar = crossfit.time_blocks(self.times.start + covered, self.lags)
        for rng in rngs:
            picks = covered[crossfit.resample_blocks(calendar, crossfit.FOLDS, rng)]
            across, right = usable(self.rows(panel, picks))
            down, left = (across, right) if series is panel else usable(self.rows(series, picks))
            r2 = np.full((len(series), len(panel)), np.nan)
            if down.size and across.size:
                r2[np.ix_(down, across)] = self.between(left, right)
            yield r2


class Crossfit(CurveDistance):
    @property
    def row_shape(self) -> tuple[int, ...]:
        return (crossfit.signature_length(self.dimension, self.lags),)

    @property
    def for_halves(self) -> Distance:
        """Return it with a lag fewer, which suits half as many curves and is less noisy."""
        return replace(self, lags=max(1, self.lags - 1))

    def _rows(self, series: Floats, picks: Integers | None) -> list[Floats | ValueError]:
        times = np.arange(self.times.start, self.times.stop)
        repeats = None if picks is None else np.bincount(picks, minlength=len(times))
        batch = max(1, _BATCH_BYTES // (8 * self.row_shape[0] + series[0].nbytes))
        rows: list[Floats | ValueError] = []
        for start in range(0, len(series), batch):
            some = series[start : start + batch]
            signatures = crossfit.signatures(some, times, self.lags, repeats)
            rows += [
                row if own > 0 else ValueError("too noisy: its folds of time share no spectrum")
                for row, own in zip(signatures, crossfit.own_products(signatures), strict=True)
            ]
        return rows

    def between(self, left: Floats, right: Floats) -> Floats:
        return crossfit.squared_distances(left, right)


class Periodogram(CurveDistance):
    """A pair is compared at the shorter series' frequencies, so a row is the series itself."""

    panel, followed = 75, 150

    @property
    def row_shape(self) -> tuple[int, ...]:
        return len(self.times), self.dimension

    def _rows(self, series: Floats, picks: Integers | None) -> list[Floats | ValueError]:
        return [_if_long_enough(own if picks is None else own[picks]) for own in series]

    def between(self, left: Floats, right: Floats) -> Floats:
        return periodogram_distances(list(left), list(right))


def _ahead(series: Floats, lag: int) -> Floats:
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
    try:
        as_record(series)
    except ValueError as error:
        return error
    return series
