"""The study of several breaks, neighbours, covariance breaks and `dfts adjust`, on real stores.

A run is a whole archive of 500 stations. For `dfts homogenise`, see `homogenisation_scores`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from dfts.curves.bases import Basis
from dfts.simulate.network_models import (
    CURVES,
    DECAYS,
    DIMENSION,
    PER_REGION,
    PlantedNetwork,
    autoregression,
    lone_stations,
    regional_network,
)
from dfts.stats.series import Floats
from studies.experiment import Experiment, Outcome

if TYPE_CHECKING:
    import xarray as xr

FIRST_YEAR = 1901
STATIONS = 500
_BASIS = Basis("fourier", DIMENSION, 73)
_LEVEL = 0.05
_NEAR = 3


def as_archive(network: PlantedNetwork) -> "xr.Dataset":
    """Return the network as an archive of yearly curves of 73 points, from FIRST_YEAR on."""
    import xarray as xr

    count, n, _ = network.series.shape
    coords: dict[str, Any] = {
        "station": np.array([f"S{number:05}" for number in range(count)], object),
        "cycle": FIRST_YEAR + np.arange(n),
    }
    if network.latitude is not None:
        coords["latitude"] = ("station", network.latitude)
        coords["longitude"] = ("station", network.longitude)
    basis = Basis("fourier", network.series.shape[2], _BASIS.points)
    values = basis.evaluate(network.series).astype("float32")
    return xr.Dataset({"value": (("station", "cycle", "phase"), values)}, coords)


def several_breaks(rng: np.random.Generator, sd: Floats, stations: int = STATIONS) -> Outcome:
    """Score `--multiple` on stations with three breaks, and on stations with none."""
    network = lone_stations(rng, stations, sd, breaks=3)
    found = _breaks(network, multiple=True)
    planted = FIRST_YEAR - 1 + np.array([list(steps) for steps in network.steps])[:, :, None]
    dates, low, high = (
        found[f"list_{name}"].to_numpy()[:, None] for name in ("last_before", "ci_low", "ci_high")
    )
    near = np.abs(dates - planted) <= _NEAR
    reported = found["n_breaks"].to_numpy().sum()
    clean = _breaks(lone_stations(rng, stations, sd, breaks=0), multiple=True)
    return {
        "found": near.any(axis=2).mean(),
        "real": near.any(axis=2).sum() / reported,  # one planted break vouches for one only
        "interval covers": ((low <= planted) & (planted <= high)).any(axis=1).sum() / reported,
        "called a step": (found["list_better_fit"].to_numpy() == "step").sum() / reported,
        "clean with a break": (clean["n_breaks"].to_numpy() > 0).mean(),
    }


def against_neighbours(
    rng: np.random.Generator,
    sd: Floats,
    stations: int = STATIONS,
    placed: bool = True,
    **model: Any,
) -> Outcome:
    """Return the shares of faulty and clean stations flagged, with neighbours and without."""
    network = regional_network(rng, stations, sd, **model)
    if not placed:
        network = PlantedNetwork(network.series, network.steps)
    faulty = np.array([bool(steps) for steps in network.steps])
    with_reference = _breaks(network, reference="neighbours", multiple=True)
    flagged = {
        "neighbours": _breaks(network, reference="neighbours")["p_value"].to_numpy() <= _LEVEL,
        "with --multiple": with_reference["n_breaks"].to_numpy() > 0,
        "plain": _breaks(network)["p_value"].to_numpy() <= _LEVEL,
    }
    dated = [
        (np.abs(dates - (FIRST_YEAR - 1 + k)) <= _NEAR).any()
        for dates, steps in zip(
            with_reference["list_last_before"].to_numpy(), network.steps, strict=True
        )
        for k in steps
    ]
    return {
        **{f"faulty: {name}": flags[faulty].mean() for name, flags in flagged.items()},
        "steps dated": float(np.mean(dated)),
        **{f"clean: {name}": flags[~faulty].mean() for name, flags in flagged.items()},
    }


def variance_change(rng: np.random.Generator, sd: Floats, stations: int = STATIONS) -> Outcome:
    """Return the covariance test's rejection rates for no change, a step and a doubled variance."""

    def rejected(series: Floats) -> float:
        found = _breaks(PlantedNetwork(series, []), target="covariance")
        return float((found["p_value"].to_numpy() <= _LEVEL).mean())

    doubled = autoregression(rng, stations, sd)
    doubled[:, CURVES // 2 :] *= np.sqrt(2)
    return {
        "no change": rejected(autoregression(rng, stations, sd)),
        "a step in the mean": rejected(lone_stations(rng, stations, sd, breaks=1).series),
        "variance doubles": rejected(doubled),
    }


def adjustment(
    rng: np.random.Generator,
    sd: Floats,
    reference: Literal["none", "neighbours"],
    stations: int = STATIONS,
) -> Outcome:
    """Return the mean share by which a planted step's norm shrinks; a missed step counts as 0.

    "As seen" is the jump between the means of the adjacent true segments, less the network's for a
    station with neighbours. "Against the truth" also counts the noise removed along with the step.
    """
    from dfts import api

    if reference == "none":
        network = lone_stations(rng, stations, sd, breaks=3)
        common = np.zeros_like(network.series)
    else:
        network = regional_network(rng, stations, sd)
        common = _regional_means(network)
    archive = as_archive(network)
    with _scratch() as folder:
        api.breaks(archive, folder / "breaks", multiple=True, reference=reference)
        adjusted = api.adjust(archive, folder / "adjusted.zarr", breaks=folder / "breaks")
        after = _BASIS.project(adjusted["value"].to_numpy())

    seen, true = [], []
    for steps, old, new in zip(network.steps, network.series - common, after - common, strict=True):
        jumps = (_jumps(series, list(steps)) for series in (old, new))
        for shift, before, left in zip(steps.values(), *jumps, strict=True):
            seen.append(1 - np.linalg.norm(left) / np.linalg.norm(before))
            true.append(1 - np.linalg.norm(shift + left - before) / np.linalg.norm(shift))
    return {"as seen": float(np.mean(seen)), "against the truth": float(np.mean(true))}


def steady_trend(rng: np.random.Generator, sd: Floats, stations: int = STATIONS) -> Outcome:
    """Return how often a step is called a step, and a linear trend a trend.

    The trend rises by twice the planted step over the record.
    """
    steps = lone_stations(rng, stations, sd, breaks=1)
    shifts = np.array([shift for own in steps.steps for shift in own.values()])
    lines = autoregression(rng, stations, sd) + np.linspace(0, 2, CURVES)[:, None] * shifts[:, None]
    return {
        f"{name} called a {name}": (_breaks(network)["better_fit"].to_numpy() == name).mean()
        for name, network in (("step", steps), ("trend", PlantedNetwork(lines, [])))
    }


def _breaks(network: PlantedNetwork, **options: Any) -> "xr.Dataset":
    from dfts import api

    with _scratch() as folder:
        return api.breaks(as_archive(network), folder, **options).load()


@contextmanager
def _scratch() -> Iterator[Path]:
    """Yield a temporary folder, and compute in this process, since a trial may itself be a task."""
    import dask

    with TemporaryDirectory(prefix="dfts-") as folder, dask.config.set(scheduler="synchronous"):
        yield Path(folder)


def _regional_means(network: PlantedNetwork) -> Floats:
    """Return, for each station, the mean series of its region's clean stations."""
    region = np.arange(len(network.steps)) // PER_REGION
    clean = np.array([not steps for steps in network.steps])
    means = [network.series[clean & (region == each)].mean(axis=0) for each in np.unique(region)]
    return np.array(means)[region]


def _jumps(series: Floats, breaks: list[int]) -> Floats:
    return np.diff([segment.mean(axis=0) for segment in np.split(series, breaks)], axis=0)


_HARSH: dict[str, Any] = {"faulty": 0.5, "breaks": 3, "ragged": True}
_NETWORK = "Faults in a warming network"
_MILD, _STEEP = DECAYS["1/√l"], DECAYS["1/l"]
_GEOMETRIC: Floats = 1 / 3 ** np.arange(DIMENSION, dtype=float)
_ROWS: list[tuple[str, str, Any]] = [
    *(
        ("Three breaks a station", name, partial(several_breaks, sd=sd))
        for name, sd in DECAYS.items()
    ),
    ("Three breaks a station", "3^(−l)", partial(several_breaks, sd=_GEOMETRIC)),
    (_NETWORK, "1/√l", partial(against_neighbours, sd=_MILD)),
    (_NETWORK, "1/l", partial(against_neighbours, sd=_STEEP)),
    (_NETWORK, "1/l, no coordinates", partial(against_neighbours, sd=_STEEP, placed=False)),
    (_NETWORK, "1/l, unruly", partial(against_neighbours, sd=_STEEP, **_HARSH)),
    (_NETWORK, "D = 1, unruly", partial(against_neighbours, sd=np.ones(1), **_HARSH)),
    *(("Covariance", name, partial(variance_change, sd=sd)) for name, sd in DECAYS.items()),
    ("Adjustment", "1/√l, neighbours", partial(adjustment, sd=_MILD, reference="neighbours")),
    ("Adjustment", "1/√l, three breaks, alone", partial(adjustment, sd=_MILD, reference="none")),
    ("Step or trend", "1/l", partial(steady_trend, sd=_STEEP)),
]
EXPERIMENTS = [Experiment(table, setting, trial, runs=1) for table, setting, trial in _ROWS]
