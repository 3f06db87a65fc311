"""Writing the adjusted store, a chunk of stations to a task."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.analyses.adjust import AdjustOptions
from dfts.analyses.adjust.chosen_breaks import (
    chosen_breaks,
    found_breaks,
    require_breaks_in_the_mean,
    tested_cycles,
    tested_store,
    weekly_pvalues,
)
from dfts.analyses.breaks import Breaks
from dfts.analyses.breaks.declarations import ON_GRID
from dfts.curves.season import cycle_terms
from dfts.curves.within_year import with_leap_day
from dfts.errors import InputError
from dfts.execution.damage import require_intact
from dfts.execution.folder import Folder
from dfts.execution.frame import Frame
from dfts.execution.partitions import Partition, blocks
from dfts.execution.runner import Runner
from dfts.execution.stage import Stage
from dfts.execution.store_stage import stage_of_own_store
from dfts.ingest.selection import Selection
from dfts.quantities import CELSIUS, HUMIDITY, Quantity
from dfts.readers.variables import stored_quantity
from dfts.stats.amounts import is_amount, step_ratios
from dfts.stats.multiple_breaks.segmentation import segment_edges
from dfts.stats.removal import segment_means, step_columns, without_covariates
from dfts.stats.series import Floats, Mask, present
from dfts.store.archive import (
    Layout,
    StoreReader,
    layout_of,
    open_archive,
    station_ids,
)
from dfts.store.derived import ancestry, derived_store, treated
from dfts.store.flags import Layers, observations, rewritten, with_blanks
from dfts.store.groups import write_metadata
from dfts.store.location import Location, fingerprint
from dfts.store.results import Results
from dfts.store.rows import Rows
from dfts.store.schema import FLAG, STANDARD_ERROR, VALUE, per_station
from dfts.store.tables import presented, write_table
from dfts.store.urls import public

RECORD = "adjustments"  # a group of its own, since Zarr warns of a stray file beside the arrays
REMOVED = f"{RECORD}/removed.csv"
_COLUMNS = ["station", "last_before", "mean_shift", "break_norm", "ratio"]
_FIRST_ARRANGING_REVISION = 4  # of the stage `coordinates`
_N_ADJUSTED = per_station("n_adjusted", "int64", "breaks removed by dfts adjust")


@dataclass(frozen=True)
class Adjusted:
    """What `dfts adjust` has written. `record` is the file that lists the breaks."""

    store: str
    stations: int
    stations_adjusted: int
    breaks_removed: int
    record: str


@dataclass(frozen=True)
class StationBreaks:
    """One station's breaks, as the numbers of the cycles before them."""

    row: int
    new_row: int
    station: str
    chosen: list[int]
    found: list[int]
    weekly_pvalue: float


