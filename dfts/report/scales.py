"""The horizontal axes of charts: time, the position within a curve, and frequency."""

from dataclasses import dataclass

import numpy as np

from dfts.curves.domain import Domain
from dfts.phrases import shortened
from dfts.stats.series import Floats, Mask
from dfts.store.cycles import Cycles

_MOST_TICKS = 6


@dataclass(frozen=True)
class Scale:
    """A horizontal axis, with its ticks and their labels."""

    title: str
    values: Floats  # The positions of the stored points along the axis.
    limits: tuple[float, float]
    ticks: list[float]
    labels: list[str]


def time_scale(cycles: Cycles) -> Scale:
    """Return an axis of time, with a few ticks at round years, months or days.

    Positions are cycle numbers and dates are only labels, so any calendar can be drawn.
    """
    numbers, most = cycles.numbers, _MOST_TICKS
    dates = cycles.labels(numbers).astype(str)
    if cycles.period == "year":
        ticks, labels = numbers, dates
    elif cycles.count > 3 * cycles.per_year:
        first = _is_first(dates, "-01-01")
        ticks, labels = numbers[first], np.array([date[:-6] for date in dates[first]])
    elif np.ptp(numbers) >= 92:
        first = _is_first(dates, "-01")
        ticks, labels, most = numbers[first], np.array([date[:-3] for date in dates[first]]), 4
    else:
        ticks, labels, most = numbers, dates, 3
    step = round_step(len(ticks) / most)
    counts = labels.astype(int) if most == _MOST_TICKS else np.arange(len(ticks)) - step // 2
    kept = counts % step == 0
    title = "Year" if cycles.period == "year" else "Date"
    limits = numbers[0] - 0.5, numbers[-1] + 0.5
    return Scale(title, numbers.astype(float), limits, ticks[kept].tolist(), labels[kept].tolist())


def _is_first(dates: np.ndarray, ending: str) -> Mask:
    """Return which dates are the first of their year or month, whose first day has this ending."""
    spans = np.array([date[: -len(ending)] for date in dates])
    return np.r_[dates[0].endswith(ending), spans[1:] != spans[:-1]]


def phase_scale(period: str, points: int, domain: Domain | None = None) -> Scale:
    """Return the axis along a curve of `points` points: months, hours, or the curves' domain."""
    if domain:
        values = np.array(domain.positions)
        low, high = (values[0], values[-1]) if points > 1 else (values[0] - 1, values[0] + 1)
        unit = 10.0 ** np.floor(np.log10((high - low) / _MOST_TICKS) - 1)
        step = unit * round_step((high - low) / _MOST_TICKS / unit)
        ticks = (step * np.arange(np.ceil(low / step), high / step + 1e-9)).tolist()
        title = shortened(domain.name[:1].upper() + domain.name[1:], 40)
        return Scale(title, values, (low, high), ticks, [f"{tick:g}" for tick in ticks])
    middles = (np.arange(points) + 0.5) / points
    if period == "year":
        ticks = [month + 0.5 for month in range(12)]
        return Scale("Month", 12 * middles, (0, 12), ticks, list("JFMAMJJASOND"))
    hours = range(0, 25, 6)
    return Scale("Hour of the day", 24 * middles, (0, 24), [*hours], [*map(str, hours)])


def frequency_scale(period: str, radians: Floats) -> Scale:
    """Return an axis in cycles per year or per day, for frequencies given in radians."""
    ticks = [tenths / 10 for tenths in range(6)]
    labels = [f"{tick:g}" for tick in ticks]
    return Scale(f"Frequency (cycles per {period})", radians / (2 * np.pi), (0, 0.5), ticks, labels)


def round_step(least: float) -> int:
    """Return the first of 1, 2, 5, 10, 20, 25, 50, … that is at least `least`."""
    power = 10 ** int(np.log10(max(least, 1)))
    steps = (factor * power for factor in (1, 2, 2.5, 5, 10))
    return next(int(step) for step in steps if step >= least and step == int(step))


def averaged(values: np.ndarray, run: int) -> np.ndarray:
    """Return the mean of every `run` consecutive values along the last axis, ignoring NaN."""
    if run == 1:
        return values
    starts, exists = np.arange(0, values.shape[-1], run), ~np.isnan(values)
    sums = np.add.reduceat(np.where(exists, values, 0), starts, axis=-1, dtype=float)
    counts = np.add.reduceat(exists, starts, axis=-1, dtype=int)
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
