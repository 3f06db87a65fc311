"""How well a real archive's clusters reproduce, in other years and after its records change."""

from collections.abc import Callable, Iterator
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

import dfts
from dfts.curves.gaps import is_kept
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.geography import Globe
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats, Integers
from dfts.store.archive import detail_of
from studies.markdown import markdown_table

COUNTS = range(3, 9)  # the numbers of clusters over which agreement is averaged
_ROUNDS = 5  # the stations are altered in this many rounds, a different share in each
_MEMBERS = 15  # the stations in a planted group
_YEARS = 60  # the length of each one's record


def _labels(archive: xr.Dataset, counts: range = COUNTS, **options: Any) -> list[Integers]:
    """Return the stations' clusters for each of these numbers of clusters."""
    with TemporaryDirectory() as folder:
        results = (
            dfts.cluster(archive, folder, clusters=k, resamples=0, **options) for k in counts
        )
        return [result["cluster"].to_numpy() for result in results]


def early_against_late(archive: xr.Dataset, **options: Any) -> float:
    """Return the mean adjusted Rand index between the clusters of the early and the late years.

    Only the stations that are clustered in both halves count.
    """
    middle = archive.sizes["cycle"] // 2
    parts = (archive.isel(cycle=half) for half in (slice(middle), slice(middle, None)))
    pairs = zip(*(_labels(part, **options) for part in parts), strict=True)
    return float(np.mean([adjusted_rand_index(a[a * b > 0], b[a * b > 0]) for a, b in pairs]))


def neighbours_kappa(archive: xr.Dataset, **options: Any) -> float:
    """Return Cohen's κ for a station being in the same cluster as its nearest neighbour.

    It is 0 if that happens as often as by chance, and 1 if it always does.
    """
    places, kappas = [detail_of(archive, name) for name in ("latitude", "longitude")], []
    for labels in _labels(archive, **options):
        placed = np.flatnonzero((labels > 0) & np.isfinite(places[0] + places[1]))
        if len(placed) < 2:
            return np.nan
        nearest = Globe(places[0], places[1], placed).nearest(placed, 1, np.inf)[:, 0, 0]
        chance = np.sum((np.bincount(labels[placed]) / len(placed)) ** 2)
        together = np.mean(labels[placed] == labels[nearest.astype(int)])
        kappas.append((together - chance) / (1 - chance))
    return float(np.mean(kappas))


def halves(archive: xr.Dataset, seed: int, runs: int) -> str:
    """Tabulate, for each distance, how well the clusters agree in time and in space."""
    measures = early_against_late, neighbours_kappa
    rows = [
        [f"`{name}`", *(f"{each(archive, distance=name, seed=seed):.2f}" for each in measures)]
        for name in ("auto", "correlation", "coherence", "crossfit")
    ]
    return markdown_table(["distance", "early against late", "neighbours' κ"], rows)


def _breaks_and_a_trend(curves: Floats, rng: np.random.Generator) -> Floats:
    """Add three steps of sd 1, each with a seasonal shape, and a trend of up to 3 a century."""
    years, angle = np.arange(len(curves))[:, None], np.linspace(0, 2 * np.pi, curves.shape[1])
    for after in rng.integers(len(curves), size=3):
        shape = rng.normal() + rng.normal() * np.cos(angle + rng.uniform(0, np.pi)) / 2
        curves = curves + (years > after) * shape
    return curves + rng.uniform(-0.03, 0.03) * years


def _half_of_the_record(curves: Floats, rng: np.random.Generator) -> Floats:
    passed = np.isfinite(curves).sum(axis=1).cumsum()
    return np.where(((passed <= passed[-1] / 2) == rng.integers(2))[:, None], curves, np.nan)


def _a_tenth_removed(curves: Floats, rng: np.random.Generator) -> Floats:
    return np.where(rng.random(curves.shape) < 0.1, np.nan, curves)


CHANGES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "three breaks and a trend planted": _breaks_and_a_trend,
    "the first or the second half cut off": _half_of_the_record,
    "a tenth of the days removed": _a_tenth_removed,
}


