"""Each station's monthly and annual normals."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from dfts.analyses.climate import N_FILLED, OfMonths, filled_sentence
from dfts.execution.steps import STATUS, Findings, Result
from dfts.phrases import counted
from dfts.store.schema import STATION, Variable, axis

if TYPE_CHECKING:
    import pandas as pd

    from dfts.execution.station_stage import StationResults
    from dfts.stats.series import Floats
    from dfts.store.results import Results

MONTH = axis("month", "str", "1 to 12, or annual")
_MONTHS = [*map(str, range(1, 13)), "annual"]
_BY_MONTH = ("station", MONTH.name)


class Normals(OfMonths):
    """Give each station's monthly and annual normals, by the WMO's rules for missing data."""

    name = "normals"
    title = "Computing the normals"
    outputs = ("normals.zarr",)
    zarr_columns = ("station", "status", N_FILLED.name)
    variables = (
        STATION,
        STATUS,
        N_FILLED,
        Variable(
            "normal", _BY_MONTH, "float64", "mean or total over the baseline", "u", is_level=True
        ),
        Variable("n_years", _BY_MONTH, "int64", "years of the baseline that have the month"),
    )

    @property
    def axes(self) -> dict[Variable, Any]:
        return {MONTH: _MONTHS}

    def of_months(self, monthly: "Floats", filled: "Floats", details: Result) -> Result:
        import numpy as np

        from dfts.stats.climate.normals import normals

        (start, end), years = self.baseline, self.in_baseline
        normal, counts = normals(monthly[years], end - start + 1, self.as_totals)
        used = filled[years][:, np.isfinite(normal[:12])].sum()
        return {"normal": normal, "n_years": counts, N_FILLED.name: used}

    @property
    def further_tables(self) -> Mapping[str, Callable[[Any], "pd.DataFrame"]]:
        return {"normals.csv": self._table}

    def _table(self, results: "StationResults") -> "pd.DataFrame":
        table = self.long_table(results, MONTH, ["normal", "n_years"])
        table.insert(table.shape[1] - 1, "baseline", self.attributes["baseline"])
        return table.assign(n_years=table["n_years"].clip(0))

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        import numpy as np

        exists = np.isfinite(results.array(cls.outputs[0], "normal")[:])
        counts = {"complete": exists[:, -1].sum(), "with_any": exists.any(axis=1).sum()}
        return cls.common_findings(results) | {name: int(n) for name, n in counts.items()}

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        partial = findings["with_any"] - findings["complete"]
        yield (
            f"Normals: the {findings['statistic']}s of {findings['baseline']}, for every month at "
            f"{counted(findings['complete'], 'station')}"
            f"{f', and for some months at {partial:,}' if partial else ''}."
            f"{filled_sentence(findings)}"
        )
        if lacking := findings["analysed"] - findings["with_any"]:
            yield (
                f"At {counted(lacking, 'station')} too few of those years have values for any "
                "normal; another --baseline may suit them."
            )