@dataclass(frozen=True)
class Adjuster:
    """The task that writes a chunk of the adjusted store."""

    source: Location
    target: Location
    layout: Layout
    frame: Frame
    tested: Rows  # the coordinates in which the breaks were found: less the composite, if any
    grid_coverage: float | None  # --min-coverage, if they were found at every point instead
    min_segment: int | None
    quantity: Quantity
    selection: Selection
    new_chunk_cycles: int

    def __call__(self, partition: Partition) -> list[list[Any]]:
        """Write some stations, one time chunk after another, and return their rows of REMOVED."""
        listed: Sequence[StationBreaks] = partition.items
        partition.require_whole()
        layout, rows = self.layout, np.array([each.row for each in listed])
        new_rows = slice(listed[0].new_row, listed[-1].new_row + 1)
        reader = StoreReader(self.source, layout)
        read = lru_cache(1)(lambda *span: reader.layers(rows, slice(*span)))

        width = None if self.frame.needs_leap_days else layout.n_phases

        def stored(position: int) -> Iterator[Floats]:
            for run in blocks(layout.cycles.count, layout.chunk_cycles):
                own = {layer: a[position] for layer, a in read(run.start, run.stop).items()}
                yield observations(own)[:, :width]

        records: list[Any] = [self.frame.arranged(partial(stored, n)) for n in range(len(listed))]
        shifts = list(map(self._shifts, records, listed))
        ratios = list(map(self._ratios, records, listed, shifts))
        mean = self.frame.basis.mean
        for new_cycles, when in self.selection.time_chunks(self.new_chunk_cycles):
            layers = with_blanks(read(when.start, when.stop), layout.with_layers(FLAG).layers)
            layers = self._adjusted(layers, when, listed, shifts, ratios)
            parts = layout.split(self.selection.trimmed(layers, when))
            partition.write_each(self.target, (new_rows, new_cycles), parts)
        return [
            [each.station, date, float(mean(by)), float(np.sqrt(mean(by**2))), ratio]
            for each, steps, factors in zip(listed, shifts, ratios, strict=True)
            for date, by, ratio in zip(each.chosen, steps, factors, strict=True)
        ]

    def _adjusted(
        self,
        layers: Layers,
        cycles: slice,
        listed: Sequence[StationBreaks],
        shifts: list[list[Floats]],
        ratios: list[list[float]],
    ) -> Layers:
        """Return the stations' layers without their breaks, in these cycles of the store."""
        values = layers[VALUE].copy()
        errors = layers[STANDARD_ERROR].copy() if STANDARD_ERROR in layers else None
        for row, breaks in enumerate(listed):
            for date, shift, ratio in zip(breaks.chosen, shifts[row], ratios[row], strict=True):
                before, added = self._before_and_added(cycles, date, shift)
                if np.isnan(ratio):
                    np.add(values[row], added, out=values[row], where=before)
                else:
                    for layer in (values,) if errors is None else (values, errors):
                        np.multiply(layer[row], ratio, out=layer[row], where=before)
        if self.quantity is HUMIDITY:  # A value that was observed beyond a limit stays so.
            low, high = np.fmin(HUMIDITY.low, layers[VALUE]), np.fmax(HUMIDITY.high, layers[VALUE])
            values = values.clip(low, high)
        return rewritten(layers, values, errors)

    def _before_and_added(self, cycles: slice, date: int, shift: Floats) -> tuple[Mask, Floats]:
        """Return which stored points of some cycles lie before a break, and its shift at each."""
        if arrangement := self.frame.arrangement:
            numbers, nearest = arrangement.places(self.layout, cycles)
            return numbers <= date, shift[nearest]
        before = self.layout.cycles.numbers[cycles, None] <= date
        return before, with_leap_day(shift[None]) if self.layout.has_leap_days else shift

    def _ratios(
        self, record: Callable[[], Iterator[Floats]], breaks: StationBreaks, shifts: list[Floats]
    ) -> list[float]:
        """Return each break's ratio for an amount, which a shift could make negative, or NaN."""
        if (
            not shifts
            or self.quantity.adjusted_by == "shift"
            or not is_amount(record(), by_name=self.quantity.adjusted_by == "ratio")
        ):
            return [np.nan] * len(shifts)
        ends = np.searchsorted(self.frame.cycles.numbers, breaks.chosen, "right")
        return step_ratios(record(), ends, np.mean(shifts, axis=1)).tolist()

    def _shifts(
        self, record: Callable[[], Iterator[Floats]], breaks: StationBreaks
    ) -> list[Floats]:
        """Return each chosen break's shift at every point, fitted together with any cycles."""
        from dfts.curves.dense import mean_curves  # numba is slow to load
        from dfts.curves.projection import KeptCurves

        if not breaks.chosen:
            return []
        series, cycles = self.tested.read([breaks.row])[0], self.frame.cycles
        curves, dates = series[present(series)], cycles.numbers[present(series)]
        chosen, found = (np.searchsorted(dates, d, "right") for d in (breaks.chosen, breaks.found))
        if (sizes := np.diff([0, *chosen, len(curves)])).min() == 0:
            [label] = cycles.labels(breaks.chosen[: sizes.argmin() + 1][-1:])
            raise InputError(
                f"the break of {breaks.station} after {label} has no tested curve on one side; "
                "correct its date in the list, or take its line out"
            )
        edges = segment_edges(len(curves), chosen, found, self.min_segment)
        terms = cycle_terms(present(series), self.frame.season, breaks.weekly_pvalue)
        if self.grid_coverage is None:
            curves = without_covariates(curves, terms, step_columns(len(curves), edges))
            means = self.frame.basis.evaluate(segment_means(curves, edges))
        else:
            means = mean_curves(KeptCurves.of(record, self.grid_coverage), terms, edges)
        return list(np.diff(means, axis=0)[np.searchsorted(edges, chosen)])


