from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

from dfts.errors import InputError
from dfts.store import arrays
from dfts.store.location import Location
from dfts.store.schema import Variable

DFT = Variable("dft", ("station", "frequency"), "complex64", "a transform")


@pytest.fixture
def group(tmp_path):
    group = Location.of(tmp_path / "group.zarr")
    arrays.create_array(group, DFT, (23, 4), (2, 4))
    return group


def test_tasks_that_write_at_once_lose_no_row(group):
    values = (np.arange(92).reshape(23, 4) * (1 + 1j)).astype("complex64")

    def write(start):
        rows = slice(start, start + 2)
        arrays.write_region(group / "dft", (rows,), values[rows])

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(0, 23, 2)))
    arrays.publish(group)
    np.testing.assert_array_equal(arrays.open_group(group)["dft"], values)


@pytest.mark.parametrize("rows", [slice(1, 2), slice(0, 3), slice(21, 23)])
def test_part_of_a_chunk_is_refused(group, rows):
    with pytest.raises(ValueError, match="not aligned"):
        arrays.write_region(group / "dft", (rows,), np.zeros((rows.stop - rows.start, 4)))


def test_an_unwritten_transform_is_not_zero(group):
    assert np.isnan(arrays.open_array(group / "dft")[...]).all()


def test_a_group_opens_only_while_it_is_published(group):
    arrays.publish(group, {"units": "K"})
    assert xr.open_zarr(group.url, consolidated=False).attrs["units"] == "K"
    arrays.withdraw(group)
    with pytest.raises(InputError, match="unfinished"):
        arrays.open_group(group)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(group.url, consolidated=False)


def test_a_later_format_is_refused(group):
    arrays.publish(group, {"dfts_format": 99})
    with pytest.raises(InputError, match="upgrade dfts"):
        arrays.open_group(group)
