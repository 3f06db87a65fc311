"""The distance R² = 1 − the coherence of two stations, averaged over bands of frequency.

A record is cut into segments of the calendar, and each is Fourier transformed. A station's row has
those ordinates band by band, so that a band's cross-spectra for all pairs are one matrix product.
Unlike a correlation, a coherence is the same if one station leads the other.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from dfts.stats.clustering.weather_distances import FEWEST_PAIRS, FOLDS, Correlation, bootstrap
from dfts.stats.series import Floats, Integers, Mask

MOST_BANDS = 12
_FEWEST_ORDINATES = 4  # that two stations share in a band
_RESAMPLES_AT_ONCE = 25
_TINY = 1e-30
_SEGMENTS = 16  # A record of curves is cut into about so many, of 8 to 64 curves each.


class _Parts(NamedTuple):
    """The parts of some stations' rows."""

    ordinates: list[np.ndarray]  # for each band, (station, segment, ordinate)
    powers: Floats  # (band, station, segment)
    exists: np.ndarray  # (station, segment, time), as 0 or 1
    shares: Floats  # (station, segment), of the times that exist

    def of_segments(self, some: slice) -> "_Parts":
        ordinates = [band[:, some] for band in self.ordinates]
        return _Parts(ordinates, self.powers[..., some], self.exists[:, some], self.shares[:, some])