def adjust_archive(
    given: Location,
    results: Results,
    target: Location,
    options: AdjustOptions,
    *,
    overwrite: bool = False,
) -> Adjusted:
    """Write a store without the chosen breaks of `results`, unless that is done already."""
    open_archive(given)
    require_breaks_in_the_mean(results, given)
    if f"{target}/".startswith(f"{given}/"):
        raise InputError(f"{target} is the source store, or lies in it; choose another output")
    archive = open_archive(source := tested_store(results, given))
    quantity = _quantity_of(archive)
    _require_no_amount_against_neighbours(quantity, results, given)
    selection = Selection.of(
        archive, options if source == given else _within(archive, given, options)
    )
    states, part = results.states, selection.applied(archive)
    stations = station_ids(archive)
    cycles = tested_cycles(results)
    chosen, found = chosen_breaks(results, stations, cycles, options), found_breaks(results)
    weekly = weekly_pvalues(results, len(stations))
    listed = [
        StationBreaks(row, n, stations[row], chosen.get(row, []), found.get(row, []), weekly[row])
        for n, row in enumerate(selection.rows.tolist())
    ]

    recipe = {"breaks": states["breaks"]["key"], "chosen": fingerprint(chosen)} | ancestry(archive)
    if quantity.unit != CELSIUS:
        recipe["adjusted_by"] = quantity.adjusted_by
    if selection.flags:
        recipe["selection"] = selection.key
    with stage_of_own_store(target, "adjust", recipe, overwrite, "Removing the breaks") as stage:
        if stage:
            require_intact(source)
            part = part.drop_vars(_N_ADJUSTED.name, errors="ignore")
            new = derived_store(target, part, source, [FLAG])
            stage.begin(new.create)
            adjuster = _adjuster(stage, source, results, selection, new.layout)
            chunks = blocks(len(listed), new.layout.chunk_stations)
            parts = [listed[run.start : run.stop] for run in chunks]
            rows = [row for record in stage.run(adjuster, parts, unit="stations") for row in record]
            removed = pd.DataFrame(rows, columns=_COLUMNS)
            removed["last_before"] = cycles.labels(removed["last_before"])
            write_table(target / REMOVED, presented(removed, archive))
            write_metadata(target / RECORD, _origin(given, results, options))
            new.commit(
                {_N_ADJUSTED: [len(breaks.chosen) for breaks in listed]},
                treated(archive, "adjusted", given, _method(results, options)),
            )
            stage.finish()
    counts = [len(each.chosen) for each in listed if each.chosen]
    return Adjusted(str(target), len(listed), len(counts), sum(counts), str(target / REMOVED))


def _method(results: Results, options: AdjustOptions) -> str:
    """Return what was done to the records, as a sentence for a paper."""
    chosen = "listed" if options["break_list"] else "significant"
    is_relative = results.stages["breaks"]["options"].get("reference") == "neighbours"
    return (
        f"The records were adjusted to their latest segments for the {chosen} breaks in their "
        f"means{', relative to their neighbours' if is_relative else ''} (Aue et al. 2018)."
    )


def _require_no_amount_against_neighbours(
    quantity: Quantity, results: Results, store: Location
) -> None:
    """Refuse to take a ratio from a difference between stations, which overcorrects."""
    reference = results.states["breaks"]["recipe"]["reference"]
    if quantity.adjusted_by == "ratio" and reference == "neighbours":
        raise InputError(
            f"{store} holds amounts, and {results.folder} has breaks in their differences from the "
            "neighbours, which do not give the right ratios; use `dfts homogenise` on the daily "
            "or monthly amounts"
        )


def _within(tested: xr.Dataset, store: Location, options: AdjustOptions) -> dict[str, Any]:
    """Return the options, with --only narrowed to the stations that were tested."""
    if options["only"] is None:
        return dict(options)
    whole = open_archive(store)
    named = station_ids(whole)[Selection.of(whole, {"only": options["only"]}).rows]
    if not (both := sorted(set(named) & set(station_ids(tested)))):
        raise InputError("none of the stations of --only was tested; find their breaks first")
    return {**options, "only": both}


def _adjuster(
    stage: Stage, source: Location, results: Results, selection: Selection, new: Layout
) -> Adjuster:
    """Compute the curves in which the breaks were found, and return the task that removes those."""
    of_curves, of_breaks = (results.states[name]["recipe"] for name in ("coordinates", "breaks"))
    # Earlier releases tested the curves as they are stored, without arranging them.
    is_arranged = of_curves.get("revision", 0) >= _FIRST_ARRANGING_REVISION
    options = ({"series": None} if is_arranged else {}) | of_curves | of_breaks
    runner = Runner(Folder(stage.scratch, stage.lease), source, options)
    [tested] = Breaks(runner.frame, options).inputs
    return Adjuster(
        source,
        stage.folder,
        layout_of(runner.archive),
        runner.frame,
        runner.result(tested).files.rows,
        of_curves["min_coverage"] if of_breaks.get(ON_GRID) else None,
        of_breaks["min_segment"],
        _quantity_of(runner.archive),
        selection.span,
        new.chunk_cycles,
    )


def _quantity_of(archive: xr.Dataset) -> Quantity:
    return stored_quantity(archive.attrs, archive[VALUE.name].attrs.get("units", ""))


def _origin(store: Location, results: Results, options: AdjustOptions) -> dict[str, Any]:
    """Return what the new store records of how its breaks were chosen."""
    return {
        "store": str(store),
        "breaks": str(results.folder),
        **options,
        "break_list": options["break_list"] and public(str(options["break_list"])),
        "reference": results.states["breaks"]["recipe"]["reference"],
    }
