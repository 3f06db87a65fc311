"""Each station's likeliest break, and all its breaks if asked: test, date, interval and size."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dfts.analyses.breaks.declarations import (
    BREAK_NUMBER,
    LIKELIEST,
    LISTS,
    MULTIPLE,
    OF_SCORES,
    ON_GRID,
    SCORES_TESTED,
    SHARES,
    STEP,
    BreakOptions,
    is_tested_on_the_grid,
    method_of,
    room_for_breaks,
)
from dfts.analyses.coordinates import WEEKLY_P, Coordinates
from dfts.errors import InputError
from dfts.execution.steps import Findings, Result, StationRecord, StationStep, Step, Workspace
from dfts.store.schema import COMPONENT, Variable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dfts.execution.station_stage import StationResults
    from dfts.store.results import Results


class Breaks(StationStep):
    """Test each station for a break in its mean curve, and date it."""

    name = "breaks"
    title = "Testing for breaks"
    needs = Coordinates
    options: BreakOptions
    variables = (*LIKELIEST, *MULTIPLE, *STEP, SCORES_TESTED, *SHARES)
    outputs = ("breaks.csv", "breaks.zarr")
    zarr_columns = (*StationStep.zarr_columns, WEEKLY_P.name)
    draws_at_random = True
    reads_values = True

    def check_options(self) -> None:
        if self.options["method"] == "blocks" and not self.frame.cycles.is_daily:
            raise InputError("--method blocks is for daily curves; for others use combined")

    @property
    def method(self) -> str:
        return method_of(self.frame, self.options)

    @property
    def recipe(self) -> dict[str, Any]:
        on_the_grid = is_tested_on_the_grid(self.frame, self.options)
        return super().recipe | {"method": self.method} | ({ON_GRID: True} if on_the_grid else {})

    @property
    def attributes(self) -> dict[str, Any]:
        tested = {name: self.options[name] for name in ("target", "reference", "confidence")}
        return super().attributes | {"method": self.method, **tested}

    def attributes_of(self, variable: Variable) -> dict[str, str]:
        of_scores = ("statistic",) if self.options["multiple"] else ("statistic", "cusum")
        if variable.name in of_scores and self.method in OF_SCORES:
            variable = replace(variable, units="")  # of standardised scores
        if self.has_reference:
            variable = replace(variable, is_level=False)
        return self.frame.attributes_of(variable, 1 if self.options["target"] == "mean" else 2)

    @property
    def has_reference(self) -> bool:
        return self.options["reference"] == "neighbours"

    def kinds_of_input(self) -> Sequence[type[Step]]:
        from dfts.analyses.breaks.neighbours import Neighbours

        return [Neighbours if self.has_reference else Coordinates]

    @property
    def axes(self) -> dict[Variable, Any]:
        return super().axes | {
            BREAK_NUMBER: range(1, 1 + room_for_breaks(self.frame, self.options)),
            COMPONENT: range(1, 1 + self.frame.basis.size),
        }

    def of_record(self, record: StationRecord) -> Result:
        from dfts.analyses.breaks.station import breaks_of

        return breaks_of(record, self.frame, self.options)

    @property
    def further_tables(self) -> dict[str, Any]:
        from dfts.analyses.breaks.neighbours import Neighbours, neighbour_table

        tables: dict[str, Any] = {"break_list.csv": _break_list} if self.options["multiple"] else {}
        if self.has_reference:
            tables["neighbours.csv"] = lambda results: neighbour_table(results.inputs[Neighbours])
        return tables

    def dataset(self, work: Workspace, result: "StationResults") -> "xr.Dataset":
        from dfts.analyses.breaks.neighbours import Neighbours, neighbour_dataset

        if not self.has_reference:
            return result.dataset()
        return result.dataset().merge(neighbour_dataset(work.inputs[Neighbours]), compat="override")

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        from dfts.analyses.breaks.findings import summarise_breaks

        return summarise_breaks(results, table)

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        from dfts.analyses.breaks.findings import break_sentences

        return break_sentences(findings)


def _break_list(results: "StationResults") -> "pd.DataFrame":
    """Return a table with a row for each break that segmentation found."""
    names = [variable.name for variable in results.arrays]
    wanted = {column: each for column, each in LISTS.items() if each.name in names}
    lists = {column: results.array(variable.name) for column, variable in wanted.items()}
    table = results.long_table(lists, present="last_before")
    labels = results.step.frame.cycles.labels
    return table.assign(**{name: labels(table[name]) for name in lists if LISTS[name].is_date})