@dataclass(frozen=True)
class Coherence(Correlation):
    """The distance by coherence, for series of anomalies.

    Attributes
    ----------
    is_of_values
        Whether a series is (year, value) in one line of time, whose years are the segments. If not,
        it is (cycle, D) curves.
    periods
        The shortest and the longest period that count, in values or in curves.
    """

    is_of_values: bool = True
    periods: tuple[float, float] = (0, np.inf)

    @cached_property
    def segment_length(self) -> int:
        if self.is_of_values:
            return self.dimension
        usual = np.clip(len(self.times) // _SEGMENTS, 8, 64)
        longest = self.periods[1] if self.periods[1] < np.inf else self.periods[0]
        return int(max(usual, min(np.ceil(longest), len(self.times) // _FEWEST_ORDINATES)))

    @cached_property
    def bands(self) -> list[slice]:
        """Return the ordinates of a segment that make each band, which may be none."""
        numbers = np.arange(1, self.segment_length // 2 + 1)
        periods = self.segment_length / numbers
        chosen = numbers[(periods >= self.periods[0]) & (periods <= self.periods[1])]
        groups = np.array_split(chosen, min(MOST_BANDS, len(chosen))) if chosen.size else []
        return [slice(int(group[0]), int(group[-1]) + 1) for group in groups]

    @property
    def _shape(self) -> tuple[int, int]:
        """Return the number of segments, and that of the coordinates at one time."""
        if self.is_of_values:
            return len(self.times), 1
        return -(-len(self.times) // self.segment_length), self.dimension

    @cached_property
    def _edges(self) -> Integers:
        """Return where a row's parts begin: each band's ordinates, the powers, the packed gaps."""
        segments, width = self._shape
        sizes = [2 * width * (band.stop - band.start) for band in self.bands]
        sizes += [len(self.bands), -(-self.segment_length // 8)]
        return segments * np.cumsum([0, *sizes])

    @property
    def row_shape(self) -> tuple[int, ...]:
        return (int(self._edges[-1]),)

    def rows(self, series: Floats) -> list[Floats | ValueError]:
        return list(map(self._row, series))

    def _row(self, series: Floats) -> Floats | ValueError:
        (segments, width), length = self._shape, self.segment_length
        values = np.full((segments * length, width), np.nan, np.float32)
        values[: series.size // width] = series.reshape(-1, width)
        exists = np.isfinite(values[:, 0])
        if exists.sum() < (fewest := self._fewest):
            return ValueError(f"too short: it has under {fewest} values")
        values = np.nan_to_num(values / np.nanmax(np.abs(values)))
        transform = fft.rfft(values.reshape(segments, length, width), axis=1)
        bands = [
            np.ascontiguousarray(transform[:, band]).reshape(segments, -1) for band in self.bands
        ]
        powers = np.column_stack([np.vecdot(band, band).real for band in bands])
        packed = np.packbits(exists.reshape(segments, length), axis=1)
        parts = [*(band.view(np.float32) for band in bands), powers, packed]
        return np.concatenate([part.ravel() for part in parts], dtype=np.float32)

    @property
    def _fewest(self) -> int:
        """Return the times that a station needs, and that two stations need in common."""
        narrowest = min(band.stop - band.start for band in self.bands)
        needed = _FEWEST_ORDINATES * self.segment_length // narrowest
        return max(needed, self.dimension, FEWEST_PAIRS) if self.is_of_values else needed

    def _parts(self, rows: Floats) -> _Parts:
        shape = len(rows), self._shape[0], -1
        *bands, powers, packed = (rows[:, start:stop] for start, stop in pairwise(self._edges))
        bits = np.unpackbits(packed.reshape(shape).astype(np.uint8), 2, self.segment_length)
        ordinates = [band.view(np.complex64).reshape(shape) for band in bands]
        exists, powers = bits.astype(np.float32), np.moveaxis(powers.reshape(shape), 2, 0).copy()
        return _Parts(ordinates, powers, exists, exists.mean(axis=2))

    def between(self, left: Floats, right: Floats) -> Floats:
        pair = self._parts(left), self._parts(right)
        return self._distances([pair], np.ones((1, 1), np.float32))[0]

    def resampled(
        self, series: Floats, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        """Yield the R² to a panel, drawing whole folds of segments whose sums are reused."""
        left, right = self._parts_of_series(series), self._parts_of_series(panel)
        folds = list(map(self._fold, range(FOLDS)))
        folds = [fold for fold in folds if right.exists[:, fold].any()]
        pairs = [(left.of_segments(fold), right.of_segments(fold)) for fold in folds]
        repeats = np.array([bootstrap(np.ones(len(folds), bool), rng) for rng in rngs], np.float32)
        for start in range(0, len(repeats), _RESAMPLES_AT_ONCE):
            yield from self._distances(pairs, repeats[start : start + _RESAMPLES_AT_ONCE])

    def _fold(self, number: int) -> slice:
        return super()._fold(number) if self.is_of_values else slice(number, None, FOLDS)

    def _parts_of_series(self, series: Floats) -> _Parts:
        """Return the parts of the series' rows. One that is too short has no times at all."""
        blank = np.zeros(self.row_shape, np.float32)
        rows = [blank if isinstance(row, Exception) else row for row in self.rows(series)]
        return self._parts(np.array(rows))

    def _distances(self, folds: list[tuple[_Parts, _Parts]], repeats: np.ndarray) -> Floats:
        """Return R² as (resample, left, right), given how often each resample counts each fold."""

        def summed(products: Iterable[np.ndarray]) -> np.ndarray:
            return (
                np.tensordot(repeats, list(products), 1)
                if len(folds) > 1
                else np.stack([*products])
            )

        common = summed(_product(x.exists, y.exists) for x, y in folds)
        common[common < self._fewest] = np.nan
        # A power is weighted by the other station's share of each segment. That is right if their
        # gaps within it are independent, and this factor makes up for the gaps that they share.
        factor = (
            summed(x.shares @ y.shares.T for x, y in folds) * self.segment_length / common
        ) ** 2
        total = np.zeros_like(common)
        for n, band in enumerate(self.bands):
            cross = summed(_product(x.ordinates[n], y.ordinates[n].conj()) for x, y in folds)
            power = summed(x.powers[n] @ y.shares.T for x, y in folds)
            power *= summed(x.shares @ y.powers[n].T for x, y in folds)
            squared = factor * (cross.real**2 + cross.imag**2) / np.maximum(power, _TINY)
            # Independent stations have a coherence of one over the number of their ordinates.
            chance = self.segment_length / ((band.stop - band.start) * self._shape[1]) / common
            total += np.minimum((squared - chance) / (1 - chance), 1)
        return 1 - total / len(self.bands)

    def is_held_out(self, series: Floats) -> Mask:
        """Return every other segment."""
        if self.is_of_values:
            return super().is_held_out(series)
        return (np.arange(len(self.times)) // self.segment_length % 2 == 0)[None]


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
