"""The rounds: in each, the stations are cut patch by patch, and then fitted together.

Only monthly means take part. Every round's fit is saved, and a run resumes after the last. A
network of one small patch stays on the client, where all its rounds take a few seconds.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dfts.analyses.homogenise.fitting import Fitting
from dfts.analyses.homogenise.network import (
    Network,
    Patch,
    References,
    Station,
    choose_in_patch,
)
from dfts.analyses.homogenise.round_files import (
    KeptFits,
    RoundFiles,
    SavedFits,
    average_fits,
    gather_months,
)
from dfts.execution.dask.tasks import capacity, one_blas_thread
from dfts.execution.memory import release_memory
from dfts.execution.packing import joined_arrays, packed_arrays
from dfts.execution.partitions import Partition
from dfts.execution.progress import Passes, Progress, listening
from dfts.execution.stage import Stage
from dfts.stats.homogenisation import cuts, ratios
from dfts.stats.homogenisation.difference import Difference, difference
from dfts.stats.homogenisation.faults import THRESHOLD
from dfts.stats.homogenisation.neighbours import composite, only, table_of
from dfts.stats.homogenisation.shifts import ShiftFit, learnt_wave_sds
from dfts.stats.homogenisation.steps import Schedule, Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats, Integers, Mask

_MONTHS_IN_A_PATCH = 2**20
_SMALLEST_PATCH = 100  # stations; a round of fewer takes less time than handing it out

Cuts = tuple[list[list[int]], list[float]]  # a patch's cuts, and its weights in the joint fit


def patch_size(stations: int, months: int, wanted: int | None) -> int:
    """Return the stations in a patch. Rounds are short, so each thread gets few patches."""
    threads, largest = capacity().threads, _MONTHS_IN_A_PATCH // months
    patches = threads * max(1, math.ceil(stations / (threads * largest)))
    return wanted or min(largest, max(math.ceil(stations / patches), _SMALLEST_PATCH))


class _WarningsOnly(Passes):
    """A listener for a round's fit, which is too short a part of it to count as progress."""

    def advance(self, progress: Progress) -> None:
        """Report nothing."""


class _Division(NamedTuple):
    """The patches in which the stations are cut, and the zones in which they are fitted."""

    patches: list[Patch]
    fitting: Fitting


