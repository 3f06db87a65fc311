"""From the numbers in a file to the values to store: codes for missing out, temperatures in °C."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dfts.readers.cells import number
from dfts.readers.model import Ambiguous, Report
from dfts.readers.options import ReadOptions
from dfts.readers.variables import (
    CELSIUS,
    TO_CELSIUS,
    aggregate_of,
    is_any_value,
    is_bounded_amount,
    is_difference,
    is_extreme,
    is_precipitation,
    kind_of,
    unit_label,
)

COLDEST, HOTTEST = -95.0, 65.0  # a little beyond the air temperatures on record
USUAL_CODES = (-99999, -9999.9, -9999, -999.9, -999, -99.99, -99.9, 9999.9)
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.99, 99999, 99999.9, 999999, 32767)
_RARER_CODES = (*_NINES, *(-code for code in _NINES), -888, -6999, -7999, -8888, -(2**15), -(2**31))
_FILL = 1e19  # beyond lie 1e20 and NetCDF's 9.97e36, and no measurement
_FEW = 3


class Converter:
    """Brings one file's values to °C, and drops those that no thermometer has shown.

    Values that are not temperatures pass as they stand, if they are finite and no fill.
    """

    def __init__(self, name: str, stated: str | None, options: ReadOptions, report: Report) -> None:
        if is_any_value(name) or is_extreme(name):
            name = options["variable"] or name
        self.name, self.kind = name, kind_of(name)
        self.unit = None if options["units"] == "none" else stated or options["units"]
        self.assumed = self.unit is None and self.kind is not None and options["units"] is None
        if self.assumed:
            self.unit = "C"
            report.note("no unit is given, so the temperatures were taken as °C (see --units)")
        if stated and options["units"] not in (None, "none", stated, stated[-1]):
            report.note(f"the file's own unit was used, not --units {options['units']}")
        report.variable = self.kind or ("" if is_any_value(name) else name)
        report.units = CELSIUS if self.unit else ""
        report.aggregate = aggregate_of(name)

    def __str__(self) -> str:
        if self.unit is None:
            return "as written"
        return f"{'taken to be ' * self.assumed}in {unit_label(self.unit)}"

    def __call__(self, values: NDArray[np.number]) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """The values to store, and where one was impossible."""
        if self.assumed:
            self._refuse_unless_celsius(values)
        zero, degree = TO_CELSIUS[self.unit or "C"]
        if zero:
            values = values.astype(np.float64) - zero
        with np.errstate(over="ignore", invalid="ignore"):
            result = (values / degree).astype(np.float32, copy=False)
        low, high = (COLDEST, HOTTEST) if self.unit else (-_FILL, _FILL)
        impossible = (result < low) | (result > high)
        result[impossible] = np.nan
        return result, impossible

    def _refuse_unless_celsius(self, values: NDArray[np.number]) -> None:
        unusual = {"tmin": 38, "tavg": 48, "tmax": 52}[self.kind or "tavg"]
        warm = values[(values > unusual) & (values < 5000) & (np.floor(values) != 999)]
        present = np.count_nonzero(~np.isnan(values))
        if (warm.size > 0.02 * present and np.unique(warm).size > 2) or warm.size > present / 2:
            raise Ambiguous(
                f"it gives no unit, and temperatures such as {np.median(warm):g} do not look like "
                "°C: say --units C, F, K, 0.1C or 0.01C"
            )


class Codes:
    """The codes for missing in one file: those declared, or else those that stand out.

    -99 and 999.9 can be measurements too. They are codes where no other values lie near them.
    """

    def __init__(
        self,
        convert: Converter,
        options: ReadOptions,
        report: Report,
        declared: Sequence[float] | None = None,
        trace: float | None = None,
    ) -> None:
        given = [code for code in map(number, options["missing"]) if code is not None]
        self.declared = _narrow([*(declared or ()), *given])
        self.trace = trace if options["trace"] is None else options["trace"]
        self.guesses = declared is None and not options["keep_codes"]
        # Of temperatures, 99 is a hot day in °F, and most others are impossible in any case.
        self.rarer = _RARER_CODES if convert.unit is None else (-999.99, 999.9, -99)
        self.is_amount = is_bounded_amount(convert.name) and not is_difference(convert.name)
        self.is_rain, self.report = is_precipitation(convert.name), report
        self.found: set[float] = set()

    def take_out(self, numbers: np.ndarray) -> NDArray[np.bool_]:
        """Put NaN in their places, and 0 for traces; return where a code was guessed."""
        if self.trace is not None:
            numbers[_narrow(numbers) == _narrow(self.trace)] = 0
        if self.declared.size:
            numbers[np.isin(_narrow(numbers), self.declared)] = np.nan
        guessed = self._guess(_narrow(numbers)) if self.guesses else np.zeros(numbers.shape, bool)
        numbers[guessed] = np.nan
        return guessed

    def _guess(self, values: NDArray[np.float32]) -> NDArray[np.bool_]:
        low, high = (end.reduce(values, None, initial=np.nan) for end in (np.fmin, np.fmax))
        candidates = _narrow([*USUAL_CODES, *self.rarer, *self.found])
        candidates = candidates[(low <= candidates) & (candidates <= high)]
        if not (candidates.size or (self.is_amount and low < 0)):
            return np.zeros(values.shape, bool)
        suspect = np.isin(values, candidates)
        if self.is_amount and low < 0 and np.unique(values[(values < 0) & ~suspect]).size <= _FEW:
            suspect |= values <= -0.01  # more of them would be anomalies, or a model's noise
        codes, counts = np.unique_counts(values[suspect])
        if (new := ~np.isin(codes, _narrow(list(self.found)))).any():
            others = values[~suspect & (np.abs(values) < _FILL)]
            judged = zip(codes[new], counts[new], strict=True)
            self.found.update(code for code, count in judged if self._is_code(code, count, others))
        suspect[suspect] = np.isin(values[suspect], _narrow(list(self.found)))
        return suspect

    def _is_code(self, code: float, count: int, others: NDArray[np.float32]) -> bool:
        is_usual = code in _narrow(USUAL_CODES)
        _, near = np.unique_counts(others[np.abs(others - code) < abs(code) / 10])
        if near.size >= _FEW:
            if count > 5 * near.max() and (abs(code) >= 999 or is_usual):
                raise _may_be_real(code, "lies among its other values, but is far more frequent")
            if is_usual:
                self.report.note(f"{code:g} lies among its other values, and was kept (--missing)")
            return False
        if self.is_rain and -9 < code < 0 and (count >= _FEW or code == -1):
            raise Ambiguous(
                f"its precipitation has {code:g}, which may mean dry, a trace or missing: "
                f"say --trace={code:g} to store 0, or --missing={code:g}"
            )
        if is_usual or others.size == 0:
            return is_usual or code < 0
        low, high = others.min(), others.max()
        if code < 0:
            return code < low and (low >= 0 or count >= _FEW or code < 2 * low)
        if near.size or code < high or (count < _FEW and code < 999 and code < 50 * high):
            return False
        if code < 5 * high and (count >= _FEW or code > 2 * high):
            raise _may_be_real(code, "is above all its other values, but not far")
        return code >= 5 * high


def _narrow(numbers: ArrayLike) -> NDArray[np.float32]:
    """Codes are compared as the store would hold them."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers).astype(np.float32, copy=False)


def _may_be_real(code: float, why: str) -> Ambiguous:
    return Ambiguous(
        f"{code:g} {why}, and may be a code for missing: say --missing={code:g}, or --keep-codes"
    )
