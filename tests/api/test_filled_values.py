"""Every analysis gives on a filled store what it gives on the same store before the filling."""

import numpy as np
import pytest
import xarray as xr

import dfts
from dfts.execution.archive_copy import stored_copy
from dfts.store.location import Location
from dfts.store.schema import Flag
from tests.flag_steps import ERROR, FILLED_WITH, Plug, through


def with_gaps(folder, values, cycles):
    """Return a store of these values with scattered and long gaps, and its filled copy."""
    rng = np.random.default_rng(1)
    values[rng.random(values.shape) < 0.02] = np.nan
    values[0, 5:8] = np.nan
    ids = list("ABCDEF")[: len(values)]
    places = {"latitude": ("station", 40 + rng.random(len(ids)))}
    places["longitude"] = ("station", rng.random(len(ids)))
    axes = {"station": ids, "cycle": cycles, **places}
    curves = xr.DataArray(values.astype("float32"), axes, ("station", "cycle", "phase"), "tmin")
    store = stored_copy(curves.to_dataset(name="value"), Location.of(folder / "given"))
    return store.url, through([Plug], store, folder / "out")


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(70, 12)) + 0.3 * rng.normal(size=(6, 70, 12))
    values[0, 40:] += 3
    return with_gaps(tmp_path_factory.mktemp("filled"), values, np.arange(1940, 2010))


def assert_same(found, expected):
    xr.testing.assert_equal(found.compute(), expected.compute())


ANALYSES = {
    "breaks": dfts.breaks,
    "breaks against neighbours": lambda archive: dfts.breaks(archive, reference="neighbours"),
    "selected breaks": lambda archive: dfts.breaks(archive, only="A,C", start="1942-06"),
    "eigenfunctions": lambda archive: dfts.eigenfunctions(dfts.spectra(archive, frequencies=5)),
    "diagnostics": dfts.diagnose,
    "clusters": dfts.cluster,
    "comparison": lambda archive: dfts.compare(archive, "A", "B"),
    "faults": lambda archive: dfts.homogenise(archive)[["n_faults", "annual_raw", "adjustment"]],
}


@pytest.mark.parametrize("name", ANALYSES)
def test_on_a_path_and_in_memory(stores, name):
    gappy, filled = stores
    expected = ANALYSES[name](gappy)
    assert_same(ANALYSES[name](filled), expected)
    assert_same(ANALYSES[name](dfts.open_archive(filled).compute().drop_encoding()), expected)


@pytest.mark.parametrize("analysis", [dfts.breaks, dfts.diagnose])
def test_in_stages_after_a_selection(stores, tmp_path, analysis):
    gappy, filled = (
        analysis(store, tmp_path / str(number), only="A,C", start="1942-06")
        for number, store in enumerate(stores)
    )
    assert_same(filled, gappy)


def test_on_dense_days_whose_values_choose_the_basis_and_are_read_again(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 90, 288))
    gappy, filled = with_gaps(tmp_path, values, xr.date_range("2020", periods=90))
    expected = dfts.breaks(gappy)
    for found in (dfts.breaks(filled), dfts.breaks(filled, tmp_path / "staged")):
        assert found.attrs["basis"] == expected.attrs["basis"]
        xr.testing.assert_allclose(found.compute(), expected.compute())


@pytest.mark.parametrize(
    "changed",
    [
        lambda archive: archive.where(archive["cycle"] > 1941),
        lambda archive: archive.sel(station="A"),
        lambda archive: archive.rename(value="tmin"),
        lambda archive: archive.drop_attrs(),
        lambda archive: archive.chunk(station=2, cycle=9),
        lambda archive: archive.drop_vars("standard_error", errors="ignore"),
    ],
)
def test_after_what_users_do_to_a_dataset(stores, changed):
    gappy, filled = (dfts.breaks(changed(dfts.open_archive(store))) for store in stores)
    assert_same(filled, gappy)


def test_in_stages_on_a_store_that_xarray_wrote(stores, tmp_path):
    found = []
    for number, store in enumerate(stores):
        archive, copy = dfts.open_archive(store), tmp_path / f"{number}.zarr"
        archive.where(archive["cycle"] > 1941).to_zarr(copy, consolidated=False)
        found.append(dfts.breaks(copy, tmp_path / str(number)))
    assert_same(*found)


def test_filled_values_that_cannot_be_told_are_refused(stores):
    filled = dfts.open_archive(stores[1])
    with pytest.raises(dfts.InputError, match="lacks the `flag`"):
        dfts.breaks(filled["value"])
    with pytest.raises(dfts.InputError, match="arithmetic on `value` alone"):
        dfts.breaks(filled * 2).compute()


def test_an_array_of_the_users_own_called_flag_masks_nothing(stores):
    gappy = dfts.open_archive(stores[0])
    own = xr.full_like(gappy["value"], 8, int)
    for flag in (own, own.astype("uint8").assign_attrs(flag_meanings="good")):
        assert_same(dfts.breaks(gappy.assign(flag=flag)), dfts.breaks(gappy))


def test_adjust_measures_on_observations_and_moves_filled_values_with_them(stores, tmp_path):
    adjusted = []
    for number, store in enumerate(stores):
        dfts.breaks(store, found := tmp_path / f"breaks{number}")
        adjusted.append(dfts.adjust(store, tmp_path / f"{number}.zarr", breaks=found).compute())
    gappy, filled = adjusted
    is_filled = (filled["flag"] & Flag.FILLED) > 0
    np.testing.assert_array_equal(filled["value"].where(~is_filled), gappy["value"])
    np.testing.assert_array_equal(filled["standard_error"], np.where(is_filled, ERROR, np.nan))
    moved = filled.sel(station="A", cycle=1946)
    assert (moved["value"] > FILLED_WITH + 1).all()
    assert (moved["flag"] == Flag.ADJUSTED | Flag.FILLED).all()
