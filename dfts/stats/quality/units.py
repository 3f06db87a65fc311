"""Stretches of a record that are in another unit.

For each unit, every point gains or loses log-likelihood by being converted from it. A stretch
pays a price to begin, and the best set of stretches is found by the Viterbi algorithm. What the
values are compared with is either the station's climate or an estimate from its neighbours.
"""

from collections.abc import Iterator

import numpy as np

from dfts.stats.compiled import compiled, summing
from dfts.stats.months import Months
from dfts.stats.quality.climate import (
    LARGEST_SHIFT,
    MM_PER_INCH,
    by_calendar_month,
    gamma_shape,
    monthly_sums,
    with_adjacent_months,
    years_in_millimetres,
)
from dfts.stats.quality.failures import Values
from dfts.stats.series import Floats, Integers, Mask

# A temperature in °C is written as factor × value + offset.
_TEMPERATURE_UNITS = {
    "°F": (1.8, 32.0),
    "tenths": (10.0, 0.0),
    "kelvin": (1.0, 273.15),
}
_RAIN_UNITS = {"inches": 1 / MM_PER_INCH, "tenths": 10.0}

# The price in log-likelihood of each end of a stretch. Data are keyed and merged by the month, so
# an end within a month costs more.
_DAILY_END_PRICE, _WITHIN_MONTH_PRICE = 9.0, 3.0
_MEAN_END_PRICE, _TOTAL_END_PRICE = 3.5, 5.0  # of coarser temperature and rain

_SHORTEST_DAYS = 3  # fewer temperatures are left to the checks of single values
_LEAST_ERROR = 2 * LARGEST_SHIFT
_SUSPECT_SDS = 4.0  # the search covers the months around a value that is this far out
_SEARCHED_MONTHS = 3  # on either side
_FAR_SDS = 2.5  # a stretch lies further out than this as it is, and nearer once it is converted
_WARM_MONTH_SDS, _NEARLY_A_MONTH = 1.3, 20  # so many days need only lie this far out
_NORMAL_UP_TO = 3.0  # standard deviations, beyond which the tails are exponential
_DECIMAL_AGAINST = 5.0  # tenths have no decimal, in a record that is kept to 0.1 °C
_HIGHEST_COST = 30.0  # so that a value which is absurd in every unit favours none

_RAIN_TAIL = 6.0  # the power of the upper tail of daily amounts
_SHAPES = (0.4, 6.0)  # the range of the gamma shape of amounts
_UNIT_FIT = 2.5  # a converted stretch is within this factor of the expected amounts
_LEAST_OWN_PART = 0.4  # of the log of a unit's factor
_FEWEST_DRY_MONTHS = 3
_LEAST_AMOUNT = 0.1  # mm
# The evidence of a value's last digit, in a record that is kept in tenths of a millimetre.
_DIGIT_FOR, _DIGIT_AGAINST = 0.7, 1.5


@compiled
def best_stretches(gains: Values, entries: Values, exits: Values) -> Integers:
    """Return the starts and stops, as (stretch, 2), of the stretches that gain most in all.

    A stretch gains `gains` at each of its points. It pays `entries` at its start, and `exits` at
    its stop, which is the point after it. So `exits` is longer by one.
    """
    count = len(gains)
    has_entered, has_left = np.zeros((2, count + 1), np.bool_)
    lead = -np.inf  # of the best path that ends inside a stretch over the best that ends outside
    for i in range(count):
        by_leaving = lead - exits[i]
        has_left[i] = by_leaving > 0
        has_entered[i] = -entries[i] > lead
        lead = max(lead, -entries[i]) + gains[i] - max(by_leaving, 0.0)
    has_left[count] = lead > exits[count]

    stretches = np.empty((has_left.sum(), 2), np.int64)
    first, i = len(stretches), count
    while i > 0:
        if has_left[i]:
            first -= 1
            stretches[first, 1] = i
            i -= 1
            while not has_entered[i]:
                i -= 1
            stretches[first, 0] = i
            # The path came into this stretch from outside, so none stops where it starts.
        i -= 1
    return stretches[first:]


def _end_prices(month: Integers, months: Months, if_coarse: float) -> Values:
    """Return the price of an end before each of the points in these months, and after the last."""
    prices = np.full(len(month) + 1, _DAILY_END_PRICE if months.is_daily else if_coarse, "f4")
    prices[1:-1] += np.float32(_WITHIN_MONTH_PRICE) * (month[1:] == month[:-1])
    return prices


