"""The curves that the spectral steps work on. A break left in would look like slow variation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dfts.analyses.breaks import Breaks
from dfts.analyses.breaks.declarations import (
    LISTS,
    OF_SCORES,
    WINDOWED,
    BreakOptions,
    SegmentOptions,
    method_of,
)
from dfts.analyses.coordinates import Coordinates, cycles_of
from dfts.declare import Option
from dfts.execution.steps import (
    ROW,
    SERIES,
    Block,
    Findings,
    Result,
    StationRecord,
    StationStep,
    Step,
    Workspace,
)
from dfts.phrases import counted
from dfts.store.schema import per_station

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from dfts.execution.station_stage import StationFiles
    from dfts.store.location import Location
    from dfts.store.results import Results

REMOVED = per_station("removed", "str", "what was taken out before the analysis")
_NO_BREAKS = ("mean", "trend")
_REPORTED = "reported"  # In a block, the cycles after which each station's breaks lie.


class RemovalOptions(SegmentOptions, total=False):
    remove: Annotated[
        Literal["significant", "always", "all", "mean", "trend"] | None,
        Option(
            None,
            "What to take out before spectral analysis: the break if it is significant at 5%, "
            "the break always, all breaks, the mean alone, or a linear trend. "
            "These are the breaks that dfts breaks reports. "
            "By default significant, or all with --multiple.",
            validate=lambda given, rest: (
                given or ("all" if rest.get("multiple") else "significant")
            ),
        ),
    ]


class _ResidualOptions(BreakOptions, RemovalOptions, total=False):
    """The options of the residuals.

    They include those of the break tests, so that the step removes the breaks that a run reports.
    """


class Residuals(StationStep):
    """Take the mean, the breaks or a trend out of each station's curves."""

    name = "residuals"
    title = "Preparing for spectral analysis"
    needs = Coordinates
    options: _ResidualOptions
    variables = (REMOVED, SERIES)
    reads_values = True

    @property
    def stage_name(self) -> str:
        return f"residuals-{self.options['remove']}"  # so that no kind outdates another

    @property
    def search_options(self) -> BreakOptions:
        """Return the options with which `Breaks` finds the same breaks in the mean.

        Their defaults serve a command that has no such options, or that tests the covariance.
        """
        options: Any = dict(self.options)
        if options["target"] != "mean":
            options |= {"method": "combined", "window": "bartlett", "bandwidth": None}
        multiple = options["multiple"] or self.options["remove"] == "all"
        return options | {"target": "mean", "multiple": multiple, "reference": "none"}

    @property
    def follows_neighbours(self) -> bool:
        """Return whether it removes breaks that were found against neighbours."""
        options = self.options
        against = (options["reference"], options["target"]) == ("neighbours", "mean")
        is_reported = options["multiple"] or self.options["remove"] != "all"
        return against and is_reported and self.options["remove"] not in _NO_BREAKS

    @property
    def recipe(self) -> dict[str, Any]:
        recipe: dict[str, Any] = {"remove": self.options["remove"]}
        if self.options["remove"] in _NO_BREAKS:
            return recipe
        method = method_of(self.frame, options := self.search_options)
        # In one phrase, so that a report does not take them for the options of its breaks.
        search = [method]
        if options["multiple"]:
            search.append("for several")
        if self.follows_neighbours:
            search.append("against neighbours")
        if method in WINDOWED:
            search += [f"{options['window']} window", f"bandwidth {options['bandwidth']}"]
        if method in OF_SCORES:
            search.append(f"explaining {options['explained']}")
        recipe["search"] = ", ".join(search)
        if options["multiple"] and options["min_segment"]:
            recipe["min_segment"] = options["min_segment"]
        return recipe | ({"seed": options["seed"]} if method == "bootstrap" else {})

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [Coordinates, Breaks] if self.follows_neighbours else [Coordinates]

    def block_function(self, work: Workspace) -> Callable[["np.ndarray"], Block] | None:
        if not self.follows_neighbours:
            return None
        curves, breaks = work.inputs[Coordinates], work.inputs[Breaks]
        return partial(self._after_neighbours, curves.files, breaks.files, breaks.group)

    def of_record(self, record: StationRecord) -> Result:
        import numpy as np

        from dfts.stats.removal import (
            is_rounding_error,
            remove_steps,
            remove_trend,
            step_columns,
            without_covariates,
        )
        from dfts.stats.series import present

        cycles, series = self.frame.cycles, record.series.copy()
        times, breaks = np.flatnonzero(present(series)), self._breaks(record)
        is_trend = self.options["remove"] == "trend"
        beside = times[:, None].astype(float) if is_trend else step_columns(len(times), breaks)
        series[times] = without_covariates(series[times], cycles_of(record, self.frame), beside)
        residual = remove_trend(series) if is_trend else remove_steps(series, breaks)

        removed = "trend" if is_trend else "mean"
        if breaks:
            dates = cycles.labels(cycles.numbers[times[np.subtract(breaks, 1)]])
            removed = f"{'breaks' if len(breaks) > 1 else 'break'} after {' '.join(dates)}"
        if is_rounding_error(residual, series, 1e-12):
            raise ValueError(f"constant: nothing varies once the {removed} is removed")
        return {"removed": removed, ROW: residual}

    def _breaks(self, record: StationRecord) -> list[int]:
        """Return the breaks to remove, each as the number of existing curves before it."""
        import numpy as np

        from dfts.analyses.breaks.search import found_in
        from dfts.stats.series import present

        remove = self.options["remove"]
        if remove in _NO_BREAKS:
            return []
        if _REPORTED in record.columns:
            dates, own = (
                record.columns[_REPORTED],
                self.frame.cycles.numbers[present(record.series)],
            )
            return np.searchsorted(own, dates[np.isfinite(dates)], "right").tolist()
        found = found_in(record, self.frame, self.search_options)
        if remove == "all":
            return found.indices if found.is_listed else []
        return [found.indices[found.main]] if remove == "always" or found.is_significant else []

    def _after_neighbours(
        self, curves: "StationFiles", breaks: "StationFiles", lists: "Location", rows: "np.ndarray"
    ) -> Block:
        """Remove the breaks that were found against neighbours."""
        import numpy as np

        from dfts.execution.blocks import evaluate
        from dfts.stats.montecarlo import LEVEL
        from dfts.store.arrays import open_array

        found, remove = breaks.columns(rows), self.options["remove"]
        if remove == "all":
            dates = np.asarray(open_array(lists / LISTS["last_before"].name).oindex[rows])
        else:
            is_removed = (found["p_value"] <= LEVEL) | (remove == "always")
            dates = np.where(is_removed, found["last_before"], np.nan)[:, None]
        return evaluate(self, curves.read(rows) | {_REPORTED: dates}, lambda position: ())


