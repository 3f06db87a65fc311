"""Recognising, opening and reading the curve store."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from dfts.curves.domain import Domain
from dfts.errors import InputError
from dfts.store import arrays
from dfts.store.cycles import Cycles
from dfts.store.flags import Layers, is_flag_of_dfts, observations
from dfts.store.groups import METADATA, Checked, group_attributes, read_manifest
from dfts.store.location import Location, Place, file_version, fingerprint
from dfts.store.schema import (
    ANCILLARY,
    CYCLE,
    DETAILS,
    FILLED_IN,
    FLAG,
    LEAP_DAY,
    LEAP_DAY_OF,
    PHASE,
    POINT_ARRAYS,
    POSITION,
    STANDARD_ERROR,
    STATION,
    VALUE,
    Flag,
    Variable,
)

CHUNK_BYTES = 8 * 2**20
_MOST_STATIONS_IN_A_CHUNK = 512
_FORMATS_WITHOUT_FLAGS = (1, 2)
_POINTS = "points_in_a_curve"  # an attribute of `phase`, which stays with any part of it


@dataclass(frozen=True)
class Layout:
    """The shape of a store, small enough to travel with a task.

    `layers` are what it holds for each point: the value, and perhaps a flag and a standard error.
    The curves have a `domain` if their points are no times.
    """

    n_stations: int
    cycles: Cycles
    n_phases: int
    chunk_stations: int
    chunk_cycles: int
    has_leap_days: bool = False
    layers: tuple[Variable, ...] = (VALUE,)
    domain: Domain | None = None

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

    def rechunked(self) -> "Layout":
        """Return the layout with the chunks that a new store of its size has."""
        usual = self.chunked(self.n_stations, self.cycles, self.n_phases)
        return replace(self, chunk_stations=usual.chunk_stations, chunk_cycles=usual.chunk_cycles)

    def with_layers(self, *added: Variable) -> "Layout":
        layers = tuple(each for each in LEAP_DAY_OF if each in (*self.layers, *added))
        return replace(self, layers=layers)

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
    def station_bytes_of_layers(self) -> int:
        """Return the size of a station's values together with any flags and errors."""
        point_bytes = sum(np.dtype(layer.dtype).itemsize for layer in self.layers)
        return point_bytes * self.cycles.count * self.n_phases

    @property
    def n_chunks(self) -> int:
        return math.prod(
            math.ceil(n / size) for n, size in zip(self.shape, self.chunks, strict=True)
        )

    @property
    def point_arrays(self) -> list[Variable]:
        """Return the arrays of all the layers, which are all chunked alike."""
        return [each for layer in self.layers for each in self.parts(layer)]

    def parts(self, layer: Variable) -> tuple[Variable, ...]:
        """Return the arrays that hold a layer: that of the curves, and any of the leap days."""
        return (layer, LEAP_DAY_OF[layer]) if self.has_leap_days else (layer,)

    def joined(self, parts: Sequence[Any]) -> Any:
        """Return a layer's `parts` as one array, with any leap day after the rest of its curve."""
        curves, *leap_day = parts
        return np.concatenate([curves, leap_day[0][..., None]], axis=2) if leap_day else curves

    def split(self, layers: Layers) -> dict[str, Any]:
        """Return the arrays of layers that are `joined`, by name."""
        if not self.has_leap_days:
            return {layer.name: whole for layer, whole in layers.items()}
        parts: dict[str, Any] = {}
        for layer, whole in layers.items():
            parts |= {layer.name: whole[..., :-1], LEAP_DAY_OF[layer].name: whole[..., -1]}
        return parts