def temperature_stretches(
    values: Values, expected: Values, spreads: Values, months: Months, persistence: float
) -> Iterator[slice]:
    """Yield the stretches of temperatures that fit what is expected only in another unit.

    Departures are taken as an AR(1) process with the coefficient `persistence` from one day to
    the next. So a change of unit shows by its jumps, which a real warm spell lacks.
    """
    coefficient = persistence ** (365 * months.years / months.points)
    for unit, (factor, offset) in _TEMPERATURE_UNITS.items():
        is_suspect = _suspect_months(values, expected, spreads, months.edges, factor, offset)
        if not is_suspect.any():
            continue
        is_searched = np.convolve(is_suspect, np.ones(2 * _SEARCHED_MONTHS + 1), "same") > 0
        points = np.flatnonzero(np.repeat(is_searched, months.lengths))
        points = points[~np.isnan(values[points] + expected[points] + spreads[points])]
        errors = values[points] - expected[points]
        as_is = errors / spreads[points]
        converted = ((values[points] - offset) / factor - expected[points]) / spreads[points]
        gains, entries, exits = _gains(as_is, converted, points, coefficient)
        prices = _end_prices(months.of_points[points], months, _MEAN_END_PRICE)
        gains -= np.log(factor)
        if unit == "tenths" and _is_multiple(values[points], 0.1).all():
            gains -= np.float32(_DECIMAL_AGAINST) * ~_is_multiple(values[points], 1)
        for start, stop in best_stretches(gains, entries + prices[:-1], exits + prices):
            if months.is_daily and stop - start < _SHORTEST_DAYS:
                continue
            inside = slice(start, stop)
            least_sds = _WARM_MONTH_SDS if stop - start >= _NEARLY_A_MONTH else _FAR_SDS
            # A shift is nearly as large as the weather in a mean, so it is allowed for.
            shift = 0 if months.is_daily else LARGEST_SHIFT / spreads[points[inside]].mean()
            if (
                np.abs(as_is[inside]).mean() > least_sds + shift
                and np.abs(errors[inside]).mean() > _LEAST_ERROR
                and np.median(np.abs(converted[inside])) < _FAR_SDS
            ):
                yield slice(points[start], points[stop - 1] + 1)


@summing
def _suspect_months(
    values: Values, expected: Values, spreads: Values, edges: Integers, factor: float, offset: float
) -> Mask:
    """Tell which months have values that are far out as they are, and fit once converted.

    A cold month in °F may have no such day, so a month's mean is tested in the same way.
    """
    is_suspect = np.zeros(len(edges) - 1, np.bool_)
    zero, scale, shift = np.float32(0), np.float32(1 / factor), np.float32(offset)
    for month in range(len(is_suspect)):
        start, stop = edges[month], edges[month + 1]
        count = suspects = sum_as_is = sum_converted = zero
        for point in range(np.uint64(start), np.uint64(stop)):
            error, precision = values[point] - expected[point], np.float32(1) / spreads[point]
            as_is = error * precision
            converted = ((values[point] - shift) * scale - expected[point]) * precision
            is_far = (abs(as_is) > np.float32(_SUSPECT_SDS)) & (
                abs(error) > np.float32(_LEAST_ERROR)
            )
            suspects += np.float32(is_far & (abs(converted) < np.float32(_FAR_SDS)))
            exists = as_is == as_is
            count += np.float32(exists)
            sum_as_is += as_is if exists else zero
            sum_converted += converted if exists else zero
        is_long = count >= _NEARLY_A_MONTH
        is_warm = sum_as_is > max(_WARM_MONTH_SDS * count, abs(sum_converted))
        is_suspect[month] = suspects > (1 if is_long else 0) or (is_long and is_warm)
    return is_suspect


def _is_multiple(values: Values, step: float) -> Mask:
    """Tell which values are whole multiples of a step, but for their single precision."""
    steps = values / np.float32(step)
    return np.abs(steps - np.rint(steps)) < 0.01


@compiled
def _cost(departure: float, previous: float, coefficient: float) -> float:
    """Return −log of the density of a standardised departure, given the one before it."""
    innovation = abs(departure - coefficient * previous) / np.sqrt(1 - coefficient**2)
    normal_part = min(innovation, _NORMAL_UP_TO)
    return min(normal_part * (innovation - normal_part / 2), _HIGHEST_COST)


@compiled
def _gains(
    as_is: Values, converted: Values, points: Integers, coefficient: float
) -> tuple[Values, Values, Values]:
    """Return what each point gains inside a stretch, and what an entry or an exit there costs."""
    gains, entries, exits = np.zeros((3, len(points) + 1), np.float32)
    for i in range(len(points)):
        carried = coefficient if i and points[i] == points[i - 1] + 1 else 0.0
        outside = _cost(as_is[i], as_is[i - 1], carried)
        inside = _cost(converted[i], converted[i - 1], carried)
        gains[i] = outside - inside
        entries[i] = _cost(converted[i], as_is[i - 1], carried) - inside
        exits[i] = _cost(as_is[i], converted[i - 1], carried) - outside
    return gains[:-1], entries[:-1], exits


