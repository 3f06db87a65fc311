"""Filling: records → estimates from the neighbours → a store with its gaps filled."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from dfts.analyses.records import quantity_of
from dfts.declare import Option
from dfts.errors import InputError
from dfts.execution.options import SharedOptions
from dfts.execution.steps import OK, Findings, Result, Step, StoreStep, Workspace
from dfts.phrases import counted
from dfts.quantities import DIRECTION
from dfts.store.schema import per_station, printed_units

if TYPE_CHECKING:
    import pandas as pd

    from dfts.analyses.fill.estimates import Saved
    from dfts.stats.series import Floats
    from dfts.store.results import Results


class FillOptions(SharedOptions, total=False):
    extend: Annotated[
        bool, Option(False, "Also fill before each station's first value, and after its last.")
    ]


class FillRunOptions(FillOptions, total=False):
    fill: Annotated[bool, Option(False, "Also write filled.zarr, a store with the gaps filled.")]


class Fill(StoreStep):
    """Write a store with the gaps filled from the neighbours, and their standard errors."""

    name = "fill"
    title = "Filling the gaps"
    options: FillOptions
    run_options = FillRunOptions
    fills = True
    needs_other_extreme = True
    variables = (
        per_station("n_observed", "int64", "values that were there"),
        per_station("n_filled", "int64", "values filled"),
        per_station("n_unfilled", "int64", "gaps that are left, for want of an estimate"),
        per_station("n_neighbours", "int64", "stations from which its values were estimated"),
        per_station("mean_error", "float64", "the mean standard error of its filled values", "u"),
    )
    outputs = ("fill.csv", "filled.zarr")
    revision = 1

    def kinds_of_input(self) -> Sequence[type[Step]]:
        from dfts.analyses.fill.estimates import Estimates

        return [Estimates]

    def check_options(self) -> None:
        if quantity_of(self.frame) is DIRECTION:
            raise InputError(f"{self.frame.variable} is a direction, which cannot be filled")

    @property
    def recipe(self) -> dict[str, Any]:
        return {"units": self.frame.units}

    def method(self, work: Workspace) -> str:
        where = "and the years outside each record " if self.options["extend"] else ""
        return (
            f"Gaps {where}were filled, with standard errors, by a regression on the neighbouring "
            "stations that is local in time and season."
        )

    def instructions(self, work: Workspace) -> list["Saved | str"]:
        [estimated] = work.inputs.values()
        return estimated.of_stations()

    def rewrite(self, values: "Floats", instruction: "Saved | str") -> Result:
        import numpy as np

        from dfts.analyses.fill.estimates import gaps_in
        from dfts.analyses.records.axis import axis_of

        if isinstance(instruction, str):
            raise ValueError(instruction)
        axis, errors = axis_of(self.frame), np.full_like(values, np.nan)
        record = axis.series(values)
        gaps = gaps_in(record, self.options["extend"])
        estimates, standard_errors = instruction.read(len(gaps))
        axis.put(values, gaps, estimates)
        axis.put(errors, gaps, standard_errors)
        is_filled = np.isfinite(estimates)
        return {
            "value": values,
            "standard_error": errors,
            "n_observed": np.isfinite(record).sum(),
            "n_filled": is_filled.sum(),
            "n_unfilled": (~is_filled).sum(),
            "n_neighbours": instruction.neighbours,
            "mean_error": standard_errors[is_filled].mean() if is_filled.any() else np.nan,
        }

    def reconcile(self, observed: "Floats", rewritten: Mapping[str, "Floats"], own: int) -> Result:
        from dfts.stats.daily_range import filled_in_order

        return {"value": filled_in_order(rewritten["value"], rewritten["standard_error"])[own]}

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        return cls.findings(table, results.stages[cls.name]["options"]["units"])

    @classmethod
    def findings(cls, table: "pd.DataFrame", units: str) -> Findings:
        """Return the numbers that sum up fill.csv."""
        done = table[table["status"] == OK]
        filled = int(done["n_filled"].sum())
        total_error = float((done["n_filled"] * done["mean_error"]).sum())
        return {
            "analysed": len(done),
            "observed": int(done["n_observed"].sum()),
            "filled": filled,
            "unfilled": int(done["n_unfilled"].sum()),
            "stations_filled": int((done["n_filled"] > 0).sum()),
            "stations_with_gaps": int((done["n_unfilled"] > 0).sum()),
            "mean_error": total_error / filled if filled else None,
            "units": printed_units(units),
        }

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        sentence = (
            f"Filling: {counted(findings['filled'], 'value')} filled at "
            f"{findings['stations_filled']:,} of {counted(findings['analysed'], 'station')}"
        )
        if filled := findings["filled"]:
            error = f"{findings['mean_error']:.2g} {findings['units']}".rstrip()
            sentence += (
                f". They are {filled / (filled + findings['observed']):.1%} of all the values, and "
                f"their mean standard error is {error}"
            )
        yield f"{sentence}."
        if unfilled := findings["unfilled"]:
            yield (
                f"Still missing: {counted(unfilled, 'value')} at "
                f"{counted(findings['stations_with_gaps'], 'station')}, for which no neighbour "
                "gives an estimate."
            )
