"""The comparison of one set of stations, as a Dataset with a verdict in plain words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from dfts.analyses.compare import ASSUMPTIONS, OF_A_SET, Compare
from dfts.analyses.compare.parts import as_records, in_period, in_season
from dfts.analyses.pairs import residuals_of, stations_named
from dfts.analyses.residuals import Residuals
from dfts.errors import InputError
from dfts.execution.blocks import station_coordinates, variables_of
from dfts.execution.steps import ROW, Block
from dfts.stats.comparison.combined import Comparison
from dfts.stats.comparison.gaps import restored_operator
from dfts.stats.comparison.smoothing import cross_validation
from dfts.stats.montecarlo import LEVEL
from dfts.stats.spectrum import even_frequencies, share_of_difference
from dfts.store.archive import layout_of, station_ids
from dfts.store.schema import FREQUENCY, described

MOST_STATIONS = 50
_FREQUENCIES = even_frequencies(65)


def compare_stations(archive: xr.Dataset, stations: Sequence[str], options: Any) -> xr.Dataset:
    """Return the tests, the distance and the spectra of the stations, in the order given."""
    if not 2 <= len(set(stations)) == len(stations) <= MOST_STATIONS:
        raise InputError(
            f"name from 2 to {MOST_STATIONS} different stations to compare, or one with --periods "
            "or --seasons, or give --pairs"
        )
    # A bootstrap's draws depend on the order of the series, so that order is fixed.
    archive = stations_named(archive, sorted(stations))
    residuals, block = residuals_of(archive, options)
    compared = _compared(residuals, block, options).assign_coords(station_coordinates(archive))
    compared = compared.assign_coords(station=block["station"]).sel(station=list(stations))
    return _described(compared, residuals)


def compare_parts(archive: xr.Dataset, stations: Sequence[str], options: Any) -> xr.Dataset:
    """Compare periods or seasons of one station, which the result lists as if they were stations.

    The seasons of yearly curves are compared by their daily or monthly values.
    """
    names = options["periods"] or options["seasons"]
    within = in_period if options["periods"] else in_season
    stations = stations or list(station_ids(archive)[:2])
    if len(stations) != 1 or len(names) > MOST_STATIONS:
        raise InputError(
            f"--periods and --seasons compare up to {MOST_STATIONS} parts of one station; name one"
        )
    if options["seasons"]:
        defaults = {"seasonal": True, "series": layout_of(archive).cycles.period == "year"}
        options = options | {name: on for name, on in defaults.items() if options[name] is None}
    residuals, block = residuals_of(stations_named(archive, stations), options)
    names = sorted(given := names)
    series = as_records(block[ROW][0], [within(residuals.frame.cycles, name) for name in names])
    parts = {
        "station": np.array([f"{stations[0]} {name}" for name in names], object),
        "n_curves": np.isfinite(series[..., 0]).sum(axis=1),
        "removed": block["removed"].repeat(len(names)),
        ROW: series,
    }
    compared = _compared(residuals, parts, options).isel(station=list(map(names.index, given)))
    return _described(compared, residuals)


def _compared(residuals: Residuals, block: Block, options: Any) -> xr.Dataset:
    step, stations = Compare(residuals.frame, options), list(block["station"])
    try:
        comparison = step.together(stations, block[ROW])
        operators = np.array(
            [
                restored_operator(one, _FREQUENCIES, options["smoothing"])
                for one in comparison.curves
            ]
        )
    except ValueError as error:
        raise InputError(f"{', '.join(stations)} cannot be compared: {error}") from error
    traces = np.maximum(np.einsum("sfii->sf", operators).real, 0)

    spectra_compared = xr.Dataset(
        {
            "n_curves": ("station", block["n_curves"]),
            "removed": ("station", block["removed"]),
            "spectrum": (("station", "frequency"), traces),
            "share": ("frequency", share_of_difference(operators)),
        },
        {"station": block["station"], "frequency": _FREQUENCIES},
        residuals.frame.attributes | {"verdict": _verdict(comparison)},
    )
    variables = _tests(comparison) | step.numbers(comparison)
    smoothed = [each for name, each in comparison.results.items() if name != "unequal"]
    if smoothed and options["smoothing"] == "cv":
        tried = cross_validation(smoothed[0].periodogram, options["smoother"])
        variables |= {"cv_bandwidth": ("candidate", tried[0]), "cv": ("candidate", tried[1])}
    return spectra_compared.assign(variables)


def _described(compared: xr.Dataset, residuals: Residuals) -> xr.Dataset:
    numbers = [each for each in Compare.variables if each.dtype != "str"]
    declared = [*variables_of(residuals), FREQUENCY, *numbers, *OF_A_SET]
    return described(compared, declared, residuals.frame.attributes_of)


def _tests(comparison: Comparison) -> dict[str, Any]:
    results = comparison.results
    made = [results.get(name) for name in ASSUMPTIONS]
    by_test = {
        "test": list(ASSUMPTIONS),
        "statistic": [each.statistic if each else np.nan for each in made],
        "test_p": [each.pvalue if each else np.nan for each in made],
        "n_used": [np.min(each.n_curves) if each else 0 for each in made],
        "assumptions": list(ASSUMPTIONS.values()),
        "skipped": [comparison.skipped.get(name, "") for name in ASSUMPTIONS],
    }
    variables = {name: xr.Variable("test", values) for name, values in by_test.items()}
    if dependent := results.get("dependent"):
        variables["q2_frequency"] = xr.Variable("q2_frequency", dependent.frequencies)
        variables["q2"] = xr.Variable(("station", "q2_frequency"), dependent.q2)
        variables["q2_bound"] = xr.Variable((), dependent.q2_bound())
    return variables


def _verdict(comparison: Comparison) -> str:
    if comparison.pvalue <= LEVEL:
        return f"The spectra differ (p = {comparison.pvalue:.2g})."
    return (
        f"There is no evidence that the spectra differ (p = {comparison.pvalue:.2g}), "
        "which does not show that they are equal."
    )