def rain_stretches(values: Values, months: Months, guide: Values | None = None) -> Iterator[slice]:
    """Yield the stretches of rain whose amounts fit only as inches or as tenths of a millimetre.

    Wet points are expected in proportion to `guide`, with a factor for each calendar month. A
    stretch includes its dry points, since keeping those alone would make it a drought.
    """
    points = np.flatnonzero(values > 0 if guide is None else (values > 0) & (guide > 0))
    if not len(points):
        return
    amounts, month = values[points], months.of_points[points]
    relative = amounts if guide is None else amounts / guide[points]
    wet_edges = np.searchsorted(points, months.edges)
    ratios, shapes, is_trusted = _amount_model(amounts, relative, wet_edges, months)
    prices, as_is = _end_prices(month, months, _TOTAL_END_PRICE), _amount_costs(ratios)
    digit_gains = _digit_gains(amounts, is_trusted)

    for unit, factor in _RAIN_UNITS.items():
        gains = shapes * (as_is - _amount_costs(ratios / np.float32(factor)))
        if unit == "inches":  # A model's drizzle is too slight even for inches.
            gains[amounts < _LEAST_AMOUNT * factor] = 0
        digits = digit_gains.get(unit, np.zeros_like(gains))
        gains += digits
        for start, stop in best_stretches(gains, prices[:-1], prices):
            if not 1 / _UNIT_FIT < ratios[start:stop].mean() / factor < _UNIT_FIT:
                continue
            # A dry month or two look like inches, unless they have the decimals of inches.
            is_brief = not months.is_daily and len(set(month[start:stop])) < _FEWEST_DRY_MONTHS
            if unit == "inches" and is_brief and not np.any(digits[start:stop] > 0):
                continue
            # The other unit may be the neighbours', so the station's own amounts must bear it out.
            against_usual = amounts[start:stop].mean() / amounts[is_trusted].mean()
            if guide is not None and np.log(against_usual) / np.log(factor) < _LEAST_OWN_PART:
                continue
            first, last = month[start], month[stop - 1]
            yield slice(
                months.edges[first] if wet_edges[first] == start else points[start],
                months.edges[last + 1] if wet_edges[last + 1] == stop else points[stop - 1] + 1,
            )


def _amount_model(
    amounts: Values, relative: Values, edges: Integers, months: Months
) -> tuple[Values, Values, Mask]:
    """Fit a gamma distribution for each calendar month to the wet points of the years in mm.

    Return each point's ratio to the mean, the shape, and whether its year was used. `edges` are
    the first wet point of each month.
    """
    counts = np.diff(edges)
    years = years_in_millimetres(monthly_sums(amounts, edges)[0], counts, months)
    is_used, calendar_months = np.repeat(years, 12), np.arange(len(counts)) % 12

    def seasonal_mean(terms: Values) -> Floats:
        sums = by_calendar_month(monthly_sums(terms, edges)[0] * is_used)
        seen = by_calendar_month(counts * is_used)
        # Adjacent months steady a short record, and the whole year stands in for a dry season.
        steadied = 2 * sums + with_adjacent_months(sums) + sums.sum() / seen.sum()
        return steadied / (2 * seen + with_adjacent_months(seen) + 1)

    def at_wet_points(twelve: Floats) -> Values:
        return twelve.astype(np.float32)[calendar_months].repeat(counts)

    means = seasonal_mean(relative)
    shapes = np.clip(gamma_shape(np.log(means) - seasonal_mean(np.log(relative))), *_SHAPES)
    return relative / at_wet_points(means), at_wet_points(shapes), np.repeat(is_used, counts)


def _amount_costs(ratios: Values) -> Values:
    """Return −log of the density of log amounts, for a gamma of shape 1 with a heavier tail."""
    tail = np.float32(_RAIN_TAIL)
    return np.log(1 + ratios / tail) * (tail + 1) - np.log(ratios)


def _digit_gains(amounts: Values, is_trusted: Mask) -> dict[str, Values]:
    """Return what the last digits say for each unit, if the record is kept to 0.1 mm.

    Amounts in tenths are then whole numbers, and most amounts in inches have a second decimal.
    """
    is_whole = _is_multiple(amounts, 1)
    is_finer = ~_is_multiple(amounts, 0.1)
    trusted = np.count_nonzero(is_trusted)
    has_decimal = np.count_nonzero(is_whole & is_trusted) < 0.6 * trusted
    if np.count_nonzero(is_finer & is_trusted) > 0.25 * trusted:
        return {}
    swing = np.float32(_DIGIT_FOR + _DIGIT_AGAINST)
    gains = {"inches": swing * is_finer - _DIGIT_AGAINST}
    if has_decimal:
        gains["tenths"] = swing * is_whole - _DIGIT_AGAINST
    return gains
