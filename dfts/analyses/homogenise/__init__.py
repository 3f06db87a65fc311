"""Homogenisation: anomalies → rounds against neighbours → inhomogeneities → a new store.

The code calls an inhomogeneity a fault, as faults.csv does.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from dfts.analyses.homogenise.anomalies import Anomalies
from dfts.analyses.homogenise.declarations import (
    ARRAYS,
    OUTPUTS,
    VARIABLES,
    HomogeniseOptions,
    HomogeniseRunOptions,
)
from dfts.analyses.qc import Check
from dfts.execution.steps import OK, Findings, Result, Step, StoreStep, Workspace
from dfts.phrases import counted

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dfts.analyses.homogenise.search import Found
    from dfts.stats.homogenisation.faults import Faults
    from dfts.stats.series import Floats
    from dfts.store.results import Results


class Homogenise(StoreStep):
    """Find the stations' inhomogeneities by their neighbours, and write a store without them."""

    name = "homogenise"
    title = "Removing the inhomogeneities"
    needs = Anomalies
    options: HomogeniseOptions
    run_options = HomogeniseRunOptions
    follows = (Check,)
    options_of_one_store = ("faults",)
    variables = VARIABLES
    outputs = OUTPUTS

    def kinds_of_input(self) -> Sequence[type[Step]]:
        from dfts.analyses.homogenise.search import Search

        return [Search]

    @property
    def recipe(self) -> dict[str, Any]:
        return {"listed": True if self.options["faults"] else None}

    def instructions(self, work: Workspace) -> list["Faults | None"]:
        listed = _found(work).listed
        return [listed.get(row) for row in range(len(work.stations))]

    def rewrite(self, values: "Floats", instruction: "Faults | None") -> Result:
        from dfts.analyses.homogenise.anomalies import year_of
        from dfts.curves.within_year import with_leap_day
        from dfts.stats.homogenisation.shifts import adjustment

        if (faults := instruction) and faults.dates.size:
            year = year_of(self.frame)
            added = adjustment(faults.dates, faults.shifts, len(values), year)
            has_leap_days = values.shape[1] > year.points
            values += with_leap_day(added, faults.dates) if has_leap_days else added
        return {"value": values}

    def write_results(self, work: Workspace, table: "pd.DataFrame") -> None:
        from dfts.analyses.homogenise.outputs import write_results

        write_results(work, self.frame, _found(work), table["status"].to_numpy(object))

    def dataset(self, work: Workspace, result: Any) -> "xr.Dataset":
        """Return the new store, with the results beside its `value`."""
        from dfts.store.arrays import open_group

        store, results = result.dataset(), open_group(work.folder.location / ARRAYS)
        whole = store.assign({name: array.variable for name, array in results.data_vars.items()})
        whole.encoding = store.encoding
        return whole

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        import numpy as np

        from dfts.stats.homogenisation.annual import trend

        counts = table["n_faults"][table["status"] == OK]
        findings: Findings = {
            "faults": int(counts.sum()),
            "stations_adjusted": int((counts > 0).sum()),
            "from_a_list": results.stages[cls.name]["options"]["listed"] is not None,
        }
        for kind in ("raw", "homogenised"):
            slope = float(trend(np.asarray(results.array(ARRAYS, f"network_{kind}")[:])))
            findings[f"trend_{kind}"] = None if np.isnan(slope) else slope
        return findings

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        removed = counted(findings["faults"], "inhomogeneity", "inhomogeneities")
        how = ", as listed," if findings["from_a_list"] else ""
        sentence = (
            f"Homogenisation: {removed} removed{how} from {findings['stations_adjusted']:,} of "
            f"{counted(findings['analysed'], 'station')}."
        )
        if findings["trend_raw"] is not None:
            sentence += (
                f" The network's trend is {findings['trend_raw']:.3g} a century before, and "
                f"{findings['trend_homogenised']:.3g} after."
            )
        yield sentence


def _found(work: Workspace) -> "Found":
    [found] = work.inputs.values()
    return found
