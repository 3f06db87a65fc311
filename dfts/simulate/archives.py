"""Synthetic archives of temperatures whose groups and breaks are known.

Each station's anomalies are a functional AR(1) in 21 Fourier coordinates, of which coordinate l has
standard deviation l^(−½). Its group sets the coefficients, and so its spectrum. Its region, which
cuts across the groups, supplies part of its innovations, as weather does for neighbours.

Years of daily values also have weather from day to day, which differs between the groups too. In
each year it is an AR(1) of its own, whose size follows the seasons.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from dfts.curves.bases import Basis
from dfts.curves.calendars import month_start
from dfts.curves.years_of_days import DAYS_IN_A_YEAR
from dfts.simulate.design import Design
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats

# For each group's daily weather: the standard deviation, the correlation of one day with the next,
# and the share by which midwinter's standard deviation is larger.
_WEATHER_GROUPS = (
    (3.0, 0.6, 0.2),
    (4.0, 0.7, 0.35),
    (3.0, 0.45, 0.35),
    (2.2, 0.65, 0.05),
    (4.0, 0.5, 0.1),
    (2.2, 0.5, 0.25),
    (3.0, 0.75, 0.1),
    (2.5, 0.7, 0.4),
)

DIMENSION = 21
REGIONS = 5
LAST_YEAR = 2025
_LAST_DAY = int(np.datetime64(f"{LAST_YEAR}-12-31").astype(int))
_BURN_IN = 50
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread the breaks evenly over stations and groups
# For each group: the coordinates that depend on their past, and the coefficient.
_GROUPS = (
    (slice(0, 0), 0.0),
    (slice(0, 3), 0.6),
    (slice(0, 3), -0.6),
    (slice(3, 9), 0.7),
    (slice(3, 9), -0.7),
    (slice(0, 9), 0.7),
    (slice(0, 9), -0.7),
    (slice(9, 21), 0.9),
)
# The time of year at which each group's monthly values vary most.
_LIVELIEST = (0, 1 / 2, 1 / 4, 3 / 4, 1 / 8, 5 / 8, 3 / 8, 7 / 8)

_MONTH_STARTS = month_start(np.arange(13))  # of 1970, which has no leap day
_DLY_MISSING = -9999  # in a GHCN-Daily file


@dataclass(frozen=True)
class Station:
    """The truth about one synthetic station."""

    id: str
    group: int  # from 1
    region: int
    latitude: float
    longitude: float
    first: int  # the number of its first curve's cycle
    last_before: float  # the last cycle before its break, or NaN if it has none


class SyntheticArchive:
    """A generator of the stations of one `Design`.

    Station i is the same whichever others are made, and in whatever order.
    """

    def __init__(self, design: Mapping[str, Any]) -> None:
        self.options = Design(**{key: design[key] for key in asdict(Design()) if key in design})

    @property
    def basis(self) -> Basis:
        points = self.options.points or (365 if self.options.period == "year" else 24)
        return Basis.named(f"fourier:{DIMENSION}", points)

    @property
    def first_cycle(self) -> int:
        last = LAST_YEAR if self.options.period == "year" else _LAST_DAY
        return last - self.options.curves + 1

    @staticmethod
    def station_id(number: int) -> str:
        return f"SIM{number:08}"

    def station(self, number: int) -> Station:
        """Return the group, the place, the first cycle and the break of one station."""
        options, rng = self.options, stream(self.options.seed, "station", number)
        length = int(rng.integers(options.shortest or options.curves, options.curves + 1))
        first = self.first_cycle + options.curves - length
        last_before = first + int(length * rng.uniform(0.25, 0.75))
        has_break = (number * _GOLDEN + 0.5) % 1 < options.break_share
        region = number // options.groups % REGIONS
        return Station(
            id=self.station_id(number),
            group=number % options.groups + 1,
            region=region,
            latitude=round(36 + 8 * (region % 2) + rng.uniform(-3, 3), 4),
            longitude=round(-115 + 8 * region + rng.uniform(-3, 3), 4),
            first=first,
            last_before=last_before if has_break else np.nan,
        )

    def coordinates(self, station: Station) -> Floats:
        """Return a station's (cycle, D) anomalies with its break, and NaN before it opens."""
        options, rng = self.options, stream(self.options.seed, "anomalies", station.id)
        weather = self._weather[station.region]
        own = rng.standard_normal(weather.shape)
        series = np.sqrt(options.shared) * weather + np.sqrt(1 - options.shared) * own
        coefficients = np.zeros(self.basis.size)
        dependent, coefficient = _GROUPS[station.group - 1]
        coefficients[dependent] = coefficient
        series *= np.sqrt(1 - coefficients**2)
        for t in range(1, len(series)):
            series[t] += coefficients * series[t - 1]
        deviations = np.arange(1, self.basis.size + 1) ** -0.5
        series = series[_BURN_IN:] * deviations

        long_run_variance = deviations**2 @ ((1 + coefficients) / (1 - coefficients))
        shift = rng.standard_normal(self.basis.size) * deviations**2  # smooth, as real breaks are
        shift *= np.sqrt(options.break_size * long_run_variance / (shift @ shift))
        cycles = self.first_cycle + np.arange(options.curves)
        series[cycles > station.last_before] += shift
        series[cycles < station.first] = np.nan
        return series

    def values(self, station: Station, series: Floats, start: int = 0) -> np.ndarray:
        """Return a station's temperatures as (cycle, phase).

        `series` holds the rows of its `coordinates` from `start` on.
        """
        cycles = self.first_cycle + start + np.arange(len(series))
        grid = (np.arange(self.basis.points) + 0.5) / self.basis.points
        values = self.basis.evaluate(series)
        if (self.options.period, self.basis.points) == ("year", 12):
            # Monthly records are clustered by their variance through the year.
            waves = np.cos(2 * np.pi * (grid - _LIVELIEST[station.group - 1]))
            values *= np.exp(0.3 * self.options.daily_weather * waves)
        values += 30 - station.latitude / 2
        if self.options.period == "year":
            values -= 10 * np.cos(2 * np.pi * grid)
        else:
            values -= 4 * np.cos(2 * np.pi * grid)
            values -= 10 * np.cos(2 * np.pi * cycles / 365.2425)[:, None]
        if self.options.period == "year" and self.basis.points in DAYS_IN_A_YEAR:
            values += self._daily_weather(station, start, len(series))
        if self.options.missing:
            rng = stream(self.options.seed, "missing", station.id)
            rng.bit_generator.advance(start * self.basis.points)  # type: ignore[attr-defined]
            values[rng.random(values.shape) < self.options.missing] = np.nan
        return values.astype("float32")

    def _daily_weather(self, station: Station, start: int, years: int) -> Floats:
        """Return a station's weather from day to day, as (year, day).

        Its part in the basis is taken out, so that the coordinates stay as they were planted.
        """
        options, shape = self.options, (years, self.basis.points)
        if not options.daily_weather:
            return np.zeros(shape)
        shared = _regional_noise(options.seed, station.region, start, *shape)
        own = _daily_noise(options.seed, station.id, start, *shape)
        noise = np.sqrt(options.shared) * shared + np.sqrt(1 - options.shared) * own
        days = options.daily_weather * _weather_of_group(station.group, noise)
        return days - self.basis.evaluate(self.basis.project(days))

    @cached_property
    def _weather(self) -> Floats:
        """Return the (region, cycle, D) innovations that the stations of each region share."""
        shape = REGIONS, _BURN_IN + self.options.curves, self.basis.size
        return stream(self.options.seed, "weather").standard_normal(shape)