class Rounds:
    """The stage that chooses the references, and fits all the stations' faults together."""

    def __init__(
        self, stage: Stage, network: Network, year: Year, seed: int, schedule: Schedule
    ) -> None:
        self.stage, self.network, self.year, self.seed = stage, network, year, seed
        self.files = RoundFiles.of(stage, len(network), network.months, network.by_ratio)
        self._schedule, self._chosen = schedule, stage.work / "references.json"
        self._fits = SavedFits(stage.scratch / "fits", len(network), network.months)
        self.kept = KeptFits(stage.work / "averaged", network.months, schedule)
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

    @property
    def blocks(self) -> list[range]:
        """Return the blocks of stations that have files of their own."""
        return self._fits.blocks

    @property
    def _stays_on_the_client(self) -> bool:
        return len(self.network) <= min(self._size, _SMALLEST_PATCH)

    def _prepare(self, chunk_stations: int | None) -> dict[str, Any]:
        """Return the stage's plan. The months of a small network are written as a part of it."""
        network = self.network
        size = patch_size(len(network), network.months, chunk_stations)
        plan: dict[str, Any] = {"patch_size": size}
        if network.is_small and len(network):
            series = np.stack([network.series("monthly"), network.series("coverage")], axis=1)
            plan["extents"] = self.files.write_months(0, series, network.unit)
        return plan

    def _extents(self) -> list[Integers]:
        """Return the stations' numbers of months, first months and last, once those are written."""
        network = self.network
        if network.is_small:
            return joined_arrays([self.stage.plan["extents"]])
        task = partial(gather_months, self.files, network.anomalies, self.year, network.unit)
        items = [[(block.start, network.rows[block])] for block in self.blocks]
        return joined_arrays(self.stage.run(task, items, "months", "Gathering the months"))

    def _all_rounds(self) -> tuple[References, float]:
        """Do every round, and return the references and the network's mean `faultiness`."""
        network, schedule = self.network, self._schedule
        if not len(network):
            return References.first(table_of([]), np.empty(0)), 1
        months, first, last = self._extents()
        seen = ~network.follows & (months > 0)
        self._observed = range(first[seen].min() // 12 * 12, last[seen].max() // 12 * 12 + 12)
        steps = Steps.none(len(network), network.months)
        references = References.first(*self._choose(steps, 1))
        if not references.counts.any():
            return references, 1

        self._saved = set() if self._stays_on_the_client else self._fits.rounds()
        progress = Passes(self.stage.title, schedule.rounds, saved=len(self._saved))
        steps = self._cautious_rounds(progress, steps, references)

        # With the worst faults gone, slower changes can be compared.
        references = references.revised(*self._choose(steps, 12, references))
        return references, self._drawn_rounds(progress, steps, references, months)

    def _cautious_rounds(self, progress: Passes, steps: Steps, references: References) -> Steps:
        """Return the fit of the rounds that take only the surest faults."""
        division = self._division(references)
        for search in cuts.CAUTIOUS:
            steps = self._round(progress, division, steps, search)
        return steps

    def _drawn_rounds(
        self, progress: Passes, steps: Steps, references: References, months: Integers
    ) -> float:
        """Do the rounds that draw their cuts, save their mean, and return the mean `faultiness`."""
        network, schedule, division = self.network, self._schedule, self._division(references)
        counts = (references.counts > 0) & ~network.follows
        years, faultiness, averaged = months[counts].sum() / 12, [1.0], {}
        for number in range(progress.done, schedule.rounds):
            if number == len(cuts.CAUTIOUS) + schedule.settling // 2:
                self._learn_the_seasons(division.patches, steps, counts)
            steps = self._round(progress, division, steps, cuts.DRAWN.in_network(faultiness[-1]))
            drawn = int(np.sum((steps.start > 0) & counts[steps.station]))
            faultiness.append(cuts.faultiness(drawn, years))
            if network.is_small and number in schedule.averaged_rounds:
                averaged[number] = steps
        self._write_mean(averaged)
        return float(np.mean(faultiness[-schedule.averaged :]))

    def _division(self, references: References) -> _Division:
        """Lay out the patches and the zones in which rounds use these references."""
        network, neighbours = self.network, references.neighbours
        fitting = Fitting(self.stage, self.files, network, self.year, neighbours)
        return _Division(network.patches(self._size, neighbours), fitting)

    def _write_mean(self, fits: Mapping[int, Steps]) -> None:
        """Write the mean of a small network's `fits`, or have workers average the saved ones."""
        if self.network.is_small:
            self.files.write_mean(0, fits.values(), self.year)
            self.kept.save(self.blocks[0], fits)
            return
        task = partial(average_fits, self.files, self._fits, self.kept, self.year)
        self.stage.run(task, [[block] for block in self.blocks], "mean", "Averaging the rounds")

    def _learn_the_seasons(self, patches: Sequence[Patch], steps: Steps, counts: Mask) -> None:
        """Set the prior for the faults' harmonics, from the likely faults of these stations."""
        task = partial(_harmonics_in_patch, self.year, replace(cuts.FINAL, wave_sds=self._wave_sds))
        found = self._map(task, patches, steps, "seasons", "Measuring the seasonal terms")
        stations, harmonics = joined_arrays(found)
        self._wave_sds = learnt_wave_sds(harmonics[counts[stations]], self._wave_sds)

    def _choose(self, steps: Steps, lag: int, before: References | None = None) -> list[np.ndarray]:
        """Return the table of the chosen neighbours, and each station's correlation with them."""
        is_candidate = before.counts > 0 if before else np.ones(len(self.network), bool)
        patches = self.network.patches(self._size, only(self.network.nearest(), is_candidate))
        name = "neighbours again" if before else "neighbours"
        title = "Revising the reference stations" if before else "Choosing reference stations"
        return joined_arrays(self._map(partial(choose_in_patch, lag), patches, steps, name, title))

    def _round(
        self, progress: Passes, division: _Division, steps: Steps, search: cuts.Search
    ) -> Steps:
        """Cut every station anew and fit them together, unless this round has been saved."""
        number, search = progress.done, replace(search, wave_sds=self._wave_sds)
        name = f"round {number + 1}"
        task = partial(_cut_patch, self.year, search, self.seed, number)
        fitted = partial(self._fitted, division.fitting, steps, search, name)
        if self._stays_on_the_client:
            steps = fitted(self._map(task, division.patches, steps, name))
            progress.advance(Progress(name, 0, 1))  # The stage reports its own end.
        elif number in self._saved and (saved := self._fits.of_network(number)):
            steps = saved
        else:
            with listening(progress):
                steps = fitted(self._map(task, division.patches, steps, name))
            self._fits.save(number, steps)
            (self.stage.work / name).remove()
        progress.done += 1
        return steps

    def _fitted(
        self, fitting: Fitting, before: Steps, search: cuts.Search, name: str, found: Sequence[Cuts]
    ) -> Steps:
        """Return the fit at the stations' new cuts."""
        new_cuts, precisions = zip(*found, strict=True)
        steps = before.recut(list(chain(*new_cuts)), self._observed)
        with listening(_WarningsOnly(name, 1, 0)):
            return fitting.fitted(before, steps, np.concatenate(precisions), search.wave_sd, name)

    def _map(
        self,
        task: Callable[..., Any],
        patches: Sequence[Patch],
        steps: Steps,
        name: str,
        title: str = "",
    ) -> list[Any]:
        """Run a task on every patch, and return its record of each."""
        items = [[(patch, steps.of(patch.members))] for patch in patches]
        if self._stays_on_the_client:
            with one_blas_thread():
                return [_in_patch(task, self.files, self.year, *item) for [item] in items]
        if not self.network.is_small:
            release_memory()
        return self.stage.run(partial(_on_patch, task, self.files, self.year), items, name, title)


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
) -> str:
    """Return the likely faults' stations, and their harmonics with the variances, packed."""
    stations, harmonics = [], []
    for station, series in _differences(patch, monthly, coverage, faults):
        if series:
            found, _ = cuts.likely_cuts(series, year, search, station.known, THRESHOLD)
            harmonics += list(ShiftFit(series, year.first_points(found), year).harmonics())
            stations += [patch.members[station.place]] * len(found)
    return packed_arrays(np.array(stations, int), np.reshape(harmonics, (-1, 2, 4)))


def _cut_patch(
    year: Year,
    search: cuts.Search,
    seed: int,
    number: int,
    patch: Patch,
    monthly: Floats,
    coverage: Floats,
    faults: Floats,
) -> Cuts:
    """Return each station's cuts, and its weight in the joint fit."""
    cautious = number < len(cuts.CAUTIOUS)
    # Making them all at once is faster, since NumPy's seeding code stays in the processor's cache.
    rngs = {} if cautious else {each: stream(seed, each, number) for each in patch.ids}

    def cut(station: Station, series: Difference) -> tuple[list[int], float]:
        if cautious:
            found, _ = cuts.likely_cuts(
                series, year, search, station.known, cuts.CAUTIOUS_THRESHOLD
            )
        else:
            found = cuts.drawn_cuts(series, year, search, station.known, rngs[station.id])
        return found.tolist(), series.level_precision / cuts.DRAWN.caution

    differences = _differences(patch, monthly, coverage, faults, is_fitted=not cautious)
    found = [cut(station, series) if series else ([], 0.0) for station, series in differences]
    return [own for own, _ in found], [precision for _, precision in found]
