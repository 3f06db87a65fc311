"""The distances between the spectral density operators of two stations' curves."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from dfts.stats.clustering import crossfit
from dfts.stats.clustering.distances import Distance, usable
from dfts.stats.comparison import periodogram_distances
from dfts.stats.comparison.gaps.records import as_record
from dfts.stats.series import Floats, Integers

_BATCH_BYTES = 2**21  # signatures are made a few stations at a time, within the processor's cache


class CurveDistance(Distance):
    """Of centred (cycle, D) series."""

    @abstractmethod
    def _rows(self, series: Floats, picks: Integers | None) -> list[Floats | ValueError]:
        """`rows`, of series that are scaled already."""

    def rows(self, series: Floats, picks: Integers | None = None) -> list[Floats | ValueError]:
        """Of the series, or of its resample at the positions `picks`."""
        if self.unit_variance:
            series = series / np.sqrt(np.nanmean(np.vecdot(series, series), axis=1))[:, None, None]
        return self._rows(series, picks)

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


def _if_long_enough(series: Floats) -> Floats | ValueError:
    try:
        as_record(series)
    except ValueError as error:
        return error
    return series
