"""The rounds: each is a map over patches of stations, and one sparse solve on the client.

Only monthly means take part. Every round's fit is saved, and a run resumes after the last. A
network of one small patch stays on the client, where all its rounds take a few seconds.
"""

import io
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from dfts.analyses.homogenise.network import (
    Network,
    Patch,
    References,
    Station,
    choose_in_patch,
    network_rows,
    write_rows,
)
from dfts.errors import Damaged
from dfts.execution.dask.tasks import capacity, one_blas_thread
from dfts.execution.partitions import Partition, blocks
from dfts.execution.progress import Passes, Progress, listening
from dfts.execution.stage import Stage
from dfts.stats.homogenisation import cuts, ratios
from dfts.stats.homogenisation.difference import Difference, difference, without_spikes
from dfts.stats.homogenisation.faults import THRESHOLD
from dfts.stats.homogenisation.joint_fit import Pairs, joint_fit
from dfts.stats.homogenisation.neighbours import composite
from dfts.stats.homogenisation.shifts import ShiftFit, learnt_wave_sds
from dfts.stats.homogenisation.steps import Schedule, Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats, Integers, Mask
from dfts.store.location import Location
from dfts.store.rows import Rows

_SAVED = ("station", "start", "coefficients")
_MONTHS_IN_A_PATCH = 2**20
_SMALLEST_PATCH = 100  # stations; a round of fewer takes less time than handing it out

Cuts = tuple[list[int], float]  # a station's cuts, and its weight in the joint fit


def patch_size(stations: int, months: int, wanted: int | None) -> int:
    """Return the stations in a patch. Rounds are short, so each thread gets few patches."""
    threads, largest = capacity().threads, _MONTHS_IN_A_PATCH // months
    patches = threads * max(1, math.ceil(stations / (threads * largest)))
    return wanted or min(largest, max(math.ceil(stations / patches), _SMALLEST_PATCH))


@dataclass(frozen=True)
class RoundFiles:
    """What the rounds keep, in the order of the network."""

    monthly: Rows  # the anomalies or amounts, and the share of the days that each is the mean of
    faults: Rows  # the mean of the rounds' fits
    by_ratio: bool

    @classmethod
    def of(cls, stage: Stage, network: Network) -> "RoundFiles":
        return cls(
            network_rows(stage.work / "monthly", 2, network.months),
            network_rows(stage.work / "faults", network.months),
            network.by_ratio,
        )

    def anomalies(self, members: Integers, faults: Floats) -> tuple[Floats, Floats]:
        """Read some stations' anomalies and coverage. Those of amounts depend on their faults."""
        monthly, coverage = self.monthly.read(members).swapaxes(0, 1)
        if self.by_ratio:
            monthly = ratios.log_anomalies(monthly, faults).astype(np.float32)
        return monthly, coverage


