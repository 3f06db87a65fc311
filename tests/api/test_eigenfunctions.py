import shutil
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import dfts

PLACES = (np.arange(24) + 0.5) / 24
# A wave that travels through the year, and is strongest at its start.
PLANTED = (2 + np.cos(2 * np.pi * (PLACES - PLACES[0]))) * np.exp(2j * np.pi * (PLACES - PLACES[0]))
PLANTED /= np.sqrt(np.mean(np.abs(PLANTED) ** 2))


@pytest.fixture(scope="module")
def archive():
    """With a period of four years."""
    years = np.arange(1800, 2000)
    values = 4 * np.outer(np.exp(0.5j * np.pi * years), PLANTED).real
    values = values + np.random.default_rng(0).normal(size=(2, *values.shape))
    values[1, 5:] = np.nan
    axes = {"station": ["wave", "short"], "cycle": years, "name": ("station", ["A", "B"])}
    return xr.DataArray(values, axes, ("station", "cycle", "phase"), attrs={"units": "K"})


@pytest.fixture(scope="module")
def spectra(archive):
    return dfts.spectra(archive, frequencies=3, remove="mean").compute()


def test_a_planted_eigenfunction_is_found(spectra):
    functions = dfts.eigenfunctions(spectra)
    assert functions.dims == ("station", "frequency", "component", "phase")
    found = functions.sel(station="wave", frequency=np.pi / 2, component=1)
    # The noise leaves an error of about √(λ_noise·D/(λ·ordinates)) = 0.03 in the norm.
    assert np.sqrt(np.mean(np.abs(found - PLANTED) ** 2)) < 0.1
    assert found["share"] > 0.8 and functions["eigenvalue"].attrs["units"] == "K2"
    np.testing.assert_allclose(functions["eigenvalue"], spectra["eigenvalues"], rtol=1e-5)
    assert functions.sel(station="short").isnull().all()
    one = dfts.eigenfunctions(spectra.isel(station=0, frequency=1), components=1)
    np.testing.assert_allclose(one[0], found, atol=1e-7)


def test_a_folder_its_group_and_a_lazy_result_give_the_same_lazily(archive, spectra, tmp_path):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    dfts.spectra(archive, tmp_path, frequencies=3, remove="mean")
    group = xr.open_zarr(tmp_path / "spectra.zarr", consolidated=False)
    for given in (
        tmp_path,
        group,
        spectra.chunk(column=5),
        dfts.spectra(archive, frequencies=3, remove="mean"),
    ):
        with dask.config.set(scheduler=refuse):
            functions = dfts.eigenfunctions(given)
        assert functions.chunks
        np.testing.assert_allclose(functions, dfts.eigenfunctions(spectra), atol=1e-6)
    assert list(dfts.eigenfunctions(tmp_path)["name"]) == ["A", "B"]


def test_format_1_is_told_its_points_by_whatever_is_left(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "store/format1.zip", tmp_path)
    points = dfts.open_archive(tmp_path / "archive.zarr").sizes["phase"]
    for name in ("archive.zarr", "breaks.zarr"):
        assert dfts.eigenfunctions(tmp_path).sizes["phase"] == points
        shutil.rmtree(tmp_path / name)
    with pytest.raises(dfts.InputError, match="how many points"):
        dfts.eigenfunctions(tmp_path)


def test_what_has_no_eigenfunctions_is_explained(spectra):
    for given, message in [
        (spectra[["trace"]], "the variable `operator`"),
        (spectra["operator"], "is a DataArray"),
        (spectra.isel(column=slice(3)), "whole operators"),
    ]:
        with pytest.raises(dfts.InputError, match=message):
            dfts.eigenfunctions(given)
    with pytest.raises(dfts.InputError, match="components is 0"):
        dfts.eigenfunctions(spectra, components=0)
