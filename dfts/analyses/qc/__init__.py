"""Quality control: records → duplicates → checks of the values → a store without the failures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dfts.analyses.extremes import OTHER_EXTREME
from dfts.analyses.qc.declarations import (
    DUPLICATES,
    FLAGS,
    OUTPUTS,
    TABLE,
    VARIABLES,
    CheckOptions,
    CheckRunOptions,
)
from dfts.execution.steps import OK, Findings, Result, Step, StoreStep, Workspace
from dfts.phrases import counted

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dfts.analyses.qc.search import Found
    from dfts.stats.series import Floats
    from dfts.store.location import Location
    from dfts.store.results import Results

_TEXT_COLUMNS = ("station", "status", "other", "check", "start", "end")


class Check(StoreStep):
    """Check the values, list those that fail, and write a store without them."""

    name = "qc"
    title = "Removing the values that fail"
    options: CheckOptions
    run_options = CheckRunOptions
    options_of_one_store = ("flags", "paired_with")
    variables = VARIABLES
    outputs = OUTPUTS
    revision = 1

    def kinds_of_input(self) -> Sequence[type[Step]]:
        from dfts.analyses.qc.search import Search

        return [Search]

    @property
    def recipe(self) -> dict[str, Any]:
        return {}  # The stages before this one hold what the list and the paired store say.

    @classmethod
    def options_among(cls, variable: str, stores: Mapping[str, "Location"]) -> dict[str, Any]:
        other = stores.get(OTHER_EXTREME.get(variable, ""))
        return {"paired_with": other.address or other.url} if other else {}

    def method(self, work: Workspace) -> str:
        from dfts.analyses.records import quantity_of
        from dfts.quantities import PRECIPITATION, TEMPERATURE

        if self.options["flags"]:
            return "Values that were listed as wrong were removed."
        checks = "stuck and repeated values (after Durre et al. 2010)"
        if quantity_of(self.frame) in (TEMPERATURE, PRECIPITATION):
            checks += ", wrong units, outliers, and disagreement with any neighbouring stations"
        if self.options["paired_with"]:
            checks += ", and for minima above their maxima"
        return f"The records were checked for {checks}. Values that failed were removed."

    def instructions(self, work: Workspace) -> list[list[range]]:
        spans: list[list[range]] = [[] for _ in work.stations]
        for flag in _found(work).flags():
            spans[flag.row].append(range(flag.start, flag.stop))
        return spans

    def rewrite(self, values: "Floats", instruction: list[range]) -> Result:
        import numpy as np

        from dfts.analyses.records.axis import axis_of

        before, axis = np.isfinite(values).sum(), axis_of(self.frame)
        for span in instruction:
            axis.put(values, np.arange(span.start, span.stop), np.nan)
        removed = before - np.isfinite(values).sum()
        return {"value": values, "n_values": before, "n_removed": removed}

    def write_results(self, work: Workspace, table: "pd.DataFrame") -> dict[Any, Any]:
        from dfts.analyses.qc.lists import write_lists

        write_lists(work, self.frame, _found(work), table)
        return {}

    def dataset(self, work: Workspace, result: Any) -> "xr.Dataset":
        """Return the new store, with the three tables beside its `value`."""
        from dfts.store.tables import STATION_DETAILS, read_table

        columns: dict[str, Any] = {}
        tables = {TABLE: "station", FLAGS: "failure", DUPLICATES: "duplicate"}
        for name, dimension in tables.items():
            table = read_table(work.folder.location / name, _TEXT_COLUMNS)
            prefix = "" if dimension == "station" else f"{dimension}_"
            columns |= {
                f"{prefix}{column}": (dimension, values.to_numpy())
                for column, values in table.items()
                if column not in (dimension, *STATION_DETAILS)
            }
        whole = (store := result.dataset()).assign(columns)
        whole.encoding = store.encoding
        return whole

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        checked, flags = table[table["status"] == OK], results.table(FLAGS)
        by_check = flags.groupby("check")["n_values"].sum().sort_values(ascending=False)
        return results.stages["checks"]["summary"] | {
            "values": int(checked["n_values"].sum()),
            "removed": int(checked["n_removed"].sum()),
            "stations_with_failures": int((checked["n_removed"] > 0).sum()),
            "by_check": {str(check): int(count) for check, count in by_check.items()},
            "without_neighbours": int((checked["n_neighbours"] == 0).sum()),
            "stations_with_duplicates": int((checked["n_duplicates"] > 0).sum()),
        }

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        how = ", as listed," if findings["from_a_list"] else ""
        reasons = "; ".join(f"{check}: {n:,}" for check, n in findings["by_check"].items())
        yield (
            f"Quality control: {findings['removed']:,} of {counted(findings['values'], 'value')} "
            f"removed{how} from {findings['stations_with_failures']:,} of "
            f"{counted(findings['analysed'], 'station')}{f' ({reasons})' if reasons else ''}."
        )
        if not findings["from_a_list"] and findings["kind"] == "other":
            yield (
                "The values are not known to be temperatures or rain, so they were checked only "
                "for stuck and repeated stretches; --quantity and --units say what files hold."
            )
        elif alone := findings["without_neighbours"]:
            yield (
                f"At {counted(alone, 'station')} without usable neighbours, only the checks that "
                "need none were made."
            )
        if copied := findings["stations_with_duplicates"]:
            yield (
                f"Duplicates: {copied:,} stations share stretches of their values with others; "
                f"see {DUPLICATES}."
            )


def _found(work: Workspace) -> "Found":
    [found] = work.inputs.values()
    return found
