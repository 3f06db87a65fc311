"""The curves in which a results folder's breaks were found, if they are those of this store."""

from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr

from dfts.analyses.coordinates import Coordinates
from dfts.curves.bases import Basis
from dfts.curves.gaps import MIN_COVERAGE
from dfts.curves.season import cycle_terms
from dfts.errors import InputError
from dfts.execution.analysis import ROW
from dfts.execution.drivers.blocks import Block, frame_of
from dfts.execution.drivers.lazy import delayed_blocks
from dfts.execution.progress import listener
from dfts.execution.stage import PLAN, work_folder
from dfts.stats.removal import without_covariates
from dfts.stats.series import present
from dfts.store.archive import archive_fingerprint, open_archive, station_ids
from dfts.store.checksums import read_checksummed
from dfts.store.location import Location
from dfts.store.results import SELECTION, Results
from dfts.store.rows import Rows
from dfts.store.state import STATE_FOLDER


def require_breaks_in_the_mean(results: Results, source: Location) -> None:
    results.require_current()
    if not results.has("breaks.csv"):
        raise InputError(f"{results.folder} has no current breaks.csv; {_remedy(source)}")
    if results.stages["breaks"]["options"].get("target") != "mean":
        raise InputError(
            f"{results.folder} holds breaks in the covariance, which no shift removes; "
            + _remedy(source)
        )


def tested_store(results: Results, source: Location) -> Location:
    """`source`, or the part of it in which the breaks were found."""
    states = results.states
    if SELECTION not in results.record:
        return source
    if states[SELECTION]["recipe"]["source"] != archive_fingerprint(source):
        return source  # such as the selection once homogenised; `tested_curves` will tell
    if results.store is None:
        raise _lost_work(results, source)
    if states["coordinates"]["recipe"]["store"] != archive_fingerprint(results.store):
        raise _of_another_store(results, source)
    flags = open_archive(results.store).attrs["selection"]
    listener().note(f"the breaks were found with {flags}, so the new store holds that part alone")
    return results.store


def tested_curves(results: Results, source: Location, archive: xr.Dataset, basis: Basis) -> Rows:
    """Their coordinates: less the composite, if there was one."""
    states, shape = results.states, (archive.sizes["cycle"], basis.size)

    def rows_of(stage: str) -> Rows:
        work = work_folder(results.folder, stage, states.get(stage, {}).get("key", ""))
        if not (plan := read_checksummed(work / PLAN)):
            raise _lost_work(results, source)
        return Rows(work / "rows", plan["block_size"], shape, has_checksums="prepared" in plan)

    own, recipe = rows_of("coordinates"), states["coordinates"]["recipe"]
    is_sure = own.has_checksums and recipe["store"] == archive_fingerprint(source)
    if not (is_sure or _are_its_curves(own, results, archive, recipe)):
        raise _of_another_store(results, source)
    return rows_of(next(iter(states["breaks"]["needs"]), ""))


def options_of(recipe: dict[str, Any]) -> dict[str, Any]:
    """Return the options that gave the coordinates with this recipe."""
    return {"min_coverage": MIN_COVERAGE, **recipe, "chunk_stations": None}


def _are_its_curves(
    saved: Rows, results: Results, archive: xr.Dataset, recipe: dict[str, Any]
) -> bool:
    """Format 1 knows a store by its files' times, which a copy loses; so compute them again."""
    axes = (
        np.asarray(results.array("breaks.zarr", name)[:]).tolist() for name in ("station", "cycle")
    )
    options = options_of(recipe)
    analysis = Coordinates(frame_of(archive, options), options)
    if list(axes) != [station_ids(archive).tolist(), analysis.frame.cycles.numbers.tolist()]:
        return False
    blocks, sizes = zip(*delayed_blocks(archive, analysis), strict=True)
    starts = np.cumsum([0, *sizes[:-1]])
    is_saved = partial(_is_saved, saved, analysis.frame.cycles.per_year)
    return all(dask.compute(*map(dask.delayed(is_saved), starts, blocks)))


def _is_saved(saved: Rows, per_year: float, start: int, block: Block) -> bool:
    """Daily curves may differ by their cycles, which releases have fitted in different ways."""
    differences = block[ROW] - (old := saved.read(start + np.arange(len(block[ROW]))))
    if not np.array_equal(np.isnan(old), np.isnan(block[ROW])):
        return False
    for own in differences:
        if (exists := present(own)).any():
            terms = cycle_terms(exists, per_year, weekly_pvalue=0)
            own[exists] = without_covariates(own[exists], terms, terms[:, :0])
    return bool(np.nanmax(abs(differences), initial=0) <= 1e-10 * np.nanmax(abs(old), initial=0))


def _lost_work(results: Results, source: Location) -> InputError:
    return InputError(
        f"{results.folder} has lost part of its {STATE_FOLDER} folder, which holds the tested "
        f"curves; {_remedy(source)}"
    )


def _of_another_store(results: Results, source: Location) -> InputError:
    return InputError(
        f"{results.folder} holds the breaks of another store, or one of the two has changed "
        f"since; {_remedy(source)}"
    )


def _remedy(source: Location) -> str:
    return f"run `dfts breaks {source} -o DIR` first"
