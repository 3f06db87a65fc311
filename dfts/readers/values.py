"""Converting a file's numbers to the values to store: in the store's unit, and within limits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dfts.errors import Ambiguous
from dfts.quantities import CELSIUS, HUMIDITY, OTHER, QUANTITIES, TEMPERATURE, Quantity
from dfts.readers.cells import number
from dfts.readers.model import Report
from dfts.readers.options import ReadOptions
from dfts.readers.series import IMPOSSIBLE, MISSING_CODE
from dfts.readers.units import Conversion, conversion, is_temperature_unit, parse_unit, unit_label
from dfts.readers.variables import (
    is_any_value,
    is_extreme,
    kind_of,
    pooling_of,
    quantity_of,
    variable_named,
)

USUAL_CODES = (-99999, -9999.9, -9999, -999.9, -999, -99.99, -99.9, 9999.9)
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.99, 99999, 99999.9, 999999)
_OTHER_CODES = (777.7, 888.8, 7777, 8888, 8888.8, 88888, 6999, 7999, 32766, 32767, 65535)
_RARER = (*_NINES, *_OTHER_CODES)
_CODES = (*USUAL_CODES, *_RARER, *(-code for code in _RARER), -888, -(2**15), -(2**31))
_FILL = 1e19  # No measurement is this large. Fill values such as 1e20 and NetCDF's 9.97e36 are.
_WARMEST = {"tmin": 38, "tavg": 48, "tmax": 52}  # Temperatures above these are rare in °C.
ANY_TEMPERATURE = 150  # in °C and in °F, nothing is further from zero
# This many different negative amounts are remembered, for the message about them.
_MOST_NEGATIVES = 5


class Converter:
    """A converter of a file's numbers to their quantity's unit, which drops impossible ones.

    A number such as 999.9 that may be a code for missing, but may also be a measurement, is kept
    and listed in the report. Only the station's whole record can tell which it is.

    Parameters
    ----------
    name, stated
        The variable's name, and the unit that the file gives for it.
    quantity
        The quantity, where a publisher declares it.
    codes, trace
        The numbers that a publisher declares for missing, and for too little to measure. If there
        are codes, no others are looked for.
    """

    def __init__(
        self,
        name: str,
        stated: str | None,
        options: ReadOptions,
        report: Report,
        quantity: Quantity | None = None,
        codes: Sequence[float] | None = None,
        trace: float | None = None,
    ) -> None:
        if is_any_value(name) or is_extreme(name):
            name = options["variable"] or name
        self.report = report
        self.quantity, self.unit = _quantity_and_unit(name, stated, quantity, options, report)
        self.conversion = (
            conversion(self.unit, self.quantity) if self.unit else None
        ) or Conversion()
        self.low, self.high = _limits(self.quantity, self.unit, options)
        given = [code for code in map(number, options["missing"]) if code is not None]
        self.declared = _narrow([*(codes or ()), *given])
        self.trace = trace if options["trace"] is None else options["trace"]
        self.looks_for_codes = codes is None and not options["keep_codes"]

        is_temperature = self.quantity is TEMPERATURE
        report.variable = variable_named(name, self.quantity)
        report.quantity = self.quantity.name
        report.units = self.unit and (self.quantity.unit or self.unit)
        report.is_rate = self.conversion.is_rate
        report.aggregate = pooling_of(name, self.quantity)
        self.warmest = np.inf
        if is_temperature and not self.unit and options["units"] is None:
            self.warmest = _WARMEST[kind_of(name) or "tmax"]
            report.note("no unit is given, so the temperatures keep their numbers (see --units)")

    def __str__(self) -> str:
        """Return what the values were taken to be, in words."""
        what = "an unknown quantity" if self.quantity is OTHER else self.quantity.name
        if not self.unit:
            return f"{what}, with no unit"
        stored = f", stored in {self.report.units}" if self.report.units != self.unit else ""
        return unit_label(f"{what} in {self.unit}{stored}")

    def __call__(self, numbers: np.ndarray) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
        """Return the values to store, and the reason for each one that was dropped."""
        written = _narrow(numbers)
        values = self._converted(numbers)
        if self.trace is not None:
            values[written == _narrow(self.trace)] = 0
        if self.declared.size:
            values[np.isin(written, self.declared)] = np.nan
        drops = np.zeros(values.shape, np.uint8)
        if slack := self.quantity.slack:
            values[(values < self.low) & (values > self.low - min(slack, 0.01))] = self.low
            values[(values > self.high) & (values <= self.high + slack)] = self.high
        outside = (values < self.low) | (values > self.high)
        if self.looks_for_codes:
            outside = self._set_codes_apart(written, values, outside, drops)
        drops[outside] = IMPOSSIBLE
        values[drops > 0] = np.nan
        if self.warmest < np.inf and np.any((values > self.warmest) | (values < -ANY_TEMPERATURE)):
            self.report.warm_above = self.warmest
        return values, drops

    def _converted(self, numbers: np.ndarray) -> NDArray[np.float32]:
        zero, size = self.conversion.zero, self.conversion.size
        with np.errstate(over="ignore", invalid="ignore"):
            return _narrow((numbers.astype(np.float64) - zero if zero else numbers) / size)

    def _set_codes_apart(
        self,
        written: NDArray[np.float32],
        values: NDArray[np.float32],
        outside: NDArray[np.bool_],
        drops: NDArray[np.uint8],
    ) -> NDArray[np.bool_]:
        """Mark the codes that are beyond the limits, and list the doubtful ones in the report.

        Return where the values are impossible without being codes.
        """
        is_code = (np.abs(written) >= 99) & ~np.isnan(values)
        is_code[is_code] = np.isin(written[is_code], _narrow(_CODES))
        drops[is_code & outside] = MISSING_CODE
        doubtful = np.unique(written[is_code & ~outside])
        if self.unit and self.quantity in (TEMPERATURE, HUMIDITY):  # 99 is a hot day, or fog
            doubtful = doubtful[doubtful < 0]
        outside = outside & ~is_code
        # A negative amount may be a trace or a code, or else the values are anomalies.
        if self.low == 0:
            is_negative = outside & (values < 0) & (values > -_FILL)
            doubtful = np.r_[doubtful, np.unique(written[is_negative])[:_MOST_NEGATIVES]]
            outside &= ~is_negative
        codes = np.array([float(str(code)) for code in doubtful])  # -99.9, and not -99.90000153
        for pair in zip(codes.tolist(), self._converted(codes).tolist(), strict=True):
            if list(pair) not in self.report.doubtful and len(self.report.doubtful) < len(_CODES):
                self.report.doubtful.append(list(pair))
        return outside


def has_doubtful(values: NDArray[np.float32], report: Report) -> bool:
    """Return whether the range of these values includes any that their file's report doubts."""
    low, high = (end.reduce(values, initial=np.nan) for end in (np.fmin, np.fmax))
    if report.warm_above and (high > report.warm_above or low < -ANY_TEMPERATURE):
        return True
    is_negative = low < 0 and QUANTITIES[report.quantity].low == 0
    return bool(is_negative) or any(low <= value <= high for _, value in report.doubtful)


