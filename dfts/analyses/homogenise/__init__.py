"""Homogenisation: anomalies → rounds against neighbours → inhomogeneities → a new store.

The code calls an inhomogeneity a fault, as faults.csv does.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dfts.analyses.homogenise.anomalies import Anomalies
from dfts.analyses.homogenise.declarations import (
    ARRAYS,
    CHANGES,
    CHANGES_STAGE,
    LATEST,
    OUTPUTS,
    VARIABLES,
    HomogeniseOptions,
    HomogeniseRunOptions,
)
from dfts.analyses.qc import Check
from dfts.execution.memory import release_memory
from dfts.execution.steps import OK, Findings, Result, Step, StoreStep, Workspace
from dfts.phrases import counted
from dfts.store.schema import ADJUSTMENT_ERROR, Variable, printed_units

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dfts.analyses.homogenise.adjusting import Correction, Corrections
    from dfts.analyses.homogenise.anchoring import Anchors
    from dfts.analyses.homogenise.found import Found
    from dfts.execution.stage import Stage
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
    revision = 5
    needs_other_extreme = True

    def kinds_of_input(self) -> Sequence[type[Step]]:
        from dfts.analyses.homogenise.search import Search

        return [Search]

    def check_store(self, archive: "xr.Dataset") -> None:
        from dfts.analyses.grids import require_stations

        require_stations(archive, "homogenisation")

    @property
    def recipe(self) -> dict[str, Any]:
        listed = True if self.options["faults"] else None
        return {"listed": listed, "anchor": self.options["anchor"]}

    def method(self, work: Workspace) -> str:
        from dfts.analyses.homogenise.anomalies import has_tails

        found = (
            "Inhomogeneities were found in the differences between each station and a composite of "
            "its neighbours, by Bayesian segmentation (Fearnhead 2006) in turn with a joint fit of "
            "all the stations' segments (after Caussinus and Mestre 2004)"
            + (", with the known dates of change as priors." if self.options["history"] else ".")
        )
        if self.options["faults"]:
            found = "The inhomogeneities were taken from an edited list."
        elif work.other_extreme:
            found += " Those of the minima informed the search in the maxima, and the reverse."
        how = "ratios" if _found(work).rounds.network.by_ratio else "shifts"
        tails = ", and in its quantiles where those had changed"
        anchor = self.options["anchor"]
        segment = "latest long segment" if anchor == LATEST else f"segment of {anchor}"
        return (
            f"{found} Each record that had enough neighbours was adjusted to its {segment}, by "
            f"{how} that may vary over the year"
            f"{tails if has_tails(self.frame, self.options['adjust']) else ''}."
        )

    def _anchors(self, work: Workspace) -> "Anchors":
        """Return each station's anchor. A year or a month stands for its middle."""
        from dfts.curves.within_year import PointDates

        if self.options["anchor"] == LATEST:
            return _found(work).anchors(None)
        parts = [int(part) for part in self.options["anchor"].split("-")]
        dates = PointDates(self.frame.cycles.first, self.frame.basis.points)
        year, month, day = parts + {1: [7, 1], 2: [15], 3: []}[len(parts)]
        point = dates.point(year, month, day)
        if dates.label(point) > f"{year:04}-{month:02}-{day:02}":  # The nearest point is the next.
            point -= 1
        return _found(work).anchors(point)

    def instructions(self, work: Workspace) -> "Corrections":
        from dfts.analyses.homogenise.adjusting import Corrections
        from dfts.store.archive import detail_of

        anchors, latitudes = self._anchors(work), detail_of(work.archive, "latitude")
        release_memory()
        return Corrections(_found(work).listed, anchors.segments, latitudes)

    def rewrite(self, values: "Floats", instruction: "Correction") -> Result:
        from dfts.analyses.homogenise.adjusting import corrected
        from dfts.analyses.homogenise.trends import raw_entries

        new = corrected(values, instruction, self.frame)
        return {**self._result(values, new), **raw_entries(values, self.frame)}

    def reconcile(self, observed: "Floats", rewritten: Mapping[str, "Floats"], own: int) -> Result:
        from dfts.stats.daily_range import adjusted_in_order

        return self._result(observed[own], adjusted_in_order(observed, rewritten["value"])[own])

    def _result(self, before: "Floats", after: "Floats") -> Result:
        from dfts.analyses.homogenise.adjusting import annual_adjustment
        from dfts.analyses.homogenise.trends import complete_periods

        return {
            "value": after,
            "adjustment": annual_adjustment(before, after, self.frame),
            "years_homogenised": complete_periods(after, self.frame)[:, 0],
        }

    def write_results(self, work: Workspace, table: "pd.DataFrame") -> Mapping[Variable, Any]:
        from dfts.analyses.homogenise.outputs import write_results

        written = write_results(work, self.frame, _found(work), self._anchors(work), table)
        return {ADJUSTMENT_ERROR: written[ADJUSTMENT_ERROR.name]}

    def before_clearing(self, stage: "Stage") -> None:
        from dfts.analyses.homogenise.changes import keep_earlier

        keep_earlier(stage)

    def follow_up(self, work: Workspace, stage: "Stage") -> None:
        from dfts.analyses.homogenise.changes import store_changes

        store_changes(work, stage, _found(work).rounds.network.degree)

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
            "not_homogenised": len(table) - len(counts),
            "from_a_list": results.stages[cls.name]["options"]["listed"] is not None,
        }
        for kind in ("raw", "homogenised"):
            means = results.array(ARRAYS, f"network_{kind}")
            slope = float(trend(np.asarray(means[:])))
            findings[f"trend_{kind}"] = None if np.isnan(slope) else slope
        findings["units"] = printed_units(str(means.attrs.get("units", "")))
        if results.has(CHANGES):
            findings["changes"] = results.stages[CHANGES_STAGE]["summary"]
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
            before = f"{findings['trend_raw']:.3g} {findings['units']}".rstrip()
            sentence += (
                f" The network's trend is {before} a century before, and "
                f"{findings['trend_homogenised']:.3g} after."
            )
        if left := findings["not_homogenised"]:
            sentence += f" Another {counted(left, 'station')} could not be homogenised"
            has_trend = findings["trend_raw"] is not None
            sentence += "; both trends include any such record unadjusted." if has_trend else "."
        yield sentence
        if "changes" in findings:
            yield _update_sentence(findings["changes"])


def _update_sentence(changes: Findings) -> str:
    """Return what the summary says of the changes since the earlier results."""
    came = counted(changes["faults_came"], "inhomogeneity", "inhomogeneities")
    sentence = (
        f"Since the earlier results, {came} came, "
        f"{changes['faults_went']:,} went and {changes['faults_changed']:,} changed"
    )
    if changes["stations_came"] or changes["stations_went"]:
        came = counted(changes["stations_came"], "station")
        sentence += f"; {came} came and {changes['stations_went']:,} went"
    sentence += (
        f". The mean of the last {changes['years']} years that both have moved by "
        f"{changes['threshold']:g} or more at {counted(changes['means_moved'], 'station')}"
    )
    if largest := changes["largest_moves"]:
        moves = ", ".join(f"{station} ({move:+.2g})" for station, move in largest.items())
        sentence += f", most at {moves}"
    return f"{sentence}. See {CHANGES}."


def _found(work: Workspace) -> "Found":
    [found] = work.inputs.values()
    return found