def moved(archive: xr.Dataset, before: Integers, change: str, seed: int) -> tuple[float, float]:
    """Return the shares of the altered stations, and of the others, that change cluster."""
    rng, values = stream(seed, change), archive["value"]
    turn, altered, others = rng.permutation(len(before)) % _ROUNDS, [], []
    for own in (turn == number for number in range(_ROUNDS)):
        changed = values.to_numpy().copy()
        changed[own] = [CHANGES[change](curves, rng) for curves in changed[own]]
        copy = archive.assign(value=values.copy(data=changed))
        after = dfts.cluster(copy, clusters=before.max(), resamples=0, seed=seed)["cluster"].values
        both = before * after > 0
        table = np.zeros((before.max() + 1,) * 2)
        np.add.at(table, (before[both], after[both]), 1)
        has_moved = linear_sum_assignment(table, maximize=True)[1][before] != after
        altered += has_moved[both & own].tolist()
        others += has_moved[both & ~own].tolist()
    return float(np.mean(altered)), float(np.mean(others))


def changes(archive: xr.Dataset, seed: int, runs: int) -> str:
    """Tabulate how many stations change cluster after each kind of change to their records."""
    before = dfts.cluster(archive, resamples=0, seed=seed)["cluster"].to_numpy()
    rows = [[name, *(f"{x:.1%}" for x in moved(archive, before, name, seed))] for name in CHANGES]
    return markdown_table([f"with K = {before.max()}", "altered stations moved", "others"], rows)


def _planted_runs(archive: xr.Dataset, groups: int, seed: int, runs: int) -> Iterator[list[float]]:
    """Yield, for each run, the adjusted Rand index, and whether K is right or too large.

    Each group stands for one real station, and each of its members is a draw from that station's
    complete years.
    """
    values = archive["value"].to_numpy()
    complete = is_kept(np.isfinite(values).sum(axis=2), values.shape[2])
    if len(long_enough := np.flatnonzero(complete.sum(axis=1) >= _YEARS)) < groups:
        raise dfts.InputError(f"planting needs {groups} stations with {_YEARS} complete years")
    for rng in (stream(seed, "planted", groups, run) for run in range(runs)):
        truth = rng.choice(long_enough, groups, replace=False).repeat(_MEMBERS)
        drawn = [values[n][rng.choice(np.flatnonzero(complete[n]), _YEARS)] for n in truth]
        axes = {"station": [f"m{n}" for n in range(len(truth))], "cycle": np.arange(_YEARS) + 1901}
        network = xr.Dataset({"value": (archive["value"].dims, drawn)}, axes, archive.attrs)
        given, chosen = (
            dfts.cluster(network, clusters=k, resamples=0)["cluster"].values for k in (groups, None)
        )
        yield [adjusted_rand_index(truth, given), chosen.max() == groups, chosen.max() > groups]


def planted(archive: xr.Dataset, seed: int, runs: int) -> str:
    """Tabulate how well groups that are made from the real years are recovered."""
    rows = []
    for groups in (1, 2, 4, 6):
        means = np.mean(list(_planted_runs(archive, groups, seed, runs)), axis=0)
        rows.append([str(groups), *(f"{mean:.3f}" for mean in means)])
    return markdown_table(["groups", "ARI, K given", "K right", "K too large"], rows)


def _shuffled_network(archive: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
    """Make 3 to 20 stations alike, by dealing their anomalies among them anew in every year."""
    drawn = rng.permutation(archive.sizes["station"])[: rng.integers(3, 21)]
    values = archive["value"].isel(station=drawn)
    anomalies = (values - values.mean("cycle")).to_numpy()
    for year in range(anomalies.shape[1]):
        anomalies[:, year] = rng.permutation(anomalies[:, year])
    return values.copy(data=anomalies)


def shuffled(archive: xr.Dataset, seed: int, runs: int) -> str:
    """Tabulate how often stations with real weather, but no differences, stay in one cluster."""
    rows = []
    for name in ("auto", "correlation", "coherence", "crossfit", "periodogram"):
        networks = (_shuffled_network(archive, stream(seed, name, run)) for run in range(runs))
        found = [
            dfts.cluster(each, distance=name, resamples=0)["cluster"].max() for each in networks
        ]
        rows.append([f"`{name}`", f"{np.mean(np.array(found) == 1):.2f}"])
    return markdown_table(["distance", "one cluster"], rows)
