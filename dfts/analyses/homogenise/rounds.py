"""The rounds: each is a map over patches of stations, and one sparse solve on the client.

Only monthly means take part. Every round's fit is saved, and a run resumes after the last.
"""

import io
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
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
from dfts.execution.partitions import Partition
from dfts.execution.progress import Passes, listening
from dfts.execution.stage import Stage
from dfts.stats.homogenisation import cuts
from dfts.stats.homogenisation.difference import difference, without_spikes
from dfts.stats.homogenisation.joint_fit import Pairs, joint_fit
from dfts.stats.homogenisation.neighbours import composite
from dfts.stats.homogenisation.steps import AVERAGED, ROUNDS, Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats
from dfts.store.location import Location
from dfts.store.rows import Rows

_SAVED = ("station", "start", "coefficients")
_MONTHS_IN_A_PATCH = 2**20
_SMALLEST_PATCH = 100  # stations; a round of fewer takes less time than handing it out


def patch_size(stations: int, months: int, wanted: int | None) -> int:
    """Return the stations in a patch. Rounds are short, so each thread gets few patches."""
    threads, largest = capacity().threads, _MONTHS_IN_A_PATCH // months
    patches = threads * max(1, math.ceil(stations / (threads * largest)))
    return wanted or min(largest, max(math.ceil(stations / patches), _SMALLEST_PATCH))


@dataclass(frozen=True)
class RoundFiles:
    """What the rounds keep, in the order of the network."""

    monthly: Rows  # the anomalies, and the share of the days that each is the mean of
    faults: Rows  # the mean of the rounds' fits

    @classmethod
    def of(cls, stage: Stage, months: int) -> "RoundFiles":
        return cls(
            network_rows(stage.work / "monthly", 2, months),
            network_rows(stage.work / "faults", months),
        )


class Rounds:
    """The stage that chooses the references, and fits all the stations' faults together."""

    def __init__(self, stage: Stage, network: Network, year: Year, seed: int) -> None:
        self.stage, self.network, self.year, self.seed = stage, network, year, seed
        self.files = RoundFiles.of(stage, network.months)
        self._fits, self._chosen = stage.scratch / "fits", stage.work / "references.json"
        self._averaged = stage.work / "averaged"

    def run(self, chunk_stations: int | None) -> References:
        """Do the rounds, unless they are finished, and return the references."""
        if not self.stage.finished:
            self._size = self.stage.begin(partial(self._prepare, chunk_stations))["patch_size"]
            references, faultiness = self._all_rounds()
            self._chosen.write_json(vars(references))
            self.stage.finish({"faultiness": faultiness})
        return References(**self._chosen.read_json())

    @property
    def final_search(self) -> cuts.Search:
        return cuts.FINAL.in_network(self.stage.summary["faultiness"])

    def averaged_fits(self) -> Iterator[Steps]:
        """Yield the fits of the finished rounds that are averaged."""
        for number in range(AVERAGED):
            if not (saved := _saved(file := self._averaged / str(number))):
                raise Damaged(f"{file} is damaged; the same command computes it anew")
            yield Steps(self.network.months, **saved)

    def _prepare(self, chunk_stations: int | None) -> dict[str, int]:
        network = self.network
        series = np.stack([network.series("monthly"), network.series("coverage")], axis=1)
        for own in series:
            own[0] = without_spikes(own[0]) / network.unit
        write_rows(self.files.monthly, series)
        return {"patch_size": patch_size(len(network), network.months, chunk_stations)}

    def _all_rounds(self) -> tuple[References, float]:
        """Do every round, and return the references and the network's mean `faultiness`."""
        network, nearest = self.network, self.network.nearest
        if not len(network):
            return References.first([], []), 1
        monthly = np.ascontiguousarray(self.files.monthly.read(np.arange(len(network)))[:, 0])
        seen = np.flatnonzero(np.isfinite(monthly)[~network.follows].any(axis=0)) // 12
        self._observed = range(12 * seen[0], 12 * seen[-1] + 12)
        steps = Steps.none(len(network), network.months)
        references = References.first(self._choose(steps, 1), nearest)
        if not any(references.neighbours):
            return references, 1

        progress = Passes(self.stage.title, ROUNDS, saved=len(self._fits.names()))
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
        while progress.done < ROUNDS:
            steps = next_round(patches, references, steps, cuts.DRAWN.in_network(faultiness[-1]))
            drawn = int(np.sum((steps.start > 0) & counts[steps.station]))
            faultiness.append(cuts.faultiness(drawn, years))
            if progress.done > ROUNDS - AVERAGED:
                total += steps.monthly(self.year)
                _save(self._averaged / str(ROUNDS - progress.done), steps)
        write_rows(self.files.faults, total / AVERAGED)
        return references, float(np.mean(faultiness[-AVERAGED:]))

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
        number = progress.done
        file, name = self._fits / str(number), f"round {number + 1}"
        if saved := _saved(file):
            steps = Steps(steps.months, **saved)
        else:
            task = partial(_cut_patch, self.year, search, self.seed, number)
            with listening(progress):
                new_cuts, precision = zip(*self._map(task, patches, steps, name), strict=True)
            with one_blas_thread():  # More threads would add up in another order.
                steps = steps.recut(new_cuts, self._observed)
                steps = self._fitted(monthly, references, np.array(precision), steps)
            _save(file, steps)
            (self.stage.work / name).remove()
        progress.done += 1
        return steps

    def _fitted(
        self, monthly: Floats, references: References, precision: Floats, steps: Steps
    ) -> Steps:
        """Fit the independent stations together, and then the copies that follow to them."""
        follows = self.network.follows
        # No station gives a follower the other half of its weight, so it brings both halves.
        precision = np.where(follows, 2 * precision, precision)
        for held in (follows, ~follows):
            neighbours = [[] if held[n] else own for n, own in enumerate(references.neighbours)]
            if any(neighbours):
                pairs = Pairs.of(neighbours, precision)
                steps = joint_fit(monthly, pairs, steps, self.year, held=held)
        return steps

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
            partial(_on_patch, task, self.files.monthly, self.year), items, name, title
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


def _on_patch(task: Callable[..., Any], rows: Rows, year: Year, partition: Partition) -> Any:
    partition.require_whole()
    [(patch, steps)] = partition.items
    monthly, coverage = rows.read(patch.members).swapaxes(0, 1)
    return task(patch, monthly, coverage, steps.monthly(year))


def _cut_patch(
    year: Year,
    search: cuts.Search,
    seed: int,
    number: int,
    patch: Patch,
    monthly: Floats,
    coverage: Floats,
    faults: Floats,
) -> list[tuple[list[int], float]]:
    """Return each station's cuts, and its weight in the joint fit."""
    adjusted, cautious = patch.without_repeats(monthly - faults), number < len(cuts.CAUTIOUS)
    # Making them all at once is faster, since NumPy's seeding code stays in the processor's cache.
    rngs = {} if cautious else {each.id: stream(seed, each.id, number) for each in patch.stations}

    def cut(station: Station) -> tuple[list[int], float]:
        if not station.others.size:
            return [], 0.0
        own, fitted = station.place, None if cautious else faults[station.place]
        series = difference(
            monthly[own], coverage[own], composite(adjusted, station.others), fitted
        )
        if cautious:
            found, _ = cuts.likely_cuts(
                series, year, search, station.known, cuts.CAUTIOUS_THRESHOLD
            )
        else:
            found = cuts.drawn_cuts(series, year, search, station.known, rngs[station.id])
        return found.tolist(), series.level_precision / cuts.DRAWN.caution

    return [cut(station) for station in patch.stations]
