"""A store made from another: what it inherits, and whether its input has changed since."""

import json
import posixpath
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dfts.errors import InputError, Unreachable
from dfts.store.archive import (
    archive_fingerprint,
    details_of,
    layout_of,
    open_archive,
    station_ids,
)
from dfts.store.groups import group_attributes, read_manifest
from dfts.store.location import Location, fingerprint
from dfts.store.schema import ADJUSTMENT_ERROR, DETAILS, SKIPS_DAYS, VALUE, Variable, per_station
from dfts.store.writer import NewStore, as_columns

_HANDED_ON = ("variable", "quantity", "aggregate", "clock", SKIPS_DAYS, "sources", "selection")
_METHODS = "methods"  # This attribute lists what each treatment did, in sentences for a paper.
_MADE_FROM = "made_from"  # This attribute is JSON text, so that NetCDF can hold it too.
SELECTED_FROM = "selected_from"  # This attribute names the whole of which a store is a part.


class Origin(NamedTuple):
    """A store from which another was made, directly or through others."""

    url: str
    way: str  # the path to it from the derived store, if both are on a disk
    fingerprint: str


class Staleness(NamedTuple):
    """The finding that a derived store was made from an earlier state of its input."""

    sentence: str
    is_moved_away: bool  # from its input, as a version that is kept on purpose would be


def derived_store(
    target: Location, source: xr.Dataset, store: Location, added: Collection[Variable] = ()
) -> NewStore:
    """Describe a new store with the shape of `source`, and with all that it knows of its stations.

    `source` is the whole or a part of `store`, which is recorded as the new one's input. The new
    store has the layers of `source`, and the `added` ones.
    """
    columns = {}
    for name, array in source.variables.items():
        if array.dims == ("station",) and name not in ("station", *DETAILS):
            dtype = {"i": "int64", "u": "int64", "f": "float64"}.get(array.dtype.kind, "str")
            variable = per_station(str(name), dtype, array.attrs.get("long_name", ""))
            variable = ADJUSTMENT_ERROR if name == ADJUSTMENT_ERROR.name else variable
            columns[variable] = array.to_numpy().astype(str) if dtype == "str" else array.to_numpy()
    value = source[VALUE.name]
    return NewStore(
        target,
        layout_of(source).with_layers(*added),
        station_ids(source),
        value.attrs.get("units"),
        str(value.dtype),
        {**columns, **as_columns(details_of(source))},
        handed_on(source) | {_MADE_FROM: json.dumps(_origins_of_new(target, store))},
    )


def handed_on(source: xr.Dataset) -> dict[str, Any]:
    """Return the attributes that say what an archive's values are, and where they came from."""
    names = [name for name in (*_HANDED_ON, _METHODS) if name in source.attrs]
    names += treatments(source.attrs)
    return {name: np.asarray(source.attrs[name]).tolist() for name in names}


def treatments(attributes: Mapping[str, Any]) -> list[str]:
    """Return the names of the attributes, such as `homogenised_from`, that store steps have left.

    Each lists the stores to which its step was applied.
    """
    others = (_MADE_FROM, SELECTED_FROM)
    return [name for name in attributes if str(name).endswith("_from") and name not in others]


def methods_of(attributes: Mapping[str, Any]) -> list[str]:
    """Return what was done to a store's records. Earlier releases noted only the treatments."""
    if _METHODS in attributes:
        return np.ravel(attributes[_METHODS]).tolist()
    done = [name.removesuffix("_from") for name in treatments(attributes)]
    return [f"The records had been {word} by an earlier release of dfts." for word in done]


def treated(source: xr.Dataset, treatment: str, store: Location, method: str) -> dict[str, Any]:
    """Return the attributes which say that a new store is `store` after one more treatment."""
    name = f"{treatment}_from"
    return {
        name: [*source.attrs.get(name, []), str(store)],
        _METHODS: [*methods_of(source.attrs), method],
    }


def given_store(store: Location, archive: xr.Dataset) -> Location:
    """Return a store as the user knows it, which for a selected part is the whole."""
    return Location.of(archive.attrs.get(SELECTED_FROM, store))


def ancestry(source: xr.Dataset) -> dict[str, str]:
    """Return what the recipe of a store made from `source` needs, to keep its origins true."""
    origins = [origin.fingerprint for origin in _origins(source)]
    return {_MADE_FROM: fingerprint(origins)} if origins else {}


def is_derived(store: Location) -> bool:
    """Return whether the store records what it was made from."""
    return _MADE_FROM in (group_attributes(store) or {})


def has_changed(store: Location, fingerprints: Collection[str]) -> bool:
    """Return whether a store is there, and has none of these fingerprints.

    A store without checksums is not judged, since a mere copy of it has another fingerprint.
    """
    with suppress(Unreachable, PermissionError):  # its password is not on record
        return read_manifest(store) is not None and archive_fingerprint(store) not in fingerprints
    return False


def staleness(archive: xr.Dataset) -> Staleness | None:
    """Return which input of a derived store has changed; None if none that can be found has."""
    for origin in _origins(archive):
        beside = _beside(archive, origin)
        if has_changed(place := beside or Location(origin.url), [origin.fingerprint]):
            source = archive.encoding.get("source")
            name = Location.of(source) if source else "the archive"
            sentence = f"{name} is out of date: it was made from {place}, which has changed since"
            return Staleness(sentence, is_moved_away=beside is None)
    return None


def first_origin(archive: xr.Dataset) -> Location | None:
    """Return the store from which a derived one descends, if it is still there and unchanged."""
    for origin in _origins(archive)[:1]:
        place = _beside(archive, origin) or Location(origin.url)
        with suppress(Unreachable, PermissionError):  # its password is not on record
            if read_manifest(place) and archive_fingerprint(place) == origin.fingerprint:
                return place
    return None


def _origins(archive: xr.Dataset) -> list[Origin]:
    return [Origin(*each) for each in json.loads(archive.attrs.get(_MADE_FROM, "[]"))]


def _origins_of_new(target: Location, store: Location) -> list[Origin]:
    """Return the origins of a store that is made from `store`: those of that one, and itself."""
    source = open_archive(store)
    found = [
        (_beside(source, origin) or Location(origin.url), origin.fingerprint)
        for origin in _origins(source)
    ]
    return [
        Origin(place.url, _way(target, place), known)
        for place, known in [*found, (store, archive_fingerprint(store))]
    ]


def _way(start: Location, end: Location) -> str:
    return posixpath.relpath(f"/{end}", f"/{start}") if start.is_local and end.is_local else ""


def _beside(archive: xr.Dataset, origin: Origin) -> Location | None:
    """Return the input's place, unless the derived store has been moved without it."""
    if not (origin.way and "source" in archive.encoding):
        return Location(origin.url)
    store = Location.of(archive.encoding["source"])
    if not store.is_local:
        return None
    place = Location.of(posixpath.normpath(f"{store}/{origin.way}"))
    return place if place.url == origin.url or _is_akin(place, archive) else None


def _is_akin(store: Location, archive: xr.Dataset) -> bool:
    """Return whether the store could be its input, and does not merely have the input's name."""
    with suppress(InputError, PermissionError):
        other = open_archive(store)
        shares_a_station = not set(station_ids(other)).isdisjoint(station_ids(archive))
        return shares_a_station and other.attrs.get("variable") == archive.attrs.get("variable")
    return False
