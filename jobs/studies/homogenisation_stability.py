"""How far homogenised real records move when they should not.

That is when duplicates are left out, when a record's last months go wrong, and when a year is
added. Each is shown beside what another seed alone does.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

import dfts
from dfts.stats.homogenisation.annual import present_mean, trend
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats, Integers
from studies.faulty_networks import FIRST_YEAR, Region

Scores = dict[str, dict[str, float]]

COPY_SHARE = 0.3  # of their common days, on which two records that count as duplicates are equal
LIMIT = 0.2  # °C
_STATIONS = 30  # in a network
_SPOILED = 3  # stations of a network, one at a time
_LAST_DAYS = 547  # 18 months
_NORMAL_YEARS = 30
_SHIFTS = {"shifted by 0.5": 0.5, "shifted by -1": -1, "shifted by 2": 2, "shifted by -5": -5}


def records_in(file: Path) -> xr.DataArray:
    """Read a file's temperatures, as (station, cycle, phase)."""
    with xr.open_dataset(file) as opened:
        return opened[file.stem].load().assign_attrs(units="degC")


def equal_shares(records: xr.DataArray) -> Floats:
    """Return the share of their common days on which each two records are equal, literally."""
    values = records.to_numpy().reshape(len(records), -1)
    exists = np.isfinite(values).astype("float32")
    equal = np.array([(own == values).sum(axis=1) for own in values])
    return equal / np.maximum(exists @ exists.T, 1)


def _one_of_each_group(records: xr.DataArray) -> Iterator[tuple[str, Integers]]:
    """Yield the rows that are left by several ways of keeping one record of each group."""
    _, groups = connected_components(equal_shares(records) > COPY_SHARE, directed=False)
    orders = {
        "the first": np.arange(len(groups)),
        "the last": np.arange(len(groups))[::-1],
        "the longest": np.argsort(-records.count(["cycle", "phase"]).to_numpy(), kind="stable"),
        "one at random": stream(0, "duplicates").permutation(len(groups)),
    }
    for name, order in orders.items():
        yield name, np.sort(order[np.unique(groups[order], return_index=True)[1]])


def without_duplicates(records: xr.DataArray) -> Scores:
    """Return how far the stations' trends move if only one record of each group is kept."""

    def trends(some: xr.DataArray, seed: int = 0) -> Floats:
        """Return trends in which a year needs only nine months, so that gappy records count."""
        found = dfts.homogenise(some, seed=seed)
        return trend((found["annual_raw"].astype(float) + found["adjustment"]).to_numpy())

    whole = trends(records)
    moves = {
        f"keeping {name}": trends(records[rows]) - whole[rows]
        for name, rows in _one_of_each_group(records)
    }
    moves["another seed"] = trends(records, seed=1) - whole
    return {name: _sizes(own) for name, own in moves.items()}


def _sizes(moves: Floats | Sequence[float]) -> dict[str, float]:
    sizes = np.abs(moves)[np.isfinite(moves)]
    return {
        "cases": len(sizes),
        "root mean square": np.sqrt(np.mean(sizes**2)),
        "median": np.median(sizes),
        "largest": sizes.max(),
        f"share over {LIMIT}": np.mean(sizes > LIMIT),
    }


def real_network(region: Region, data: Path) -> xr.DataArray:
    """Return the records nearest a region's centre that last to the end, as they are."""
    records = records_in(data / f"{region.variable}.nc").sel(cycle=slice(FIRST_YEAR, None))
    north, east = records["latitude"] - region.centre[0], records["longitude"] - region.centre[1]
    nearest = np.argsort(np.hypot(north.data, 0.77 * east.data))
    lasts = np.isfinite(records[:, -3:].to_numpy()).mean(axis=(1, 2)) > 0.9
    return records.isel(station=nearest[lasts[nearest]][:_STATIONS])


def _annual_adjustments(records: xr.DataArray, seed: int = 0) -> Floats:
    return dfts.homogenise(records, seed=seed)["adjustment"].to_numpy()


def after_a_bad_end(networks: Sequence[xr.DataArray]) -> Scores:
    """Return how far the earlier years' mean moves if one station's last 18 months are bad."""
    moves: dict[str, list[float]] = defaultdict(list)
    for number, records in enumerate(networks):
        sound = _annual_adjustments(records)

        def moved(adjustments: Floats, sound: Floats = sound) -> Floats:
            return present_mean((adjustments - sound)[:, :-2])

        moves["another seed"].extend(moved(_annual_adjustments(records, seed=1)))
        for row in stream(number, "spoiled").choice(len(records), _SPOILED, replace=False):
            for name in (*_SHIFTS, "stuck"):
                spoiled = records.copy(data=records.to_numpy().copy())
                end = spoiled.data[row].reshape(-1)[-_LAST_DAYS:]
                end += _SHIFTS.get(name, end[np.isfinite(end)][0] - end)
                found = moved(_annual_adjustments(spoiled))
                moves[name].append(found[row])
                moves["the other stations"].extend(np.delete(found, row))
    return {name: _sizes(own) for name, own in moves.items()}


def after_another_year(networks: Sequence[xr.DataArray], updates: int = 4) -> Scores:
    """Return how far the mean of the last 30 years moves when a year is added, by the anchor."""
    moves: dict[str, list[float]] = defaultdict(list)
    anchors = {"default": "latest", "the very last segment": "9999", "a fixed date": "2000"}
    for records, (name, anchor) in product(networks, anchors.items()):
        ends = range(records.sizes["cycle"] - updates, records.sizes["cycle"] + 1)
        results = [dfts.homogenise(records[:, :end], anchor=anchor) for end in ends]
        for before, after in pairwise(results):
            change = (after["adjustment"] - before["adjustment"])[:, -_NORMAL_YEARS:]
            moved = present_mean(change.to_numpy())
            moves[name].extend(moved)
            if name == "default":
                later = _years(after["anchor_start"]) > _years(before["anchor_start"]) + 2
                moves["default, where a later segment has come of age"].extend(moved[later])
                moves["default, elsewhere"].extend(moved[~later])
    return {name: _sizes(own) for name, own in moves.items()}


def _years(dates: xr.DataArray) -> Integers:
    return dates.to_numpy().astype("U4").astype(int)