def _daily_noise(seed: int, name: str | int, first_year: int, years: int, days: int) -> Floats:
    """Return (year, day) standard normal noise for a station or a region.

    A year gets the same noise whichever other years are drawn with it.
    """
    from scipy.special import ndtri

    rng = stream(seed, "days", name)
    rng.bit_generator.advance(first_year * days)  # type: ignore[attr-defined]
    return ndtri(rng.random((years, days)))


_regional_noise = lru_cache(maxsize=5)(_daily_noise)


def _weather_of_group(group: int, noise: Floats) -> Floats:
    """Turn (year, day) white noise into daily weather with a group's persistence and seasons."""
    deviation, coefficient, winter = _WEATHER_GROUPS[group - 1]
    days = noise.shape[1]
    # A filter that runs round the year, so that its first day is like any other.
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(days))
    response = np.sqrt(1 - coefficient**2) / (1 - coefficient * turns)
    size = deviation * (1 + winter * np.cos(2 * np.pi * (np.arange(days) - 15) / days))
    return size * np.fft.irfft(np.fft.rfft(noise) * response, days)


def as_dly(station: str, first_year: int, curves: np.ndarray, element: str = "TMIN") -> bytes:
    """Return (year, 365) curves in °C as the content of a GHCN-Daily file.

    Months without a value get no line, and leap days get no value.
    """
    tenths = np.nan_to_num(np.round(10 * curves), nan=_DLY_MISSING).astype(int)
    days_of_month = "%5d   " * 31
    lines = []
    for year, values in enumerate(tenths.tolist(), first_year):
        for month in range(1, 13):
            days = values[_MONTH_STARTS[month - 1] : _MONTH_STARTS[month]]
            if max(days) > _DLY_MISSING:
                fields = days_of_month % (*days, *[_DLY_MISSING] * (31 - len(days)))
                lines.append(f"{station:11}{year:04}{month:02}{element}{fields}\n")
    return "".join(lines).encode()
