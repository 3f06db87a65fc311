import numpy as np
import pytest
import xarray as xr

import dfts
from dfts.store.archive import Layout, layout_of
from dfts.store.arrays import publish
from dfts.store.cycles import Cycles
from dfts.store.location import Location
from dfts.store.writer import NewStore, as_columns


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("cycles", "labels"),
    [
        (Cycles("year", 1900, 3), ["1900", "1902"]),
        (Cycles("day", 58, 3), ["1970-02-28", "1970-03-02"]),
        (Cycles("day", 58, 3, "360_day"), ["1970-02-29", "1970-03-01"]),
    ],
)
def test_a_store_opens_only_once_published(tmp_path, cycles, labels):
    store, layout = Location.of(tmp_path / "a.zarr"), Layout.chunked(2, cycles, 4)
    new = NewStore(store, layout, ["007", "Zürich"])
    new.create()
    with pytest.raises(dfts.InputError, match=r"a\.zarr"):
        dfts.open_archive(store)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(store.url, consolidated=False)

    new.commit(as_columns({"latitude": [1, np.nan]}))
    plain = xr.open_zarr(store.url, consolidated=False)
    assert plain.attrs["dfts_format"] == 3
    assert plain["station"].to_numpy().tolist() == ["007", "Zürich"]
    np.testing.assert_array_equal(plain["latitude"], [1, np.nan])
    assert plain["value"].dtype == "float32"
    assert plain["value"].sel(station="007").isnull().all()
    assert layout_of(dfts.open_archive(store)) == layout
    assert list(cycles.labels(cycles.numbers[[0, -1]])) == labels


def test_long_dense_records_are_chunked_along_time():
    layout = Layout.chunked(10, Cycles("day", 0, 11_000), 1440)
    assert layout.chunks == (1, 1456, 1440)


def test_a_later_format_is_refused(tmp_path):
    dfts.simulate_archive(tmp_path / "a", stations=2, points=4)
    publish(Location.of(tmp_path / "a"), {"dfts_format": 4})
    with pytest.raises(dfts.InputError, match="upgrade dfts"):
        dfts.open_archive(tmp_path / "a")


def test_holes_in_the_cycle_axis_are_refused(tmp_path):
    archive = dfts.simulate_archive(tmp_path / "a", stations=2, points=4)
    with pytest.raises(dfts.InputError, match="no holes"):
        dfts.breaks(archive.drop_isel(cycle=5))


def test_a_store_opens_with_its_variables_in_one_order(tmp_path):
    dfts.simulate_archive(tmp_path / "a.zarr", stations=2, curves=30, points=4)
    orders = {tuple(dfts.open_archive(tmp_path / "a.zarr").variables) for _ in range(20)}
    assert len(orders) == 1
