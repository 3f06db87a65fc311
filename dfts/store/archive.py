"""Recognising, opening and reading the curve store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dfts.errors import InputError
from dfts.store import arrays
from dfts.store.cycles import Cycles
from dfts.store.groups import METADATA, group_attributes, read_manifest
from dfts.store.location import Location, Place, file_version, fingerprint
from dfts.store.schema import CYCLE, DETAILS, LEAP_DAY, PHASE, STATION, VALUE, Variable

CHUNK_BYTES = 8 * 2**20
_MOST_STATIONS_IN_A_CHUNK = 512
_POINTS = "points_in_a_curve"  # an attribute of `phase`, which stays with any part of it


@dataclass(frozen=True)
class Layout:
    """The shape of a store, small enough to travel with a task."""

    n_stations: int
    cycles: Cycles
    n_phases: int
    chunk_stations: int
    chunk_cycles: int
    has_leap_days: bool = False

    @classmethod
    def chunked(
        cls,
        n_stations: int,
        cycles: Cycles,
        n_phases: int,
        chunk_stations: int | None = None,
        has_leap_days: bool = False,
    ) -> "Layout":
        """Return a layout with chunks of about CHUNK_BYTES, of whole records where they fit."""
        curves = max(1, CHUNK_BYTES // (4 * n_phases))
        stations = chunk_stations or min(_MOST_STATIONS_IN_A_CHUNK, curves // cycles.count)
        stations = max(1, min(stations, n_stations))
        return cls(n_stations, cycles, n_phases, stations, min(cycles.count, curves), has_leap_days)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.n_stations, self.cycles.count, self.n_phases

    @property
    def chunks(self) -> tuple[int, int, int]:
        return self.chunk_stations, self.chunk_cycles, self.n_phases

    @property
    def chunk_bytes(self) -> int:
        return 4 * math.prod(self.chunks)

    @property
    def station_bytes(self) -> int:
        return 4 * self.cycles.count * self.n_phases

    @property
    def n_chunks(self) -> int:
        return math.prod(
            math.ceil(n / size) for n, size in zip(self.shape, self.chunks, strict=True)
        )

    @property
    def observed(self) -> tuple[Variable, ...]:
        """Return the arrays of observations, which are all chunked alike."""
        return (VALUE, LEAP_DAY) if self.has_leap_days else (VALUE,)

    def joined(self, parts: Sequence[Any]) -> Any:
        """Return the `observed` arrays as one, with any leap day after the points of its curve."""
        value, *leap_day = parts
        return np.concatenate([value, leap_day[0][..., None]], axis=2) if leap_day else value

    def split(self, values: Any) -> dict[str, Any]:
        """Return the `observed` arrays by name, from one that is `joined`."""
        if not self.has_leap_days:
            return {VALUE.name: values}
        return {VALUE.name: values[..., :-1], LEAP_DAY.name: values[..., -1]}


def read_values(store: Location, layout: Layout, rows: Any, cycles: slice) -> np.ndarray:
    """Read some stations' values in some cycles, with any leap days as in `Layout.joined`."""
    opened = (arrays.open_array(store / each.name) for each in layout.observed)
    return layout.joined([np.array(array.oindex[rows, cycles]) for array in opened])


def is_archive(store: Location) -> bool:
    """Return whether a finished curve store is there, damaged or not."""
    if _is_one_file(store) or "dfts_format" not in (group_attributes(store) or {}):
        return False
    return (store / VALUE.name / METADATA).exists() or _lists_values(store)


def _is_one_file(place: Location) -> bool:
    """Return whether the place is a file, below which a web service may fail on any name."""
    if place.is_http:
        return place.exists() and place.info().get("mimetype") != "text/html"
    return place.is_local and place.is_file()


def _lists_values(store: Location) -> bool:
    return (manifest := read_manifest(store)) is not None and VALUE.name in manifest.members


def is_meant_for_a_store(store: Location) -> bool:
    """Return whether dfts has begun a store there, whatever has become of it since."""
    if _is_one_file(store):
        return False
    is_begun = not store.is_http and (store / ".dfts" / METADATA).exists()
    return is_begun or is_archive(store) or _lists_values(store)


def open_archive(store: Place | Location) -> xr.Dataset:
    """Open a curve store lazily, as `value(station, cycle, phase)` with the stations' details.

    Parameters
    ----------
    store
        The path or URL of what `ingest`, `simulate_archive` or `adjust` wrote.

    Examples
    --------
    >>> _ = dfts.simulate_archive("a.zarr", stations=2, curves=50)
    >>> dict(dfts.open_archive("a.zarr")["value"].sizes)
    {'station': 2, 'cycle': 50, 'phase': 365}
    """
    store = Location.of(store)
    if not is_archive(store):
        raise InputError(f"{store} {_why_not_an_archive(store)}")
    archive = arrays.open_group(store)
    archive[PHASE.name].attrs[_POINTS] = layout_of(archive, str(store)).n_phases
    archive.encoding = {"source": store.address or store.url}
    return archive


