"""What normals and trends share: a baseline, and each station's monthly means or totals."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from dfts.analyses.records import MOST_YEARS, has_totals, quantity_of
from dfts.declare import Option, years_of_baseline
from dfts.errors import InputError
from dfts.execution.frame import Frame, TimeChunks
from dfts.execution.options import SharedOptions
from dfts.execution.steps import OK, Block, Findings, FirstStep, Result, each_result
from dfts.phrases import counted
from dfts.quantities import DIRECTION, OTHER
from dfts.store.schema import Variable, per_station, printed_units

if TYPE_CHECKING:
    import pandas as pd

    from dfts.execution.station_stage import StationResults
    from dfts.stats.series import Floats
    from dfts.store.results import Results

N_FILLED = per_station("n_filled", "int64", "filled values in the months that were used")


def _baseline(given: Any, options: Mapping[str, Any]) -> str | None:
    return None if given is None else "{}-{}".format(*years_of_baseline(given))


class BaselineOptions(SharedOptions, total=False):
    baseline: Annotated[
        str | tuple[int, int] | None,
        Option(
            None,
            "The reference period, such as 1991-2020. By default the latest standard one that the "
            "store covers.",
            validate=_baseline,
            metavar="YEARS",
        ),
    ]


def _has_months(frame: Frame) -> bool:
    cycles, basis = frame.cycles, frame.basis
    return cycles.period == "year" and basis.points in (12, 360, 365, 366) and not basis.domain


class OfMonths(FirstStep):
    """A step that works on each station's monthly values, in which filled values count."""

    options: BaselineOptions
    reads_leap_days = reads_filled = True
    is_lazy = False
    revision = 1

    @classmethod
    def belongs_in_run(cls, frame: Frame, options: Mapping[str, Any]) -> bool:
        """Return whether the records are ten years or more of weather, or a baseline was given."""
        from dfts.stats.climate.trends import FEWEST_YEARS

        is_weather = _has_months(frame) and quantity_of(frame) not in (DIRECTION, OTHER)
        is_long = FEWEST_YEARS <= frame.cycles.count <= MOST_YEARS
        return bool(options["baseline"]) or (is_weather and is_long)

    def check_options(self) -> None:
        from dfts.stats.climate.normals import LEAST_SHARE

        cycles = self.frame.cycles
        if not _has_months(self.frame):
            raise InputError(
                f"the store has curves of {self.frame.points}, and {self.name} need years of days "
                "or months; ingest the files without --period day, or with --step month"
            )
        if cycles.count > MOST_YEARS:
            raise InputError(f"this command takes at most {MOST_YEARS:,} years; ingest fewer")
        if quantity_of(self.frame) is DIRECTION:
            raise InputError(f"directions have no {self.name}; analyse their components instead")
        start, end = self.baseline
        if self.in_baseline.sum() < round(LEAST_SHARE * (end - start + 1), 9):
            raise InputError(
                f"the store has {cycles.numbers[0]}-{cycles.numbers[-1]}, which is under "
                f"{LEAST_SHARE:.0%} of the baseline {start}-{end}; give another --baseline"
            )

    @property
    def baseline(self) -> tuple[int, int]:
        from dfts.stats.climate.normals import standard_baseline

        if self.options["baseline"]:
            return years_of_baseline(self.options["baseline"])
        return standard_baseline(*self.frame.cycles.numbers[[0, -1]].tolist())

    @property
    def in_baseline(self) -> Any:
        """Return which of the store's years lie in the baseline."""
        (start, end), years = self.baseline, self.frame.cycles.numbers
        return (years >= start) & (years <= end)

    @property
    def as_totals(self) -> bool:
        return has_totals(self.frame)

    @property
    def attributes(self) -> dict[str, Any]:
        own = {name: value for name, value in self.frame.attributes.items() if name != "basis"}
        statistic = "total" if self.as_totals else "mean"
        return own | {"baseline": "{}-{}".format(*self.baseline), "statistic": statistic}

    @abstractmethod
    def of_months(self, monthly: "Floats", filled: "Floats", details: Result) -> Result:
        """Return a station's results from its (year, month) values.

        `filled` counts the filled values in each month that has a value. A ValueError sets the
        station aside, with its message.
        """

    def of_values(self, stations: Block, time_chunks: TimeChunks) -> Block:
        import numpy as np

        from dfts.execution.blocks import blank_for

        block = blank_for(self, stations)
        details = [
            dict(zip(stations, own, strict=True)) for own in zip(*stations.values(), strict=True)
        ]
        curves = np.concatenate(list(time_chunks()), axis=2)
        for n, result in enumerate(each_result(self._of_station, curves, details)):
            found = {"status": str(result)} if isinstance(result, Exception) else result
            for name, value in {"status": OK, **found}.items():
                block[name][n] = value
        return block

    def _of_station(self, curves: "Floats", details: Result) -> Result:
        import numpy as np

        from dfts.analyses.records.axis import own_record
        from dfts.stats.climate.normals import monthly_values

        if details["problem"]:
            raise ValueError(details["problem"])
        (values, observed), months = own_record(curves, self.frame)
        monthly = monthly_values(values, months, self.as_totals)
        is_filled = np.isfinite(values) & np.isnan(observed)
        filled = np.bincount(months.of_points[is_filled], minlength=monthly.size).reshape(-1, 12)
        return self.of_months(monthly, np.where(np.isnan(monthly), 0.0, filled), details)

    def long_table(
        self, results: "StationResults", within: Variable, names: Sequence[str]
    ) -> "pd.DataFrame":
        """Return these arrays with a row for each station and month, or station and season."""
        import pandas as pd

        periods = self.axes[within]
        rows = pd.MultiIndex.from_product(
            [results.stations, periods], names=["station", within.name]
        )
        table = pd.DataFrame({name: results.array(name).ravel() for name in names}, rows)
        return table.reset_index().assign(status=results.columns["status"].repeat(len(periods)))

    @classmethod
    def common_findings(cls, results: "Results") -> Findings:
        """Return the baseline, the unit, and how many filled values the stored results rest on."""
        import numpy as np

        attributes = results.group(cls.outputs[0]).attributes or {}
        filled = np.asarray(results.array(cls.outputs[0], N_FILLED.name)[:]).clip(0)
        return {
            "baseline": attributes["baseline"],
            "statistic": attributes["statistic"],
            "units": printed_units(attributes["units"]),
            "filled": int(filled.sum()),
        }


def filled_sentence(findings: Findings) -> str:
    """Return a sentence, with a space before it, on the filled values that were used, if any."""
    return f" They include {counted(findings['filled'], 'filled value')}." * bool(
        findings["filled"]
    )
