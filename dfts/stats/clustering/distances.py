"""The interface that every distance between stations implements."""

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
    """A distance between stations, which reduces each station to a row and compares sets of rows.

    Throughout, `series` is an array whose first axis is the station and whose second is time. With
    `unit_variance`, the stations' overall sizes are left out of the comparison.
    """

    times: range  # the numbers of the series' cycles
    dimension: int
    lags: int
    unit_variance: bool

    dtype: ClassVar[str] = "float64"  # the type of a row's numbers
    has_unknown_pairs: ClassVar[bool] = False
    # The sizes of samples suit what a pair costs. They are fixed, so no result depends on workers.
    sample_bytes: ClassVar[int] = 2**26
    panel: ClassVar[int] = 300  # stations that are clustered again in each resample
    followed: ClassVar[int] = 2000  # stations that have a stability
    delegates: ClassVar[int] = 200  # members of a cluster that place a station outside the tree

    @property
    @abstractmethod
    def row_shape(self) -> tuple[int, ...]:
        """Return the shape of one station's row."""

    @abstractmethod
    def rows(self, series: Floats) -> list[Floats | ValueError]:
        """Return a row for each station, or a ValueError that says why it can have none."""

    @abstractmethod
    def between(self, left: Floats, right: Floats) -> Floats:
        """Return R² for every pair of a left and a right row."""

    @abstractmethod
    def resampled(
        self, series: Floats, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        """Yield, for each generator, the R² from the series to a panel of stations in a resample.

        What is resampled is the time that the panel covers. A station that a resample leaves
        without a row gets NaN.
        """

    @abstractmethod
    def moments(self, series: Floats) -> Iterator[Moments]:
        """Yield what the distance compares, summed over spans of time, for `difference_pvalues`."""

    @abstractmethod
    def of_sizes(self, sd: Floats) -> Floats:
        """Return the R² among stations that differ in nothing but these standard deviations."""

    def resampled_among(
        self, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        """Yield, for each generator, the square matrix of R² among a panel in a resample."""
        for r2 in self.resampled(panel, panel, rngs):
            square = self.completed(symmetric(r2))
            np.fill_diagonal(square, 0 * r2.diagonal())  # NaN stays
            yield square

    def completed(self, r2: Floats) -> Floats:
        """Return a square matrix of R² with estimates in place of its unknown pairs."""
        return r2

    def among(self, rows: Floats) -> Floats:
        """Return the square matrix of R² among these rows."""
        return symmetric(self.between(rows, rows))

    def square(self, series: Floats) -> Floats:
        """Return the square matrix of R² among some series, with NaN for those that have no row."""
        kept, rows = usable(self.rows(series))
        r2 = np.full((len(series), len(series)), np.nan)
        if kept.size:
            r2[np.ix_(kept, kept)] = self.completed(self.among(rows))
        return r2

    def is_present(self, series: Floats) -> Mask:
        """Return a (station, time) mask of where the stations have data."""
        return ~np.isnan(series[:, :, 0])

    def is_early(self, series: Floats) -> Mask:
        """Return a (station, time) mask of the first half of each station's own record."""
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
        """Return E(1), E(2), …, and the number of stations that have a row in both halves of time.

        E(K) is the share of one half's scatter that K clusters of the other half predict. The list
        is empty if fewer than three stations have both halves.
        """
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
        """Return the series with their data kept only at the `times` of a (station, time) mask."""
        return np.where(times[..., None], series, np.nan)

    def capacity(self, series_bytes: int) -> int:
        """Return how many stations a sample can hold, if each one's series takes so many bytes."""
        row_bytes = np.dtype(self.dtype).itemsize * int(np.prod(self.row_shape))
        return max(2, self.sample_bytes // (series_bytes + row_bytes))


def usable(rows: list[Floats | ValueError]) -> tuple[Integers, Floats]:
    """Return the positions of the rows that are not errors, and those rows as an array."""
    kept = [n for n, row in enumerate(rows) if not isinstance(row, Exception)]
    return np.array(kept, int), np.array([rows[n] for n in kept])


def symmetric(r2: Floats) -> Floats:
    """Return the symmetric matrix that has this upper triangle, with zeros on its diagonal."""
    square = np.where(np.tri(len(r2), dtype=bool), r2.T, r2)
    np.fill_diagonal(square, 0)
    return square