def _why_not_an_archive(store: Location) -> str:
    if is_archive(store / "archive.zarr"):
        return f"is a results folder; its store is {store / 'archive.zarr'}"
    if (store / ".dfts").exists() or _lists_values(store):
        return f"is unfinished, or has lost its {METADATA}; run the command that writes it again"
    if store.exists():
        return "is not a dfts store; make one from it with `dfts ingest SOURCE -o STORE`"
    return "does not exist; check the path, or make a store with `dfts ingest`"


def layout_of(archive: xr.Dataset, name: str = "the archive") -> Layout:
    """Return an archive's layout, after checking it against the schema."""
    value = archive.get(VALUE.name)
    if value is None or value.dims != VALUE.dims or value.size == 0:
        raise InputError(
            f"{name} needs a variable value{VALUE.dims} that is not empty; `dfts ingest` makes one"
        )
    if not archive.get_index("station").is_unique:
        raise InputError(f"{name} repeats a station id; give each station its own")
    try:
        cycles = Cycles.of(archive["cycle"])
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
    n_stations, _, n_phases = value.shape
    if not _covers_the_cycle(archive[PHASE.name], cycles.period):
        raise InputError(
            f"{name} has only some of a {cycles.period}'s points, or has them in another order, "
            "and dfts would take them for the whole; analyse whole curves, whose results have each "
            "season's shift, or drop_vars('phase') and ignore what the results say of seasons"
        )
    has_leap_days = LEAP_DAY.name in archive and archive[LEAP_DAY.name].dims == LEAP_DAY.dims
    has_leap_days &= (cycles.period, n_phases) == ("year", 365)
    if value.chunks is None:
        return Layout.chunked(n_stations, cycles, n_phases, None, has_leap_days)
    stations, curves, _ = map(max, value.chunks)
    return Layout(n_stations, cycles, n_phases, stations, curves, has_leap_days)


def _covers_the_cycle(phase: xr.DataArray, period: str) -> bool:
    """Return whether the points span the whole cycle, as every fifth day does and summer does not.

    A user's axis may count from 1, or in any unit.
    """
    ticks = phase.to_numpy()
    if ticks.dtype.kind not in "iuf":
        return True
    steps = np.diff(ticks)
    if points := phase.attrs.get(_POINTS):
        step = steps[0] if steps.size else 1
        is_even = step > 0 and np.allclose(steps, step)
        return bool(is_even and ticks[0] <= step and ticks[-1] + 2 * step > points)
    is_in_a_year = (
        period == "year" and ticks.dtype.kind != "f" and 0 <= ticks.min() <= ticks.max() <= 366
    )
    return not (is_in_a_year and np.any(steps == 1) and (ticks[0] > 1 or np.any(steps != 1)))


def station_ids(archive: xr.Dataset) -> np.ndarray:
    return np.array([str(station) for station in archive["station"].to_numpy()], object)


def details_of(archive: xr.Dataset) -> dict[str, np.ndarray]:
    """Return those of the DETAILS that the archive has, by name."""
    return {name: archive[name].to_numpy() for name in DETAILS if name in archive}


def detail_of(archive: xr.Dataset, name: str) -> np.ndarray:
    """Return one of the DETAILS, which is blank if the archive lacks it."""
    if name in archive:
        return archive[name].to_numpy()
    return np.full(archive.sizes["station"], DETAILS[name].fill, DETAILS[name].array_type)


def archive_fingerprint(store: Location) -> str:
    """Return a digest that changes whenever anything that an analysis reads does.

    Files that have no checksums are known by their sizes and times, which a copy may not keep.
    """
    manifest, names = read_manifest(store), (VALUE.name, STATION.name, CYCLE.name, *DETAILS)
    parts: dict[str, Any] = {
        name: (manifest and manifest.of(name)) or (store / name).versions() for name in names
    }
    if manifest and LEAP_DAY.name in manifest.members:
        parts[LEAP_DAY.name] = manifest.of(LEAP_DAY.name)
    if manifest:
        parts["variable"] = manifest.attributes.get("variable")
    elif store.is_http:  # which lists no files
        parts[METADATA] = [store.url, file_version((store / METADATA).info())]
    return fingerprint(parts)