class Rounds:
    """The stage that chooses the references, and fits all the stations' faults together."""

    def __init__(
        self, stage: Stage, network: Network, year: Year, seed: int, schedule: Schedule
    ) -> None:
        self.stage, self.network, self.year, self.seed = stage, network, year, seed
        self.files, self._schedule = RoundFiles.of(stage, network), schedule
        self._fits, self._chosen = stage.scratch / "fits", stage.work / "references.json"
        self._averaged = stage.work / "averaged"
        self._wave_sds = ratios.WAVE_SDS if network.by_ratio else cuts.WAVE_SDS

    def run(self, chunk_stations: int | None) -> References:
        """Do the rounds, unless they are finished, and return the references."""
        if not self.stage.finished:
            self._size = self.stage.begin(partial(self._prepare, chunk_stations))["patch_size"]
            references, faultiness = self._all_rounds()
            self._chosen.write_json(vars(references))
            self.stage.finish({"faultiness": faultiness, "wave_sds": self._wave_sds})
        return References(**self._chosen.read_json())

    @property
    def final_search(self) -> cuts.Search:
        first, second = self.stage.summary["wave_sds"]
        return cuts.final_search(self.stage.summary["faultiness"], (first, second))

    def averaged_fits(self) -> Iterator[Steps]:
        """Yield the fits that were kept of the averaged rounds."""
        for number in self._schedule.kept_rounds:
            if not (saved := _saved(file := self._averaged / str(number))):
                raise Damaged(f"{file} is damaged; the same command computes it anew")
            yield Steps(self.network.months, **saved)

    def _prepare(self, chunk_stations: int | None) -> dict[str, int]:
        network = self.network
        series = np.stack([network.series("monthly"), network.series("coverage")], axis=1)
        for own in series:
            if network.by_ratio:
                own[:] = ratios.to_compare(*own)
            else:
                own[0] = without_spikes(own[0]) / network.unit
        write_rows(self.files.monthly, series)
        return {"patch_size": patch_size(len(network), network.months, chunk_stations)}

    def _all_rounds(self) -> tuple[References, float]:
        """Do every round, and return the references and the network's mean `faultiness`."""
        network, nearest, schedule = self.network, self.network.nearest, self._schedule
        if not len(network):
            return References.first([], []), 1
        monthly = np.ascontiguousarray(self.files.monthly.read(np.arange(len(network)))[:, 0])
        seen = np.flatnonzero(np.isfinite(monthly)[~network.follows].any(axis=0)) // 12
        self._observed = range(12 * seen[0], 12 * seen[-1] + 12)
        steps = Steps.none(len(network), network.months)
        references = References.first(self._choose(steps, 1), nearest)
        if not any(references.neighbours):
            return references, 1

        progress = Passes(self.stage.title, schedule.rounds, saved=len(self._fits.names()))
        next_round = partial(self._round, progress, monthly)
        patches = network.patches(self._size, references.neighbours)
        for search in cuts.CAUTIOUS:
            steps = next_round(patches, references, steps, search)

        # With the worst faults gone, slower changes can be compared.
        references = references.revised(self._choose(steps, 12, references), nearest)
        patches = network.patches(self._size, references.neighbours)
        counts = np.array(list(map(bool, references.neighbours))) & ~network.follows
        years = np.isfinite(monthly)[counts].sum() / 12
        total, faultiness = np.zeros(monthly.shape), [1.0]
        for number in range(progress.done, schedule.rounds):
            if number == len(cuts.CAUTIOUS) + schedule.settling // 2:
                self._learn_the_seasons(patches, steps, counts)
            steps = next_round(patches, references, steps, cuts.DRAWN.in_network(faultiness[-1]))
            drawn = int(np.sum((steps.start > 0) & counts[steps.station]))
            faultiness.append(cuts.faultiness(drawn, years))
            if number >= schedule.rounds - schedule.averaged:
                total += steps.monthly(self.year)
            if number in schedule.kept_rounds:
                _save(self._averaged / str(number), steps)
        write_rows(self.files.faults, total / schedule.averaged)
        return references, float(np.mean(faultiness[-schedule.averaged :]))

    def _learn_the_seasons(self, patches: list[Patch], steps: Steps, counts: Mask) -> None:
        """Set the prior for the faults' harmonics, from the likely faults of these stations."""
        task = partial(_harmonics_in_patch, self.year, replace(cuts.FINAL, wave_sds=self._wave_sds))
        found = self._map(task, patches, steps, "seasons", "Measuring the seasonal terms")
        harmonics = [fault for own in compress(found, counts) for fault in own]
        self._wave_sds = learnt_wave_sds(harmonics, self._wave_sds)

    def _choose(self, steps: Steps, lag: int, before: References | None = None) -> list[Any]:
        candidates = [
            [other for other in nearest if before is None or before.neighbours[other]]
            for nearest in self.network.nearest
        ]
        patches = self.network.patches(self._size, candidates)
        name = "neighbours again" if before else "neighbours"
        title = "Revising the reference stations" if before else "Choosing reference stations"
        return self._map(partial(choose_in_patch, lag), patches, steps, name, title)

    def _round(
        self,
        progress: Passes,
        monthly: Floats,
        patches: list[Patch],
        references: References,
        steps: Steps,
        search: cuts.Search,
    ) -> Steps:
        """Cut every station anew and fit them together, unless this round has been saved."""
        number, search = progress.done, replace(search, wave_sds=self._wave_sds)
        file, name = self._fits / str(number), f"round {number + 1}"
        task = partial(_cut_patch, self.year, search, self.seed, number)
        fitted = partial(self._fitted, monthly, references, steps, search)
        if len(patches) == 1 and len(self.network) <= _SMALLEST_PATCH:
            steps = fitted(_in_patch(task, self.files, self.year, patches[0], steps))
            progress.advance(Progress(name, 0, 1))  # The stage reports its own end.
        elif saved := _saved(file):
            steps = Steps(steps.months, **saved)
        else:
            with listening(progress):
                steps = fitted(self._map(task, patches, steps, name))
            _save(file, steps)
            (self.stage.work / name).remove()
        progress.done += 1
        return steps

    def _fitted(
        self,
        monthly: Floats,
        references: References,
        steps: Steps,
        search: cuts.Search,
        found: Sequence[Cuts],
    ) -> Steps:
        """Fit the independent stations together at their new cuts, and then the copies to them."""
        new_cuts, precisions = zip(*found, strict=True)
        follows = self.network.follows
        # No station gives a follower the other half of its weight, so it brings both halves.
        precision = np.where(follows, 2, 1) * np.array(precisions)
        if self.network.by_ratio:
            monthly = self._log_anomalies(monthly, steps)
        steps = steps.recut(new_cuts, self._observed)
        for held in (follows, ~follows):
            neighbours = [[] if held[n] else own for n, own in enumerate(references.neighbours)]
            if any(neighbours):
                pairs = Pairs.of(neighbours, precision)
                with one_blas_thread():  # More threads would add up in another order.
                    steps = joint_fit(monthly, pairs, steps, self.year, search.wave_sd, held=held)
        return steps

    def _log_anomalies(self, amounts: Floats, steps: Steps) -> Floats:
        """Return the anomalies of all the amounts, computed in blocks to spare the memory."""
        anomalies = np.empty_like(amounts)
        for block in map(np.array, blocks(len(amounts), _SMALLEST_PATCH)):
            anomalies[block] = ratios.log_anomalies(
                amounts[block], steps.of(block).monthly(self.year)
            )
        return anomalies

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


def _save(file: Location, steps: Steps) -> None:
    content = io.BytesIO()
    np.savez(content, **{name: getattr(steps, name) for name in _SAVED})
    file.write(content.getbuffer())


def _saved(file: Location) -> dict[str, Any]:
    """Return a round's saved fit, which is empty if the file is absent or damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.content() or b"")) as fit:
            return {name: np.load(io.BytesIO(fit.read(f"{name}.npy"))) for name in _SAVED}
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
        return {}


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
    rngs = {} if cautious else {each.id: stream(seed, each.id, number) for each in patch.stations}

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
