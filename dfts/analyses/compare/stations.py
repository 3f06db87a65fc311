"""The comparison of one set of stations, as a Dataset with a verdict in plain words."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import xarray as xr

from dfts.analyses.compare import ASSUMPTIONS, OF_A_SET, Compare
from dfts.analyses.residuals import Residuals
from dfts.analyses.spectra import Spectra
from dfts.errors import InputError
from dfts.execution.analysis import OK, ROW
from dfts.execution.drivers.blocks import (
    evaluate,
    frame_of,
    station_coordinates,
    variables_of,
)
from dfts.execution.drivers.lazy import delayed_blocks
from dfts.stats.comparison.combined import Comparison
from dfts.stats.montecarlo import LEVEL
from dfts.stats.spectrum import share_of_difference
from dfts.store.archive import station_ids
from dfts.store.schema import FREQUENCY, described

MOST_STATIONS = 50
_FOR_THE_FIGURE = {"frequencies": 65, "smoother": "quadratic"}


def compare_stations(archive: xr.Dataset, stations: Sequence[str], options: Any) -> xr.Dataset:
    archive = _selected(archive, stations)
    frame = frame_of(archive, options)
    analysis, spectra = Compare(frame, options), Spectra(frame, options | _FOR_THE_FIGURE)
    blocks = [block.compute() for block, _ in delayed_blocks(archive, Residuals(frame, options))]
    block = {name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]}
    estimates = evaluate(spectra, block)
    for station, status in zip(stations, estimates["status"], strict=True):
        if status != OK:
            raise InputError(f"station {station} cannot be compared: {status}")
    try:
        comparison = analysis.together(stations, block[ROW])
    except ValueError as error:
        raise InputError(f"no test fits {', '.join(stations)}: {error}") from error

    spectra_compared = xr.Dataset(
        {
            "n_curves": ("station", block["n_curves"]),
            "removed": ("station", block["removed"]),
            "spectrum": (("station", "frequency"), estimates["trace"]),
            "share": ("frequency", share_of_difference(estimates["operator"])),
        },
        {
            **station_coordinates(archive),
            "station": block["station"],
            "frequency": spectra.axes[FREQUENCY],
        },
        frame.attributes,
    )
    whole = spectra_compared.assign(_tests(comparison)).assign_attrs(verdict=_verdict(comparison))
    numbers = [each for each in Compare.variables if each.dtype != "str"]
    declared = [*variables_of(Residuals(frame, options)), FREQUENCY, *numbers, *OF_A_SET]
    return described(whole, declared, frame.attributes_of)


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
