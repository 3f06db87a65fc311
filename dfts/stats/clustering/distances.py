"""What a distance between stations is: it reduces a station to a row, and compares sets of rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfts.stats.clustering import evidence
from dfts.stats.clustering.evidence import Moments
from dfts.stats.clustering.stability import Cut
from dfts.stats.series import Floats, Integers, Mask

FEWEST_STATIONS = 3  # two have only one distance, with nothing to set it against


@dataclass(frozen=True)
class Distance(ABC):
    times: range  # the numbers of the series' cycles
    dimension: int
    lags: int
    unit_variance: bool

    dtype: ClassVar[str] = "float64"  # of a row
    has_unknown_pairs: ClassVar[bool] = False
    # Sizes of samples, by what a pair costs. They are fixed, so that no result depends on workers.
    sample_bytes: ClassVar[int] = 2**26
    panel: ClassVar[int] = 300  # stations that are clustered again in each resample
    followed: ClassVar[int] = 2000  # stations that have a stability
    delegates: ClassVar[int] = 200  # of a cluster, to place a station that is not in the tree

    @property
    @abstractmethod
    def row_shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def rows(self, series: Floats) -> list[Floats | ValueError]:
        """A row for each station's series, whose first axis is time."""

    @abstractmethod
    def between(self, left: Floats, right: Floats) -> Floats:
        """R² for every pair of a left and a right row."""

    @abstractmethod
    def resampled(
        self, series: Floats, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        """R² to a panel, with the time that it covers resampled; NaN for a station that is lost."""

    @abstractmethod
    def moments(self, series: Floats) -> Iterator[Moments]:
        """Yield what the distance compares, summed over stretches of time, for the test."""

    @abstractmethod
    def of_sizes(self, sd: Floats) -> Floats:
        """Return the R² among stations that differ in nothing but these standard deviations."""

    def resampled_among(
        self, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        for r2 in self.resampled(panel, panel, rngs):
            square = self.completed(symmetric(r2))
            np.fill_diagonal(square, 0 * r2.diagonal())  # NaN stays
            yield square

    def completed(self, r2: Floats) -> Floats:
        """A square matrix, with estimates for its unknown pairs."""
        return r2

    def among(self, rows: Floats) -> Floats:
        return symmetric(self.between(rows, rows))

    def square(self, series: Floats) -> Floats:
        """R² among some series, with NaN for those that have no row."""
        kept, rows = usable(self.rows(series))
        r2 = np.full((len(series), len(series)), np.nan)
        if kept.size:
            r2[np.ix_(kept, kept)] = self.completed(self.among(rows))
        return r2

    def is_present(self, series: Floats) -> Mask:
        """(station, time)."""
        return ~np.isnan(series[:, :, 0])

    def is_early(self, series: Floats) -> Mask:
        """(station, time): the first half of each station's own record."""
        passed = self.is_present(series).cumsum(axis=1)
        return passed <= passed[:, -1:] // 2

    @property
    def for_halves(self) -> "Distance":
        """Return the distance as it is applied to halves of the records."""
        return self

    def square_of_half(self, series: Floats, is_early: bool) -> Floats:
        """Return the `square` of the early halves of the records, or that of the late halves."""
        return self.for_halves.square(self.within(series, self.is_early(series) == is_early))

    def is_held_out(self, series: Floats) -> Mask:
        """Return a (station, time) mask of the half that the other has to predict, for E(K)."""
        return self.is_early(series)

    def explained(self, series: Floats, cut: Cut) -> tuple[Floats, int]:
        """Return E(K), and the number of stations that have both halves; it takes three."""
        is_held_out, distance = self.is_held_out(series), self.for_halves
        halves = [
            usable(distance.rows(self.within(series, h))) for h in (is_held_out, ~is_held_out)
        ]
        both = np.intersect1d(halves[0][0], halves[1][0])
        if len(both) < FEWEST_STATIONS:
            return np.empty(0), len(both)
        rows = [own[np.isin(kept, both)] for kept, own in halves]
        r2 = [self.completed(distance.among(own)) for own in rows]
        return self._explained(rows, r2, cut), len(both)

    def _explained(self, rows: list[Floats], r2: list[Floats], cut: Cut) -> Floats:
        return evidence.explained_shares(r2, r2, evidence.error_of_blocks, cut)

    def within(self, series: Floats, times: Mask) -> Floats:
        return np.where(times[..., None], series, np.nan)

    def capacity(self, series_bytes: int) -> int:
        """How many stations a sample can hold."""
        row_bytes = np.dtype(self.dtype).itemsize * int(np.prod(self.row_shape))
        return max(2, self.sample_bytes // (series_bytes + row_bytes))


def usable(rows: list[Floats | ValueError]) -> tuple[Integers, Floats]:
    """The positions of those that are no error, and those rows."""
    kept = [n for n, row in enumerate(rows) if not isinstance(row, Exception)]
    return np.array(kept, int), np.array([rows[n] for n in kept])


def symmetric(r2: Floats) -> Floats:
    """Exactly so, with a diagonal of zeros."""
    square = np.where(np.tri(len(r2), dtype=bool), r2.T, r2)
    np.fill_diagonal(square, 0)
    return square
