"""A folder's normals and trends, as the Datasets that the Python functions return."""

import xarray as xr

from dfts.errors import InputError
from dfts.report.contents import Contents
from dfts.store.results import Results

_TRENDS = ["trend", "trend_low", "trend_high"]


def regional_variables(results: Results) -> dict[str, xr.Variable]:
    """Return the columns of region.csv as variables over the years and the seasons."""
    table = results.table("region.csv").rename(columns={"year": "cycle"})
    columns = table.set_index(["cycle", "season"]).astype(float).to_xarray()
    columns = columns.sel(season=list(table["season"].unique()))
    return {
        f"region_{name}": (own[0] if name in _TRENDS else own).variable
        for name, own in columns.items()
    }


def stored(contents: Contents, name: str) -> xr.Dataset:
    """Return the stored `normals` or `trends`, with the stations' names and positions."""
    results = contents.results
    if not results.has(f"{name}.zarr"):
        raise InputError(f"{results.folder} has no {name}; `dfts {name}` gives them")
    places = contents.stations[["name", "latitude", "longitude"]]
    details = {str(name): ("station", column.to_numpy()) for name, column in places.items()}
    found = results.arrays(f"{name}.zarr").assign_coords(details)
    return found.assign(regional_variables(results)) if name == "trends" else found