def summarise_removals(results: "Results", removed: "pd.Series") -> Findings:
    """Count what a table's `removed` column says was taken out, and put that in a phrase."""
    from dfts.stats.montecarlo import LEVEL

    breaks, trends = int(removed.str.startswith("break").sum()), int((removed == "trend").sum())
    as_reported, stations = _are_as_reported(results, removed), counted(breaks, "station")
    if trends:
        phrase = "a linear trend at each station"
    elif not breaks:
        phrase = "only the means"
    elif as_reported is None:
        phrase = f"the breaks of {stations}"
    elif as_reported:
        phrase = f"the breaks of the {stations} with p ≤ {LEVEL}"
    else:
        phrase = f"breaks in the mean at {stations}, which are not the ones reported"
    return {
        "breaks_removed": breaks,
        "trends_removed": trends,
        "removed_as_reported": as_reported,
        "removed": phrase,
    }


def _are_as_reported(results: "Results", removed: "pd.Series") -> bool | None:
    """Return whether the removed breaks are the significant ones of breaks.csv, if there is one.

    They are not if --remove says otherwise, or the two came from commands with different options.
    """
    from dfts.stats.montecarlo import LEVEL

    if not results.has("breaks.csv"):
        return None
    table = results.table("breaks.csv")
    dates = table["last_before"].astype("string").str.removesuffix(".0")
    reported = zip(table["p_value"] <= LEVEL, dates, removed, strict=True)
    return results.stages["breaks"]["options"].get("target", "mean") == "mean" and all(
        date in own.split() if is_significant else not own.startswith("break")
        for is_significant, date, own in reported
        if own
    )