class StoreReader:
    """Reads some stations in some cycles of a store, with any leap days as in `Layout.joined`.

    Each array is opened once, when it is first needed.
    """

    def __init__(self, store: Location, layout: Layout) -> None:
        self.store, self.layout = store, layout
        self._opened: dict[Variable, Any] = {}

    @cached_property
    def files(self) -> Checked:
        return Checked(self.store)

    def array(self, variable: Variable) -> Any:
        if variable not in self._opened:
            self._opened[variable] = arrays.open_member(self.files, variable.name)
        return self._opened[variable]

    def layers(self, rows: Any, cycles: slice, with_errors: bool = True) -> Layers:
        """Return all that the store holds of these points, filled values included."""

        def read(part: Variable) -> np.ndarray:
            return np.asarray(self.array(part).oindex[rows, cycles])

        return assembled(self.layout, read, with_errors)

    def observations(self, rows: Any, cycles: slice) -> np.ndarray:
        """Return the values, with NaN in place of those that were filled."""
        return observations(self.layers(rows, cycles, with_errors=False))


def assembled(layout: Layout, read: Callable[[Variable], np.ndarray], with_errors: bool) -> Layers:
    """Return the layers of some points, from a function that reads them in each stored array."""
    layers = {
        layer: layout.joined([read(part) for part in layout.parts(layer)])
        for layer in layout.layers
        if with_errors or layer != STANDARD_ERROR
    }
    if FLAG in layers and layers[FLAG].dtype != FLAG.dtype:  # xarray has written the store
        layers[FLAG] = _as_flags(layers[FLAG], is_filled=STANDARD_ERROR in layout.layers)
    return layers


def read_values(store: Location, layout: Layout, rows: Any, cycles: slice) -> np.ndarray:
    """Read some stations' observations, in which a filled value is a gap. See `StoreReader`."""
    return StoreReader(store, layout).observations(rows, cycles)


def layers_of(archive: xr.Dataset, *, leap_days: bool = True) -> Layers:
    """Return an archive's layers, lazy if it is, and with any leap days as in `Layout.joined`."""
    layout = layout_of(archive)
    if not leap_days:
        layout = replace(layout, has_leap_days=False)
    layers = {}
    for layer in layout.layers:
        parts = [
            archive[each.name].data
            if each.name in archive
            else np.full(layout.shape[:2], each.fill, each.dtype)
            for each in layout.parts(layer)
        ]
        layers[layer] = layout.joined(parts)
    if FLAG in layers:
        as_flags = partial(_as_flags, is_filled=_is_filled(archive))
        flags = layers[FLAG]
        is_lazy = hasattr(flags, "map_blocks")
        meta = np.empty((0, 0, 0), FLAG.dtype)
        layers[FLAG] = flags.map_blocks(as_flags, meta=meta) if is_lazy else as_flags(flags)
    return layers


def _as_flags(numbers: np.ndarray, is_filled: bool) -> np.ndarray:
    """Return a Dataset's flags as they are stored. xarray's `where` leaves floats, with NaN.

    Arithmetic on a whole Dataset changes its flags too. That can be ignored if none was filled.
    """
    numbers = np.nan_to_num(numbers)
    is_valid = (numbers >= 0) & (numbers <= sum(Flag)) & (numbers == np.round(numbers))
    if is_filled and not is_valid.all():
        raise InputError(
            f"the archive's `flag` holds {numbers[~is_valid][0]:g}, so it no longer tells which "
            "values were filled; do arithmetic on `value` alone, as in "
            "archive.assign(value=archive['value'] * 2)"
        )
    return np.where(is_valid, numbers, 0).astype(FLAG.dtype)


