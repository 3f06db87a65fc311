"""The first step of homogenisation: each station less its normal, by the day and by the month."""

from typing import TYPE_CHECKING, Any

from dfts.analyses.homogenise.declarations import QUANTILES, CoverageOptions
from dfts.analyses.records import quantity_of, require_few_enough_stations
from dfts.errors import InputError
from dfts.execution.frame import Frame, TimeChunks
from dfts.execution.steps import OK, ROW, STATUS, Block, FirstStep
from dfts.quantities import DIRECTION, TEMPERATURE
from dfts.store.schema import STATION, Variable, axis, per_station

if TYPE_CHECKING:
    from dfts.stats.homogenisation.year import Year
    from dfts.stats.series import Floats

MOST_YEARS = 2000
_MONTH = axis("month", "int32", "from 0")
_BLOCK = axis("block", "int32", "of the year, from 0")
FINGERPRINT = Variable(
    "fingerprint", ("station", "cycle", "block"), "int64", "to find duplicates by"
)


class Anomalies(FirstStep):
    """Take each station's normal from its values, and average what is left by the month.

    An amount keeps its normal, since the rounds divide by one that follows their adjustments.
    """

    name = "anomalies"
    title = "Computing monthly anomalies"
    options: CoverageOptions
    revision = 2
    variables = (
        STATION,
        STATUS,
        per_station("normal", "float64", "the mean of its normal", "u"),
        per_station("n_values", "int64", "values that are used"),
        per_station("lowest", "float64", "the lowest of them", "u"),
        Variable("normal_curve", ("station", "phase"), "float64", "its normal", "u"),
        FINGERPRINT,
        Variable("monthly", ("station", "cycle", "month"), "float32", "mean anomaly", "u"),
        Variable("coverage", ("station", "cycle", "month"), "float32", "share of the days"),
        Variable(ROW, ("station", "cycle", "phase"), "float32", "the anomalies"),
    )

    def check_options(self) -> None:
        frame = self.frame
        if (
            frame.cycles.period != "year"
            or not 12 <= frame.basis.points <= 366
            or frame.basis.domain
        ):
            raise InputError(
                f"the store has curves of {frame.points}, "
                "and homogenisation needs 12 to 366 a year; ingest daily or monthly values"
            )
        if frame.cycles.count > MOST_YEARS:
            raise InputError(f"homogenisation takes at most {MOST_YEARS:,} years; ingest fewer")
        if quantity_of(frame) is DIRECTION:
            raise InputError(f"{frame.variable} is a direction, which cannot be homogenised")

    def check_store(self, archive: Any) -> None:
        require_few_enough_stations(archive)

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
        if by_ratio := is_by_ratio(self.frame):
            values[values < 0] = np.nan
        calendar = Months.of(year.month_starts, self.frame.cycles.count)
        for n, curves in enumerate(values):
            normal = np.zeros(year.points) if by_ratio else year.normal(curves)
            block["normal_curve"][n], block["lowest"][n] = normal, np.fmin.reduce(curves, axis=None)
            block["fingerprint"][n].flat = fingerprints(curves, calendar)
            block["n_values"][n] = np.isfinite(curves).sum()
            block[ROW][n], block["normal"][n] = curves - normal, present_mean(normal)
            block["monthly"][n].flat, block["coverage"][n].flat = year.monthly(block[ROW][n])
            months = block["monthly"][n].ravel()
            block["status"][n] = stations["problem"][n] or self._status(curves, months)
        return block

    def _status(self, curves: "Floats", monthly: "Floats") -> str:
        import numpy as np

        from dfts.stats.homogenisation.neighbours import FEWEST_MONTHS
        from dfts.stats.homogenisation.ratios import is_telling

        if (months := np.isfinite(monthly).sum()) <= FEWEST_MONTHS:
            return f"too short: {months} months have enough days, and it takes over {FEWEST_MONTHS}"
        if np.nanmin(curves) == np.nanmax(curves):
            return "constant: every value is the same"
        if is_by_ratio(self.frame) and (months := is_telling(monthly).sum()) <= FEWEST_MONTHS:
            return (
                f"too dry: {months} months are of a wet season, and it takes over {FEWEST_MONTHS}"
            )
        return OK


def is_by_ratio(frame: Frame) -> bool:
    """Return whether the values are amounts, whose faults multiply them."""
    return quantity_of(frame).adjusted_by == "ratio"


def has_tails(frame: Frame, adjust: str) -> bool:
    """Return whether the distribution of the values is adjusted, and not only their mean."""
    return adjust == QUANTILES and quantity_of(frame) is TEMPERATURE and frame.basis.points >= 360


def year_of(frame: Frame) -> "Year":
    """Return the months and harmonics of the year of an archive's curves."""
    from dfts.curves.within_year import month_starts
    from dfts.stats.homogenisation.year import Year

    return Year(month_starts(frame.basis.points))
