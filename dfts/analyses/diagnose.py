"""Whether each station's curves are white noise, and whether their dependence stays the same."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dfts.analyses.coordinates import with_gaps_imputed
from dfts.analyses.residuals import RemovalOptions, Residuals, summarise_removals
from dfts.analyses.spectra import N_USED
from dfts.declare import Option
from dfts.execution.steps import Findings, Result, StationRecord, StationStep, reason
from dfts.store.schema import BELOW_ZERO, Variable, per_station, q_value

if TYPE_CHECKING:
    import pandas as pd

    from dfts.stats.series import Floats
    from dfts.store.results import Results

_MOST_DIRECTIONS = 48
_TESTS = ("white_noise", "portmanteau", "stationarity")


class DiagnoseOptions(RemovalOptions, total=False):
    stationarity: Annotated[Literal["eigen", "fixed"], Option("eigen", "The stationarity test.")]
    lags: Annotated[int, Option(3, "Frequency lags in the stationarity test.", low=1)]
    directions: Annotated[
        int | None,
        Option(None, "L, the directions that it whitens. By default the paper's rule.", 1, 366),
    ]
    portmanteau_lags: Annotated[int, Option(3, "The largest lag in the portmanteau test.", 1, 1000)]
    threshold: Annotated[
        float | None,
        Option(
            None,
            "Test whether m2 is above this, and whether it is below. In the data's units to the "
            "fourth power.",
            low=1e-300,
            high=1e300,
        ),
    ]


def _columns(test: str, units: str = "") -> tuple[Variable, ...]:
    title = f"{test.replace('_', ' ')} test"
    return (
        per_station(f"{test}_statistic", "float64", f"{title}: statistic", units),
        per_station(f"{test}_p", "float64", f"{title}: p-value"),
        q_value(f"{test}_q", f"{test}_p", f"{title}: q-value across the stations"),
    )


class Diagnose(StationStep):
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
        per_station(
            "directions", "float64", "L, the directions that the stationarity test whitened"
        ),
        per_station("directions_share", "float64", "the share of the variance that they hold"),
        *(
            replace(variable, when="threshold")
            for test, side in (("relevance", "above"), ("similarity", "below"))
            for variable in (
                per_station(
                    f"{test}_p", "float64", f"p-value: small if m2 is {side} the threshold"
                ),
                q_value(f"{test}_q", f"{test}_p", f"{test} test: q-value across the stations"),
            )
        ),
    )

    def of_record(self, record: StationRecord) -> Result:
        """Make each of the three tests that can be made, even if another refuses the station."""
        from dfts.stats import portmanteau, stationarity, white_noise
        from dfts.stats.series import longest_stretch, present

        season, series = self.frame.season, record.series
        imputed = self._leading(with_gaps_imputed(record, self.frame, self.options))
        directions, threshold = self.options["directions"], self.options["threshold"]
        tests: dict[str, Callable[[Floats], Any]] = {
            "white_noise": white_noise,
            "portmanteau": partial(portmanteau, lags=self.options["portmanteau_lags"]),
            "stationarity": partial(
                stationarity,
                method=self.options["stationarity"],
                lags=self.options["lags"],
                components=directions and min(directions, imputed.shape[1]),
                period=season if 1 < season < float("inf") else None,  # The variance has seasons.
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
            if test is white_noise and threshold:
                row["relevance_p"] = result.relevance_pvalue(threshold)
                row["similarity_p"] = result.similarity_pvalue(threshold)
            if name == "stationarity":
                row["directions"], row["directions_share"] = result.components, result.explained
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

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        from dfts.stats.montecarlo import LEVEL

        tests = [test for test in (*_TESTS, "relevance", "similarity") if f"{test}_p" in table]
        return {
            "tested": {test: int(table[f"{test}_p"].notna().sum()) for test in tests},
            "discoveries": {test: int((table[f"{test}_q"] <= LEVEL).sum()) for test in tests},
            **summarise_removals(results, table["removed"]),
        }

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        from dfts.stats.montecarlo import LEVEL

        share = {
            test: f"{found:,} of {findings['tested'][test]:,}"
            for test, found in findings["discoveries"].items()
        }
        yield (
            f"Diagnostics, after removing {findings['removed']}: at a false discovery rate of "
            f"{LEVEL:.0%}, {share['white_noise']} are not white noise ({share['portmanteau']} by "
            f"the portmanteau test), and {share['stationarity']} are not stationary."
        )
        if "relevance" in share:
            yield (
                f"Threshold: at that rate, {share['relevance']} are farther from white noise than "
                f"the threshold, and {share['similarity']} are nearer."
            )
