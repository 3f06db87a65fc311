"""The first step of homogenisation: each station less its normal, by the day and by the month."""

from typing import TYPE_CHECKING, Any

from dfts.analyses.homogenise.declarations import CoverageOptions
from dfts.errors import InputError
from dfts.execution.steps import OK, ROW, STATUS, Block, FirstStep, Frame, TimeChunks
from dfts.quantities import CELSIUS, DIRECTION
from dfts.store.schema import STATION, Variable, axis, per_station

if TYPE_CHECKING:
    from dfts.stats.homogenisation.year import Year
    from dfts.stats.series import Floats

MOST_YEARS = 2000
_NO_AMOUNTS = (
    "homogenisation adds shifts, which would make such values negative; use `dfts breaks "
    "--multiple --reference neighbours`, then `dfts adjust`, which applies ratios"
)
AMOUNT = f"a bounded amount: never negative, and often at zero or near it; {_NO_AMOUNTS}"
_MONTH = axis("month", "int32", "from 0")
_BLOCK = axis("block", "int32", "of the year, from 0")


class Anomalies(FirstStep):
    """Take each station's normal from its values, and average what is left by the month."""

    name = "anomalies"
    title = "Computing monthly anomalies"
    options: CoverageOptions
    revision = 1
    variables = (
        STATION,
        STATUS,
        per_station("normal", "float64", "the mean of its normal", "u"),
        per_station("n_values", "int64", "values that are used"),
        Variable("normal_curve", ("station", "phase"), "float64", "its normal", "u"),
        Variable("fingerprint", ("station", "cycle", "block"), "int64", "to find duplicates by"),
        Variable("monthly", ("station", "cycle", "month"), "float32", "mean anomaly", "u"),
        Variable("coverage", ("station", "cycle", "month"), "float32", "share of the days"),
        Variable(ROW, ("station", "cycle", "phase"), "float32", "the anomalies"),
    )

    def check_options(self) -> None:
        from dfts.readers.variables import stored_quantity

        frame = self.frame
        if frame.cycles.period != "year" or not 12 <= frame.basis.points <= 366:
            raise InputError(
                f"the store has curves of {frame.basis.points:,} points a {frame.cycles.period}, "
                "and homogenisation needs 12 to 366 a year; ingest daily or monthly values"
            )
        if frame.cycles.count > MOST_YEARS:
            raise InputError(f"homogenisation takes at most {MOST_YEARS:,} years; ingest fewer")
        quantity = stored_quantity(vars(frame), frame.units)
        if quantity is DIRECTION:
            raise InputError(f"{frame.variable} is a direction, which cannot be homogenised")
        if quantity.low == 0:
            raise InputError(f"{frame.variable} is a bounded amount; {_NO_AMOUNTS}")

    @property
    def recipe(self) -> dict[str, Any]:
        coverage = self.options["min_coverage"]
        return {"min_coverage": coverage} if coverage else {}

    @property
    def axes(self) -> dict[Variable, Any]:
        from dfts.stats.duplicates import fingerprint_count
        from dfts.stats.months import Months

        in_a_year = fingerprint_count(Months.of(year_of(self.frame).month_starts, 1))
        return super().axes | {_MONTH: range(12), _BLOCK: range(in_a_year)}

    def of_values(self, stations: Block, time_chunks: TimeChunks) -> Block:
        import numpy as np

        from dfts.curves.gaps import is_kept
        from dfts.execution.blocks import blank_for
        from dfts.stats.duplicates import fingerprints
        from dfts.stats.homogenisation.annual import present_mean
        from dfts.stats.months import Months

        block, year = blank_for(self, stations), year_of(self.frame)
        values = np.concatenate(list(time_chunks()), axis=1)
        values[np.isinf(values)] = np.nan
        if coverage := self.options["min_coverage"]:
            values[~is_kept(np.isfinite(values).sum(axis=2), year.points, coverage)] = np.nan
        calendar = Months.of(year.month_starts, self.frame.cycles.count)
        for n, curves in enumerate(values):
            block["normal_curve"][n] = normal = year.normal(curves)
            block["fingerprint"][n].flat = fingerprints(curves, calendar)
            block["n_values"][n] = np.isfinite(curves).sum()
            block[ROW][n], block["normal"][n] = curves - normal, present_mean(normal)
            block["monthly"][n].flat, block["coverage"][n].flat = year.monthly(block[ROW][n])
            months = int(np.isfinite(block["monthly"][n]).sum())
            block["status"][n] = stations["problem"][n] or self._status(curves, months)
        return block

    def _status(self, curves: "Floats", months: int) -> str:
        import numpy as np

        from dfts.readers.variables import stored_quantity
        from dfts.stats.amounts import is_amount
        from dfts.stats.homogenisation.neighbours import FEWEST_MONTHS

        if months <= FEWEST_MONTHS:
            return f"too short: {months} months have enough days, and it takes over {FEWEST_MONTHS}"
        if np.nanmin(curves) == np.nanmax(curves):
            return "constant: every value is the same"
        quantity = stored_quantity(vars(self.frame), self.frame.units)
        if quantity.unit != CELSIUS and is_amount([curves]):
            return AMOUNT
        return OK


def year_of(frame: Frame) -> "Year":
    """Return the months and harmonics of the year of an archive's curves."""
    from dfts.curves.within_year import month_starts
    from dfts.stats.homogenisation.year import Year

    return Year(month_starts(frame.basis.points))