def _quantity_and_unit(
    name: str, stated: str | None, declared: Quantity | None, options: ReadOptions, report: Report
) -> tuple[Quantity, str]:
    """Return what a variable is and the unit of its numbers, or ask if they do not go together."""
    told = options["units"]
    is_told = bool(options["quantity"])
    quantity = QUANTITIES[options["quantity"]] if options["quantity"] else declared
    if told == "none":
        return quantity or quantity_of(name), ""
    # A suggested answer, such as 0.1C, comes here without having been validated as an option.
    told, named = told and parse_unit(told), quantity or quantity_of(name)
    if stated and told and conversion(stated, named) is None:
        stated = None  # the user knows better than a unit that cannot be understood
    if stated and told and told.split()[-1] != stated.split()[-1]:
        report.note(f"the file's own unit was used, not --units {told}")
    unit = stated or told or ""
    quantity = quantity or quantity_of(name, unit or None)
    if quantity is OTHER and not (is_told or declared):
        if named is TEMPERATURE or (named is not OTHER and not stated):
            quantity = named
        elif is_temperature_unit(unit):
            if stated and not told and stated.endswith("degF"):
                raise Ambiguous(
                    f"{name} is in °F, and may be a temperature or a difference of two: say "
                    "--quantity temperature or --quantity temperature-difference",
                    quantity="temperature",
                )
            quantity = TEMPERATURE
    if unit and conversion(unit, quantity) is None:
        own = "C" if quantity.unit == CELSIUS else quantity.unit
        raise Ambiguous(
            f"{name} was taken for {quantity.name}, and {unit_label(unit)!r} is no unit of "
            f"that: give --units such as {own}, or say --quantity other to keep the numbers",
            quantity="other",
        )
    return quantity, unit


def _limits(quantity: Quantity, unit: str, options: ReadOptions) -> tuple[float, float]:
    """Return the least and the greatest possible value. Without a unit, few limits hold."""
    if unit:
        return max(quantity.low, -_FILL), min(quantity.high, _FILL)
    if quantity is TEMPERATURE and options["units"] != "none":
        return 100 * quantity.low, _FILL  # as it would be in hundredths of a degree
    return 0 if quantity.low == 0 and options["units"] != "none" else -_FILL, _FILL


def _narrow(numbers: ArrayLike) -> NDArray[np.float32]:
    """Return numbers as float32, which is how a store holds them and how codes are compared."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers).astype(np.float32, copy=False)
