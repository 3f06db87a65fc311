"""Telling the cells of a model's or an analysis's grid from stations."""

from contextlib import suppress

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from dfts.errors import InputError
from dfts.readers.arrays.stations import cell_id
from dfts.readers.model import StationDetails
from dfts.stats.series import Floats
from dfts.store.archive import detail_of, open_archive, station_ids
from dfts.store.derived import SELECTED_FROM
from dfts.store.location import Location

_NEARBY = 12  # cells, among which a second direction is sought
_ACROSS = 0.5  # the least sine of the angle between the two directions
_LEEWAY = 0.1  # of a cell's side, for curved grids and rounded positions


def require_stations(archive: xr.Dataset, task: str) -> None:
    """Refuse an archive that is a grid. `task` names what needs stations, as "homogenisation"."""
    if is_grid(archive):
        raise InputError(
            f"the series are the cells of a grid, such as {station_ids(archive)[0]}, and {task} is "
            "for stations: a cell has no instrument or observer, and what it does not share with "
            "its neighbours is its climate. Analyse the grid as it is; if these are stations, give "
            "each an id"
        )


def is_grid(archive: xr.Dataset) -> bool:
    """Return whether an archive's series are the cells of a grid, or were selected from one.

    Cells have no ids but those that dfts makes from their positions, and they lie on a lattice.
    Stations may do either, and do not do both.
    """
    places = np.column_stack([detail_of(archive, name) for name in ("latitude", "longitude")])
    ids, places = station_ids(archive), places.astype(float)
    is_unnamed = np.array(
        [
            name == cell_id(StationDetails(None, *place))
            for name, place in zip(ids, places.tolist(), strict=True)
        ]
    )
    if is_unnamed.mean() <= 0.5:
        return False
    if _is_lattice(places[is_unnamed & np.isfinite(places).all(axis=1)]):
        return True
    with suppress(InputError, PermissionError):  # The whole may be gone, or out of reach.
        if whole := archive.attrs.get(SELECTED_FROM):
            return is_grid(open_archive(Location.of(whole)).drop_attrs())
    return False


def _is_lattice(places: Floats) -> bool:
    """Return whether most places are a corner of a parallelogram of their nearest neighbours.

    That holds for rotated and projected grids too, and for those that leave out the sea.
    """
    if len(places) < 4:
        return False
    tree, each = KDTree(places), np.arange(len(places))
    _, nearby = tree.query(places, range(2, min(_NEARBY, len(places)) + 1))
    steps = places[nearby] - places[:, None]
    lengths, along = np.linalg.norm(steps, axis=2), steps[:, :1]
    areas = np.abs(along[..., 0] * steps[..., 1] - along[..., 1] * steps[..., 0])
    is_across = areas > _ACROSS * lengths[:, :1] * lengths
    misses, _ = tree.query(places + along[:, 0] + steps[each, is_across.argmax(axis=1)])
    return bool(np.mean(is_across.any(axis=1) & (misses < _LEEWAY * lengths[:, 0])) > 0.5)
