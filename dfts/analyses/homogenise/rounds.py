"""The rounds: in each, the stations are cut patch by patch, and then fitted together.

Only monthly means take part. Every round's fit is saved, and a run resumes after the last. A
network of one small patch stays on the client, where all its rounds take a few seconds.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from dfts.analyses.homogenise.fitting import Fitting
from dfts.analyses.homogenise.network import (
    Network,
    Patch,
    References,
    Station,
    choose_in_patch,
)
from dfts.analyses.homogenise.round_files import RoundFiles, SavedFits, average_fits, gather_months
from dfts.execution.dask.tasks import capacity
from dfts.execution.partitions import Partition
from dfts.execution.progress import Passes, Progress, listening
from dfts.execution.stage import Stage
from dfts.stats.homogenisation import cuts, ratios
from dfts.stats.homogenisation.difference import Difference, difference
from dfts.stats.homogenisation.faults import THRESHOLD
from dfts.stats.homogenisation.neighbours import composite, only
from dfts.stats.homogenisation.shifts import ShiftFit, learnt_wave_sds
from dfts.stats.homogenisation.steps import Schedule, Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats, Integers, Mask

_MONTHS_IN_A_PATCH = 2**20
_SMALLEST_PATCH = 100  # stations; a round of fewer takes less time than handing it out

Cuts = tuple[list[int], float]  # a station's cuts, and its weight in the joint fit


def patch_size(stations: int, months: int, wanted: int | None) -> int:
    """Return the stations in a patch. Rounds are short, so each thread gets few patches."""
    threads, largest = capacity().threads, _MONTHS_IN_A_PATCH // months
    patches = threads * max(1, math.ceil(stations / (threads * largest)))
    return wanted or min(largest, max(math.ceil(stations / patches), _SMALLEST_PATCH))


class _WarningsOnly(Passes):
    """A listener for a round's fit, which is too short a part of it to count as progress."""

    def advance(self, progress: Progress) -> None:
        """Report nothing."""


