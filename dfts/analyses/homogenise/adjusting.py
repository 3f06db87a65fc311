"""Taking a station's faults out of its values, in the way that suits their quantity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.analyses.homogenise.anomalies import is_by_ratio, year_of
from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.analyses.records import quantity_of
from dfts.curves.within_year import ShiftShapes, with_leap_day
from dfts.execution.frame import Frame
from dfts.quantities import HUMIDITY, SUNSHINE
from dfts.readers.units import conversion, parse_unit
from dfts.stats.geography import hours_of_daylight
from dfts.stats.homogenisation.annual import annual_means, present_mean
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.shifts import adjustment, in_turn, to_anchor
from dfts.stats.homogenisation.tails import shapes_at, spread
from dfts.stats.series import Floats, Integers


@dataclass(frozen=True)
class Correction:
    """What is to be done to one station. Its anchor is known by the number of faults before it."""

    faults: Faults
    anchor: int
    latitude: float


@dataclass(frozen=True)
class Corrections(Sequence[Correction]):
    """What is to be done to each of some stations, held in arrays."""

    listed: NetworkFaults
    anchors: Integers
    latitudes: Floats

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, row: Any) -> Any:
        return Correction(self.listed.at(row), int(self.anchors[row]), self.latitudes[row])

    def take(self, rows: Integers) -> "Corrections":
        """Return the corrections of the stations in these rows."""
        return Corrections(self.listed.take(rows), self.anchors[rows], self.latitudes[rows])


def corrected(values: Floats, correction: Correction, frame: Frame) -> Floats:
    """Return (year, point) values without their faults, and within their quantity's limits."""
    faults, year = correction.faults, year_of(frame)
    if not faults.dates.size:
        return values
    added = adjustment(faults.dates, faults.shifts, len(values), year, correction.anchor)
    added = with_leap_day(added, faults.dates) if frame.has_leap_days else added
    new = values * np.exp(added) if is_by_ratio(frame) else values + added
    if faults.tails.any():
        new += _change_of_tails(new, correction, frame)
    low, high = _limits(frame, correction.latitude)
    # A value that was observed beyond a limit is not this step's to remove.
    return new.clip(np.fmin(low, values), np.fmax(high, values))


def annual_adjustment(before: Floats, after: Floats, frame: Frame) -> Floats:
    """Return the annual means of what was added to (year, point) values."""
    year, has_both = year_of(frame), np.isfinite(before) & np.isfinite(after)
    added = np.subtract(after, before, out=np.full(before.shape, np.nan), where=has_both)
    return annual_means(year.monthly(added[:, : year.points])[0])


def _change_of_tails(values: Floats, correction: Correction, frame: Frame) -> Floats:
    """Return what gives each segment the anchor's distribution, and leaves its mean as it is."""
    faults, year = correction.faults, year_of(frame)

    def in_store(curves: Floats) -> Floats:
        return with_leap_day(curves, faults.dates) if frame.has_leap_days else curves

    def every_year(curve: Floats) -> Floats:
        return with_leap_day(curve[None]) if frame.has_leap_days else curve

    values = np.where(np.isfinite(values), values, np.nan)
    normal = year.normal(values[:, : year.points])
    sds = spread(values[:, : year.points] - normal, year)
    terms = shapes_at((values - every_year(normal)) / every_year(sds))

    edges = np.concatenate([[0], faults.dates, [len(values) * year.points]])
    shapes, change = ShiftShapes(year.points), np.zeros(values.shape)
    for term, seasons in zip(
        terms, to_anchor(faults.tails, correction.anchor).swapaxes(0, 1), strict=True
    ):
        curves = shapes.curves(np.pad(seasons, ((0, 0), (0, 1))))
        change += term * in_store(in_turn(curves, edges).reshape(len(values), -1))
    segments = in_store(
        np.repeat(np.arange(len(edges) - 1.0), np.diff(edges)).reshape(len(values), -1)
    )
    for segment in range(len(edges) - 1):
        change[segments == segment] -= present_mean(change[segments == segment])
    return np.nan_to_num(change)


def _limits(frame: Frame, latitude: float) -> tuple[float, Floats | float]:
    """Return the least and the most that can be observed, as far as the store's unit tells."""
    quantity, points = quantity_of(frame), frame.basis.points
    # Curves in memory keep their own unit, if they have one.
    unit = parse_unit(frame.units) or (quantity.unit if quantity is HUMIDITY else None)
    scale = conversion(unit, quantity) if unit else None
    if scale is None or scale.is_rate:
        return -np.inf, np.inf
    high: Floats | float = quantity.high
    if quantity is SUNSHINE and points >= 360:
        hours = np.nan_to_num(hours_of_daylight(latitude, points), nan=24)
        high = with_leap_day(hours[None]) if frame.has_leap_days else hours
    return scale.zero + scale.size * quantity.low, scale.zero + scale.size * high
