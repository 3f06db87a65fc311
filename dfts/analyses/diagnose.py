"""Whether each station's curves are white noise, and whether their dependence stays the same."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dfts.analyses.coordinates import with_gaps_imputed
from dfts.analyses.residuals import RemovalOptions, Residuals
from dfts.analyses.spectra import N_USED
from dfts.declare import Option
from dfts.execution.analysis import Analysis, Record, Result, reason
from dfts.store.schema import BELOW_ZERO, Variable, per_station, q_value

if TYPE_CHECKING:
    from dfts.stats.series import Floats

_MOST_DIRECTIONS = 48


class DiagnoseOptions(RemovalOptions, total=False):
    stationarity: Annotated[Literal["eigen", "fixed"], Option("eigen", "The stationarity test.")]
    lags: Annotated[int, Option(3, "Frequency lags in the stationarity test.", low=1)]


def _columns(test: str, units: str = "") -> tuple[Variable, ...]:
    title = f"{test.replace('_', ' ')} test"
    return (
        per_station(f"{test}_statistic", "float64", f"{title}: statistic", units),
        per_station(f"{test}_p", "float64", f"{title}: p-value"),
        q_value(f"{test}_q", f"{test}_p", f"{title}: q-value across the stations"),
    )


class Diagnose(Analysis):
    """Test each station for white noise and for stationarity."""

    name = "diagnose"
    title = "Testing whiteness and stationarity"
    needs = Residuals
    options: DiagnoseOptions
    outputs = ("diagnostics.csv",)
    draws_at_random = True
    reads_values = True
    variables = (
        N_USED,
        *_columns("white_noise"),
        *_columns("portmanteau", "u⁴"),
        *_columns("stationarity"),
        Variable(
            "m2",
            ("station",),
            "float64",
            "squared distance of the spectrum from white noise",
            "u⁴",
            if_negative=BELOW_ZERO,
        ),
        per_station("m2_low", "float64", "lower end of the 95% interval of m2", "u⁴"),
        per_station("m2_high", "float64", "upper end of the 95% interval of m2", "u⁴"),
    )

    def of_record(self, record: Record) -> Result:
        """The tests differ in what they need, so one that refuses does not cost the others."""
        from dfts.stats import portmanteau, stationarity, white_noise
        from dfts.stats.series import longest_stretch, present

        cycles, series = self.frame.cycles, record.series
        imputed = self._leading(with_gaps_imputed(record, self.frame, self.options))
        tests: dict[str, Callable[[Floats], Any]] = {
            "white_noise": white_noise,
            "portmanteau": portmanteau,
            "stationarity": partial(
                stationarity,
                method=self.options["stationarity"],
                lags=self.options["lags"],
                period=cycles.per_year if cycles.period == "day" else None,  # variance has seasons
            ),
        }
        row: dict[str, Any] = {"n_used": len(longest_stretch(present(series)))}
        for name, test in tests.items():
            try:
                result = test(imputed if name == "stationarity" else series)
            except (ValueError, ArithmeticError) as error:
                row.setdefault("status", f"{reason(error)} ({name.replace('_', ' ')} test)")
                continue
            row |= {f"{name}_statistic": result.statistic, f"{name}_p": result.pvalue}
            if test is white_noise:
                row["m2"], (row["m2_low"], row["m2_high"]) = result.distance, result.interval
        return row

    def _leading(self, series: "Floats") -> "Floats":
        """Return dense curves in their leading principal components, for the stationarity test.

        It whitens only leading directions in any case, and its time grows with the cube of D.
        """
        from dfts.stats.breaks.components import principal_axes
        from dfts.stats.breaks.cusum import centre
        from dfts.stats.series import present

        if not self.frame.basis_is_fitted or series.shape[1] <= _MOST_DIRECTIONS:
            return series
        return series @ principal_axes(centre(series[present(series)]))[:, :_MOST_DIRECTIONS]