class Rounds:
    """The stage that chooses the references, and fits all the stations' faults together."""

    def __init__(
        self, stage: Stage, network: Network, year: Year, seed: int, schedule: Schedule
    ) -> None:
        self.stage, self.network, self.year, self.seed = stage, network, year, seed
        self.files = RoundFiles.in_folder(stage.work, network.months, network.by_ratio)
        self._schedule, self._chosen = schedule, stage.work / "references.json"
        self._fits = SavedFits(stage.scratch / "fits", len(network), network.months)
        self._kept = replace(self._fits, folder=stage.work / "averaged")
        self._wave_sds = ratios.WAVE_SDS if network.by_ratio else cuts.WAVE_SDS

    def run(self, chunk_stations: int | None) -> References:
        """Do the rounds, unless they are finished, and return the references."""
        if not self.stage.finished:
            self._size = self.stage.begin(partial(self._prepare, chunk_stations))["patch_size"]
            references, faultiness = self._all_rounds()
            references.write(self._chosen)
            self.stage.finish({"faultiness": faultiness, "wave_sds": self._wave_sds})
        return References.read(self._chosen)

    @property
    def final_search(self) -> cuts.Search:
        first, second = self.stage.summary["wave_sds"]
        return cuts.final_search(self.stage.summary["faultiness"], (first, second))

    def kept_fits(self) -> Iterator[tuple[range, Iterator[Steps]]]:
        """Yield each block of stations, with the fits that were kept of the averaged rounds."""
        for block in self._kept.blocks:
            yield block, map(partial(self._kept.of_block, block=block), self._schedule.kept_rounds)

    def _prepare(self, chunk_stations: int | None) -> dict[str, Any]:
        """Return the stage's plan. The months of a small network are written as a part of it."""
        network = self.network
        size = patch_size(len(network), network.months, chunk_stations)
        plan: dict[str, Any] = {"patch_size": size}
        if network.is_small and len(network):
            series = np.stack([network.series("monthly"), network.series("coverage")], axis=1)
            plan["extents"] = self.files.write_months(0, series, network.unit)
        return plan

    def _extents(self) -> Integers:
        """Return the stations' numbers of months, first months and last, once those are written."""
        network = self.network
        if network.is_small:
            return np.transpose(self.stage.plan["extents"])
        task = partial(gather_months, self.files, network.anomalies, self.year, network.unit)
        items = [[(block.start, network.rows[block])] for block in self._fits.blocks]
        return np.concatenate(self.stage.run(task, items, "months", "Gathering the months")).T

    def _all_rounds(self) -> tuple[References, float]:
        """Do every round, and return the references and the network's mean `faultiness`."""
        network, schedule = self.network, self._schedule
        if not len(network):
            return References.first([]), 1
        months, first, last = self._extents()
        seen = ~network.follows & (months > 0)
        self._observed = range(first[seen].min() // 12 * 12, last[seen].max() // 12 * 12 + 12)
        steps = Steps.none(len(network), network.months)
        references = References.first(self._choose(steps, 1))
        if not references.counts.any():
            return references, 1

        progress = Passes(self.stage.title, schedule.rounds, saved=self._fits.count())
        self._compare_with(references)
        for search in cuts.CAUTIOUS:
            steps = self._round(progress, steps, search)

        # With the worst faults gone, slower changes can be compared.
        references = references.revised(self._choose(steps, 12, references))
        self._compare_with(references)
        counts = (references.counts > 0) & ~network.follows
        years, faultiness, averaged = months[counts].sum() / 12, [1.0], []
        for number in range(progress.done, schedule.rounds):
            if number == len(cuts.CAUTIOUS) + schedule.settling // 2:
                self._learn_the_seasons(steps, counts)
            steps = self._round(progress, steps, cuts.DRAWN.in_network(faultiness[-1]))
            drawn = int(np.sum((steps.start > 0) & counts[steps.station]))
            faultiness.append(cuts.faultiness(drawn, years))
            if network.is_small and number in schedule.averaged_rounds:
                averaged.append(steps)
            if number in schedule.kept_rounds:
                self._kept.save(number, steps)
        self._write_mean(averaged)
        return references, float(np.mean(faultiness[-schedule.averaged :]))

    def _compare_with(self, references: References) -> None:
        """Lay out the patches and the zones in which the next rounds use these references."""
        network, neighbours = self.network, references.neighbours
        self._patches = network.patches(self._size, neighbours)
        self._fitting = Fitting(self.stage, self.files, network, self.year, neighbours)

    def _write_mean(self, fits: Sequence[Steps]) -> None:
        """Write the mean of a small network's `fits`, or have workers average the saved ones."""
        if self.network.is_small:
            self.files.write_mean(0, fits, self.year)
            return
        rounds, items = self._schedule.averaged_rounds, [[block] for block in self._fits.blocks]
        task = partial(average_fits, self.files, self._fits, rounds, self.year)
        self.stage.run(task, items, "mean", "Averaging the rounds")

    def _learn_the_seasons(self, steps: Steps, counts: Mask) -> None:
        """Set the prior for the faults' harmonics, from the likely faults of these stations."""
        task = partial(_harmonics_in_patch, self.year, replace(cuts.FINAL, wave_sds=self._wave_sds))
        found = self._map(task, self._patches, steps, "seasons", "Measuring the seasonal terms")
        harmonics = [fault for own in compress(found, counts) for fault in own]
        self._wave_sds = learnt_wave_sds(harmonics, self._wave_sds)

    def _choose(self, steps: Steps, lag: int, before: References | None = None) -> list[Any]:
        nearest = self.network.nearest
        candidates = only(nearest, before.counts > 0) if before else nearest
        patches = self.network.patches(self._size, candidates)
        name = "neighbours again" if before else "neighbours"
        title = "Revising the reference stations" if before else "Choosing reference stations"
        return self._map(partial(choose_in_patch, lag), patches, steps, name, title)

    def _round(self, progress: Passes, steps: Steps, search: cuts.Search) -> Steps:
        """Cut every station anew and fit them together, unless this round has been saved."""
        number, search = progress.done, replace(search, wave_sds=self._wave_sds)
        name = f"round {number + 1}"
        task = partial(_cut_patch, self.year, search, self.seed, number)
        fitted = partial(self._fitted, steps, search, name)
        if len(self._patches) == 1 and len(self.network) <= _SMALLEST_PATCH:
            steps = fitted(_in_patch(task, self.files, self.year, self._patches[0], steps))
            progress.advance(Progress(name, 0, 1))  # The stage reports its own end.
        elif saved := self._fits.of_network(number):
            steps = saved
        else:
            with listening(progress):
                steps = fitted(self._map(task, self._patches, steps, name))
            self._fits.save(number, steps)
            (self.stage.work / name).remove()
        progress.done += 1
        return steps

    def _fitted(
        self, before: Steps, search: cuts.Search, name: str, found: Sequence[Cuts]
    ) -> Steps:
        """Return the fit at the stations' new cuts."""
        new_cuts, precisions = zip(*found, strict=True)
        steps = before.recut(new_cuts, self._observed)
        with listening(_WarningsOnly(name, 1, 0)):
            return self._fitting.fitted(before, steps, np.array(precisions), search.wave_sd, name)

    def _map(
        self,
        task: Callable[..., Any],
        patches: Sequence[Patch],
        steps: Steps,
        name: str,
        title: str = "",
    ) -> list[Any]:
        """Run a task on every patch, and return its record of each station."""
        items = [[(patch, steps.of(patch.members))] for patch in patches]
        records = self.stage.run(
            partial(_on_patch, task, self.files, self.year), items, name, title
        )
        return [each for record in records for each in record]


def _on_patch(task: Callable[..., Any], files: RoundFiles, year: Year, partition: Partition) -> Any:
    partition.require_whole()
    [(patch, steps)] = partition.items
    return _in_patch(task, files, year, patch, steps)


def _in_patch(
    task: Callable[..., Any], files: RoundFiles, year: Year, patch: Patch, steps: Steps
) -> Any:
    faults = steps.monthly(year)
    return task(patch, *files.anomalies(patch.members, faults), faults)


def _differences(
    patch: Patch, monthly: Floats, coverage: Floats, faults: Floats, is_fitted: bool = True
) -> Iterator[tuple[Station, Difference | None]]:
    """Yield each station, with its difference from its adjusted neighbours if it has any."""
    adjusted = patch.without_repeats(monthly - faults)
    for station in patch.stations:
        if not station.others.size:
            yield station, None
            continue
        own, reference = station.place, composite(adjusted, station.others)
        fitted = faults[own] if is_fitted else None
        yield station, difference(monthly[own], coverage[own], reference, fitted)


def _harmonics_in_patch(
    year: Year, search: cuts.Search, patch: Patch, monthly: Floats, coverage: Floats, faults: Floats
) -> list[Any]:
    """Return the harmonics of each station's likely faults, and their variances."""

    def harmonics(station: Station, series: Difference) -> list[Any]:
        found, _ = cuts.likely_cuts(series, year, search, station.known, THRESHOLD)
        return ShiftFit(series, year.first_points(found), year).harmonics().tolist()

    differences = _differences(patch, monthly, coverage, faults)
    return [harmonics(station, series) if series else [] for station, series in differences]


def _cut_patch(
    year: Year,
    search: cuts.Search,
    seed: int,
    number: int,
    patch: Patch,
    monthly: Floats,
    coverage: Floats,
    faults: Floats,
) -> list[Cuts]:
    """Return each station's cuts, and its weight in the joint fit."""
    cautious = number < len(cuts.CAUTIOUS)
    # Making them all at once is faster, since NumPy's seeding code stays in the processor's cache.
    rngs = {} if cautious else {each: stream(seed, each, number) for each in patch.ids}

    def cut(station: Station, series: Difference) -> Cuts:
        if cautious:
            found, _ = cuts.likely_cuts(
                series, year, search, station.known, cuts.CAUTIOUS_THRESHOLD
            )
        else:
            found = cuts.drawn_cuts(series, year, search, station.known, rngs[station.id])
        return found.tolist(), series.level_precision / cuts.DRAWN.caution

    differences = _differences(patch, monthly, coverage, faults, is_fitted=not cautious)
    return [cut(station, series) if series else ([], 0.0) for station, series in differences]
