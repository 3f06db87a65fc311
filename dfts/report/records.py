"""A station's stored values in the order of time, for the figures that show single values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dfts.readers.variables import stored_quantity
from dfts.report.scales import Scale, round_step
from dfts.stats.series import Floats, Mask
from dfts.store.archive import layers_of, layout_of
from dfts.store.cycles import Timeline
from dfts.store.flags import has_flag
from dfts.store.schema import FLAG, STANDARD_ERROR, VALUE, Flag


@dataclass(frozen=True)
class Records:
    """The records of some stations. The arrays' last axis is time, and a gap is NaN."""

    dates: np.ndarray  # The ISO date on which each point begins.
    observed: Floats
    filled: Floats
    errors: Floats  # The standard errors of the filled values.
    is_amount: bool  # Whether the values cannot be negative, as those of rain.

    @classmethod
    def of(cls, archive: xr.Dataset, rows: int | slice) -> "Records":
        """Read the record in one row of an archive, or those in a slice of its rows."""
        layout = layout_of(archive)
        part = archive[[each.name for each in layout.point_arrays if each.name in archive]]
        part = part.isel(station=rows if isinstance(rows, slice) else [rows])
        layers = layers_of(part.compute(scheduler="synchronous"))  # It is no job for the workers.

        timeline = Timeline(layout.cycles, layout.n_phases)
        width = layers[VALUE].shape[2]
        seconds, exists = timeline.seconds(slice(None))
        seconds, exists = seconds[:, :width], exists[:, :width]  # A store may keep no leap days.
        order = np.flatnonzero(exists)[np.argsort(seconds[exists])]

        def in_order(layer: Any) -> np.ndarray:
            whole = layers.get(layer, np.full_like(layers[VALUE], layer.fill, layer.dtype))
            records = whole.reshape(len(whole), -1).take(order, axis=1)
            return records if isinstance(rows, slice) else records[0]

        values, is_filled = in_order(VALUE), has_flag(in_order(FLAG), Flag.FILLED)
        quantity = stored_quantity(archive.attrs, archive[VALUE.name].attrs.get("units", ""))
        return cls(
            timeline.dates(seconds.flat[order]).astype(str),
            np.where(is_filled, np.nan, values),
            np.where(is_filled, values, np.nan),
            in_order(STANDARD_ERROR),
            quantity.adjusted_by == "ratio",
        )

    @property
    def step(self) -> str:
        """Return what one point is called: "day", "month" or "value"."""
        in_a_year = np.char.startswith(self.dates, self.dates[0][:-5]).sum()
        return "month" if in_a_year == 12 else "day" if 360 <= in_a_year <= 366 else "value"

    def gaps(self, is_extended: bool = False) -> Mask:
        """Return the points without an observation, within each record's span unless extended."""
        has_value = ~np.isnan(self.observed) | ~np.isnan(self.filled)
        has_begun = np.logical_or.accumulate(has_value, axis=-1)
        goes_on = np.logical_or.accumulate(has_value[..., ::-1], axis=-1)[..., ::-1]
        return np.isnan(self.observed) & (is_extended | has_begun & goes_on)

    def points_in(self, first: str, last: str) -> range:
        """Return the points from one ISO date to another."""
        return range(self.dates.searchsorted(first), self.dates.searchsorted(last, "right"))

    def span_text(self, points: range) -> str:
        """Return the dates of some points, such as "1990-06 to 1990-08" for three months."""
        ends = self.dates[[points[0], points[-1]]]
        return " to ".join(dict.fromkeys(d[:-3] if self.step == "month" else d for d in ends))

    def scale(self, points: range, most: int) -> Scale:
        """Return an axis for some points, with at most `most` ticks at years, months or days."""
        dates, places = self.dates[points.start : points.stop], np.array(points)
        for ending in ("-01-01", "-01", ""):
            is_tick = np.char.endswith(dates, ending)
            if is_tick.sum() >= 2:
                break
        labels = np.array([date.removesuffix(ending) for date in dates[is_tick]])
        step = round_step((len(labels) - 1) / most)
        counts = labels.astype(int) if ending == "-01-01" else np.arange(len(labels)) - step // 2
        kept = counts % step == 0
        limits = points.start - 0.5, points.stop - 0.5
        ticks = places[is_tick][kept].tolist()
        return Scale("", places.astype(float), limits, ticks, labels[kept].tolist())
