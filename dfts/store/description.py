"""The description of a store that `dfts info` prints."""

from typing import Any

import numpy as np
import xarray as xr

from dfts.curves.gaps import is_kept
from dfts.store.archive import detail_of, layers_of, layout_of, open_archive
from dfts.store.flags import Layers, has_flag, observations
from dfts.store.location import Location
from dfts.store.results import staleness_of_store
from dfts.store.schema import FLAG, VALUE, Flag


def describe_store(store: Location, archive: xr.Dataset) -> dict[str, Any]:
    """Return a store's layout and sources, and the span and coverage of each station.

    `archive` is the opened store, or a selection from it. All of its values are read. Spans and
    coverage are those of the observations, without any filled values.
    """
    layout, value = layout_of(archive), archive[VALUE.name]
    cycles = layout.cycles
    layers = layers_of(archive)
    is_observed = np.isfinite(observations(layers)[..., : layout.n_phases])
    # As one Dataset, all the counts come from a single reading of the store.
    totals = {name: ((), count) for name, count in _flagged(layers).items()}
    observed = VALUE.dims[:2], is_observed.sum(axis=2, dtype="int32")
    counted = xr.Dataset({"observed": observed, **totals}).compute()
    names, problems = detail_of(archive, "name"), detail_of(archive, "problem")

    stations = []
    for station, name, problem, own in zip(
        archive["station"].to_numpy(), names, problems, counted["observed"].data, strict=True
    ):
        seen = cycles.numbers[own > 0]
        first, last = cycles.labels(seen[[0, -1]]) if seen.size else ("", "")
        possible = (seen[-1] - seen[0] + 1) * layout.n_phases if seen.size else 1
        stations.append(
            {
                "station": str(station),
                "name": str(name),
                "first": first,
                "last": last,
                "n_curves": int(is_kept(own, layout.n_phases).sum()),
                "coverage": round(float(own.sum() / possible), 4),
                "problem": str(problem),
            }
        )
    first, last = cycles.labels(cycles.numbers[[0, -1]])
    stale = staleness_of_store(open_archive(store))
    return {
        "store": str(store),
        "format": archive.attrs["dfts_format"],
        "variable": archive.attrs.get("variable", ""),
        "quantity": archive.attrs.get("quantity", ""),
        "units": value.attrs.get("units", ""),
        "period": cycles.period,
        "calendar": cycles.calendar,
        "first": first,
        "last": last,
        "shape": dict(zip(VALUE.dims, layout.shape, strict=True)),
        "chunks": dict(zip(VALUE.dims, layout.chunks, strict=True)),
        "sources": list(archive.attrs.get("sources", [])),
        "stale": stale.sentence if stale else None,
        "flags": {name: int(counted[name]) for name in totals} or None,
        "stations": stations,
    }


def _flagged(layers: Layers) -> dict[str, Any]:
    """Return how many values have each flag, or nothing if there are no flags."""
    if FLAG not in layers:
        return {}
    flags, is_there = layers[FLAG], np.isfinite(layers[VALUE])
    return {
        "removed": has_flag(flags, Flag.REMOVED).sum(),
        "adjusted": (has_flag(flags, Flag.ADJUSTED) & is_there).sum(),
        "filled": (has_flag(flags, Flag.FILLED) & is_there).sum(),
    }
