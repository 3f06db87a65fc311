"""The Python function that gives the eigenfunctions of estimated spectral density operators."""

import os

import xarray as xr

from dfts.errors import InputError
from dfts.execution.dask.preflight import require_same_dfts
from dfts.report.contents import SPECTRA
from dfts.report.eigenfunctions import eigenfunctions_of, stored_spectra
from dfts.store.location import Location, Place
from dfts.store.results import Results


def eigenfunctions(spectra: xr.Dataset | Place, *, components: int = 5) -> xr.DataArray:
    """Return the shapes over the year or day in which each station varies most at each frequency.

    They are the leading eigenfunctions of its spectral density operator. Each has a mean square of
    1 over the curve. Any complex factor of modulus 1 would give another, so each is rotated to be
    real and positive at the first point where its modulus peaks. At the frequencies 0 and π they
    are real throughout.

    Parameters
    ----------
    spectra
        What `spectra` returned, or a selection of its stations and frequencies; spectra.zarr, by
        its path or as xarray opens it; or a folder of results that holds one.
    components
        The most eigenfunctions to return at each frequency. The size of the basis limits it.

    Returns
    -------
    xarray.DataArray
        A complex array with the dimensions `(station, frequency, component, phase)`, which is NaN
        for a station that was set aside. Its coordinates give each function's `eigenvalue`, and its
        `share` of the variance at that frequency. It is lazy if the spectra are, as a folder's
        always are.

    Raises
    ------
    InputError
        If there are no operators, or nothing says how many points a curve has.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2)
    >>> functions = dfts.eigenfunctions(dfts.spectra(archive, frequencies=9))
    >>> dict(functions.sizes)
    {'station': 2, 'frequency': 9, 'component': 5, 'phase': 365}
    >>> slowest = functions.sel(station="SIM00000000", frequency=0, component=1)
    >>> round(float((abs(slowest) ** 2).mean()), 4)
    1.0
    >>> dfts.plot(functions, "SIM00000000").savefig("eigenfunctions.png")
    """
    if not hasattr(components, "__index__") or components < 1:
        raise InputError(f"components is {components!r}; it needs to be a whole number, from 1")
    if isinstance(spectra, str | os.PathLike):
        place = Location.of(spectra)
        spectra = stored_spectra(Results(place.parent if place.name == SPECTRA else place))
    if not isinstance(spectra, xr.Dataset):
        raise InputError(
            f"spectra is a {type(spectra).__name__}; give the Dataset that dfts.spectra returned"
        )
    require_same_dfts()
    return eigenfunctions_of(spectra, components)
