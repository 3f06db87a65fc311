"""The functions that work on named stations, or on a list of pairs."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from dfts import job
from dfts.analyses.coherence import Coherence, coherence_of_pairs, coherence_of_two, write_coherence
from dfts.analyses.compare import Compare, CompareOptions
from dfts.analyses.compare.pairs import compare_pairs
from dfts.analyses.compare.stations import compare_parts, compare_stations
from dfts.analyses.pairs import listed_pairs
from dfts.analyses.spectra import FrequencyOptions
from dfts.api.inputs import Archive, running_on, with_options
from dfts.errors import InputError
from dfts.ingest.options import SelectionOptions
from dfts.ingest.selection import selected
from dfts.options import command_groups
from dfts.pipeline import Pipeline, store_methods
from dfts.store.location import Place


class _Compare(CompareOptions, SelectionOptions): ...


class _Coherence(FrequencyOptions, SelectionOptions): ...


def compare(
    archive: Archive,
    *stations: str | Sequence[str],
    pairs: Place | Sequence[tuple[str, str]] | None = None,
    output: Place | None = None,
    overwrite: bool = False,
    **options: Unpack[_Compare],
) -> xr.Dataset:
    """Test whether stations have the same spectrum, with the tests that fit them.

    Parameters
    ----------
    archive, overwrite
        As for `breaks`.
    *stations, pairs
        Two or more ids; or many pairs of ids, or a file of them, to spread over the workers.
        With the option `periods` or `seasons`, one id.
    output
        A folder for the figure, or for comparisons.csv.
    **options
        The flags of `dfts compare`, such as `draws`, `smoothing` and `periods`.

    Returns
    -------
    xarray.Dataset
        For stations, `p_value` with each test's `test_p` and `assumptions`, the `spectrum` of each
        station, and the attribute `verdict`. For pairs, the columns of comparisons.csv.

    References
    ----------
    Those of `dfts.stats.equal_operators`, `equal_spectra` and `equal_spectra_unequal`.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2, curves=300)
    >>> dfts.compare(archive, "SIM00000000", "SIM00000001").attrs["verdict"]  # doctest: +ELLIPSIS
    'The spectra differ (p = ...).'
    """
    archive, chosen = with_options(archive, options, *command_groups(Compare))
    ids, has_parts = _ids(stations, pairs), chosen["periods"] or chosen["seasons"]
    if pairs is not None:
        if has_parts:
            raise InputError("--periods and --seasons are for one station; leave out --pairs")
        with running_on(Pipeline([], chosen), archive, output, overwrite) as runner:
            step, named = Compare(runner.frame, chosen), listed_pairs(pairs, set(runner.stations))
            found = compare_pairs(step, runner.workspace(step), named)
            store_methods(runner.folder)
        return found
    found = (compare_parts if has_parts else compare_stations)(
        selected(archive, chosen), ids, chosen
    )
    if output is not None:
        from dfts.report.figures.comparison import comparison_figure
        from dfts.report.figures.style import figure_files, write_figure

        files = figure_files("comparison")
        with job.of_named_stations(
            output, "comparison", files, archive, found, overwrite
        ) as folder:
            write_figure(folder, "comparison", comparison_figure(found))
    return found


def coherence(
    archive: Archive,
    *stations: str | Sequence[str],
    pairs: Place | Sequence[tuple[str, str]] | None = None,
    output: Place | None = None,
    overwrite: bool = False,
    **options: Unpack[_Coherence],
) -> xr.Dataset:
    """Estimate how closely two stations move together at each frequency, and which of them leads.

    Parameters
    ----------
    archive, overwrite
        As for `breaks`.
    *stations, pairs
        Two ids; or many pairs of ids, or a file of them, to spread over the workers.
    output
        A folder for the tables, and for the figure of two stations.
    **options
        The flags of `dfts coherence`, such as `smoothing` and `series`.

    Returns
    -------
    xarray.Dataset
        The squared `coherence(frequency)` with its `null_bound`; the `phase_lag` in radians and the
        `lag` in curves, which are positive if the second station lags. Pairs lie along `pair`.

    References
    ----------
    `dfts.stats.coherence` has the definitions.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> z, noise = np.random.default_rng(0).normal(size=(2, 1003))
    >>> days = pd.date_range("2020", periods=1000)
    >>> table = pd.DataFrame({"A": z[3:], "B": (z + noise)[:-3]}, days)
    >>> found = dfts.coherence(table, "A", "B")
    >>> found["lag"].item(), round(found["mean_coherence"].item(), 1)
    (3.0, 0.5)
    """
    archive, chosen = with_options(archive, options, *command_groups(Coherence))
    ids = _ids(stations, pairs)
    if pairs is not None:
        with running_on(Pipeline([], chosen), archive, output, overwrite) as runner:
            step, named = Coherence(runner.frame, chosen), listed_pairs(pairs, set(runner.stations))
            found = coherence_of_pairs(step, runner.workspace(step), named)
            store_methods(runner.folder)
        return found
    found = coherence_of_two(selected(archive, chosen), ids, chosen)
    if output is not None:
        from dfts.report.figures.coherence import coherence_figure
        from dfts.report.figures.style import figure_files, write_figure

        files = [*Coherence.outputs, *figure_files("coherence")]
        with job.of_named_stations(output, "coherence", files, archive, found, overwrite) as folder:
            write_coherence(folder, found)
            write_figure(folder, "coherence", coherence_figure(found))
    return found.isel(pair=0)


def _ids(stations: Sequence[str | Sequence[str]], pairs: object) -> list[str]:
    ids = [str(station) for given in stations for station in np.atleast_1d(given)]
    if ids and pairs is not None:
        raise InputError("name the stations or give --pairs, but not both")
    return ids
