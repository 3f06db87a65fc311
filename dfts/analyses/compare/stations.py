"""The comparison of one set of stations, as a Dataset with a verdict in plain words."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import xarray as xr

from dfts.analyses.compare import ASSUMPTIONS, OF_A_SET, Compare
from dfts.analyses.residuals import Residuals
from dfts.errors import InputError
from dfts.execution.blocks import frame_of, joined, station_coordinates, variables_of
from dfts.execution.lazy import delayed_blocks
from dfts.execution.steps import OK, ROW
from dfts.stats.comparison.combined import Comparison
from dfts.stats.comparison.gaps import restored_operator
from dfts.stats.montecarlo import LEVEL
from dfts.stats.spectrum import even_frequencies, share_of_difference
from dfts.store.archive import station_ids
from dfts.store.schema import FREQUENCY, described

MOST_STATIONS = 50
_FREQUENCIES = even_frequencies(65)


def compare_stations(archive: xr.Dataset, stations: Sequence[str], options: Any) -> xr.Dataset:
    """Return the tests, the distance and the spectra of the stations, in the order given."""
    # A bootstrap's draws depend on the order of the series, so that order is fixed.
    archive = _selected(archive, sorted(stations))
    frame = frame_of(archive, options)
    step = Compare(frame, options)
    residuals = Residuals(frame, options)
    block = joined([block.compute() for block, _ in delayed_blocks(archive, residuals)])
    for station, status in zip(block["station"], block["status"], strict=True):
        if status != OK:
            raise InputError(f"station {station} cannot be compared: {status}")
    try:
        comparison = step.together(sorted(stations), block[ROW])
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
        {
            **station_coordinates(archive),
            "station": block["station"],
            "frequency": _FREQUENCIES,
        },
        frame.attributes,
    )
    whole = spectra_compared.assign(_tests(comparison)).assign_attrs(verdict=_verdict(comparison))
    numbers = [each for each in Compare.variables if each.dtype != "str"]
    declared = [*variables_of(residuals), FREQUENCY, *numbers, *OF_A_SET]
    return described(whole.sel(station=list(stations)), declared, frame.attributes_of)


def _selected(archive: xr.Dataset, stations: Sequence[str]) -> xr.Dataset:
    if not 2 <= len(set(stations)) == len(stations) <= MOST_STATIONS:
        raise InputError(
            f"name from 2 to {MOST_STATIONS} different stations to compare, or give --pairs"
        )
    known = list(station_ids(archive))
    for station in stations:
        if station not in known:
            near = get_close_matches(station, known, 1)
            hint = f"the nearest id is {near[0]}" if near else "`dfts info` lists its stations"
            raise InputError(f"the store has no station {station!r}; {hint}")
    return archive.isel(station=[known.index(station) for station in stations])


def _tests(comparison: Comparison) -> dict[str, xr.Variable]:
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
    variables["p_value"] = xr.Variable((), comparison.pvalue)
    variables["coherence_p"] = xr.Variable((), comparison.coherence_p)
    if distance := results.get("unequal"):
        variables["r2"] = xr.Variable((), distance.r2)
        variables["r2_bound"] = xr.Variable((), distance.r2_bound())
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