def observations_of(archive: xr.Dataset, *, leap_days: bool = False) -> Any:
    """Return an archive's values as an array that is lazy if they are, without the filled ones."""
    return observations(layers_of(archive, leap_days=leap_days))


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

    A store that dfts has checked, adjusted or filled has a `flag` for each value too.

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
    domain = domain_of(archive, name)
    if not domain and not _covers_the_cycle(archive[PHASE.name], cycles.period):
        raise InputError(
            f"{name} has only some of a {cycles.period}'s points, or has them in another order, "
            "and dfts would take them for the whole; analyse whole curves, whose results have each "
            "season's shift, or drop_vars('phase') and ignore what the results say of seasons"
        )
    has_leap_days = LEAP_DAY.name in archive and archive[LEAP_DAY.name].dims == LEAP_DAY.dims
    has_leap_days &= (cycles.period, n_phases) == ("year", 365)
    layout = Layout.chunked(n_stations, cycles, n_phases, None, has_leap_days)
    if value.chunks is not None:
        stations, curves, _ = map(max, value.chunks)
        layout = replace(layout, chunk_stations=stations, chunk_cycles=curves)
    layout = replace(layout, domain=domain).with_layers(*_ancillary_layers(archive))
    for values, flags in zip(layout.parts(VALUE), layout.parts(FLAG), strict=True):
        has_flags = FLAG in layout.layers and flags.name in archive
        if archive[values.name].attrs.get(FILLED_IN) and not has_flags:
            raise InputError(
                f"{name} has filled values, and lacks the `{flags.name}` that tells them from "
                f"observations; give the whole Dataset, or delete the attribute {FILLED_IN} of "
                f"`{values.name}` to take them all for observed"
            )
    return layout


def domain_of(archive: xr.Dataset, name: str = "the archive") -> Domain | None:
    """Return what an archive's curves run over, if it has a `position` for each point."""
    position = archive.get(POSITION.name)
    if position is None or position.dims != POSITION.dims:
        return None
    values = position.to_numpy()
    if values.dtype.kind not in "iuf" or not np.all(
        np.diff(values.astype(float), prepend=-np.inf) > 0
    ):
        raise InputError(f"{name} needs a `position` of numbers that rise; use sortby('position')")
    return Domain(position.attrs.get("long_name", POSITION.name), tuple(map(float, values)))


def _ancillary_layers(archive: xr.Dataset) -> list[Variable]:
    """Return the layers that an archive has beside its values.

    An array of the user's own that is merely called `flag` is not among them.
    """
    found = [
        layer
        for layer in (FLAG, STANDARD_ERROR)
        if layer.name in archive and archive[layer.name].dims == layer.dims
    ]
    if FLAG not in found or archive.attrs.get("dfts_format") in _FORMATS_WITHOUT_FLAGS:
        return []
    flag = archive[FLAG.name]
    if "flag_meanings" in flag.attrs:
        return found if is_flag_of_dfts(flag) else []
    # Some of xarray's operations drop the attributes.
    return found if flag.dtype == FLAG.dtype or _is_filled(archive) else []


def _is_filled(archive: xr.Dataset) -> bool:
    return STANDARD_ERROR.name in archive or bool(archive[VALUE.name].attrs.get(FILLED_IN))


def is_flagged(store: Location) -> bool:
    """Return whether dfts wrote a store with flags, even if it is damaged."""
    metadata = (store / VALUE.name / METADATA).read_json()
    attributes = metadata.get("attributes", {}) if isinstance(metadata, dict) else {}
    return FLAG.name in attributes.get(ANCILLARY, "").split()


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
    parts: dict[str, Any] = {name: manifest.of(name) if manifest else {} for name in names}
    unlisted = [] if store.is_http else [name for name in names if not parts[name]]
    parts |= {name: (store / name).versions() for name in store.existing(unlisted)}
    if manifest:
        has_flags = manifest.attributes.get("dfts_format") not in _FORMATS_WITHOUT_FLAGS
        optional = {*POINT_ARRAYS, POSITION.name} if has_flags else {LEAP_DAY.name}
        optional &= manifest.members
        parts |= {name: manifest.of(name) for name in sorted(optional)}
        parts["variable"] = manifest.attributes.get("variable")
    elif store.is_http:  # which lists no files
        parts[METADATA] = [store.url, file_version((store / METADATA).info())]
    elif (group_attributes(store) or {}).get("dfts_format") not in _FORMATS_WITHOUT_FLAGS:
        parts |= {name: (store / name).versions() for name in POINT_ARRAYS}
    return fingerprint(parts)
