"""What the runner does for any store step, and what a new store never replaces."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import dfts
from dfts import job
from dfts.execution.options import SharedOptions
from dfts.execution.steps import StoreStep
from dfts.options import command_groups, validated
from dfts.pipeline import Pipeline
from dfts.store.location import Location
from dfts.store.results import Results
from dfts.store.schema import per_station


class Double(StoreStep):
    name = "double"
    options: SharedOptions
    variables = (per_station("n_doubled", "int64", "values doubled"),)
    outputs = ("double.csv", "doubled.zarr")

    def rewrite(self, values, instruction):
        values *= 2
        if np.nanmin(values) < 0:
            raise ValueError("negative: x cannot be doubled")
        return {"value": values, "n_doubled": np.isfinite(values).sum()}


class Raise(StoreStep):
    name = "raise"
    options: SharedOptions
    outputs = ("raise.csv", "raised.zarr")

    def rewrite(self, values, instruction):
        return {"value": values + 1}


@pytest.fixture
def store(tmp_path):
    """Two years with a 29 February, at which A has 1, B has −1 and C has 3."""
    days = pd.date_range("2019", "2020-12-31")
    table = pd.DataFrame({"A": 1.0, "B": -1.0, "C": 3.0}, days)
    dfts.ingest(table, tmp_path / "a.zarr", variable="tmin", chunk_stations=2)
    return Location.of(tmp_path / "a.zarr")


def run(steps, store, output, **options):
    job.run(Pipeline(steps, validated(options, *command_groups(Double))), store, output)


def test_a_station_that_is_refused_keeps_its_values_and_says_why(store, tmp_path):
    run([Double], store, tmp_path / "out")
    new = dfts.open_archive(tmp_path / "out/doubled.zarr")
    for values in (new["value"].mean(["cycle", "phase"]), new["leap_day"].sel(cycle=2020)):
        assert values.to_numpy().tolist() == [2, -1, 6]
    table = Results(tmp_path / "out").table("double.csv")
    assert table["status"].tolist() == ["ok", "negative: the station cannot be doubled", "ok"]
    assert table["n_doubled"][[0, 2]].tolist() == [731, 731]


def test_a_chain_after_a_selection_is_current_until_a_link_is_replaced(store, tmp_path):
    out = tmp_path / "out"
    run([Double, Raise], store, out, only="A,C")
    new = dfts.open_archive(out / "raised.zarr")
    assert new["value"].mean(["cycle", "phase"]).to_numpy().tolist() == [3, 7]
    assert new.attrs["doubled_from"] == [str(store)]
    assert Results(out).outdated == [] and dfts.verify(out).stale == []

    run([Double], store, out, only="A")
    assert sorted(Results(out).outdated) == ["raise.csv", "raised.zarr"]
    with pytest.raises(dfts.InputError, match="out of date"):
        dfts.export(out / "raised.zarr", tmp_path / "a.csv")


def test_a_new_first_input_outdates_every_link(store, tmp_path):
    out = tmp_path / "out"
    run([Double, Raise], store, out)
    later = pd.DataFrame({"A": 5.0}, pd.date_range("2021", periods=9))
    dfts.ingest(later, str(store), variable="tmin", append=True)
    assert Results(out).files == []
    for name in ("doubled.zarr", "raised.zarr"):
        with pytest.raises(dfts.InputError, match=r"a\.zarr, which has changed"):
            dfts.export(out / name, tmp_path / "a.csv")


def test_no_link_replaces_the_store_that_the_chain_was_given(store, tmp_path):
    out = tmp_path / "out"
    run([Raise], store, out)
    with pytest.raises(dfts.InputError, match=r"raised\.zarr would be replaced"):
        run([Double, Raise], Location.of(out / "raised.zarr"), out)
    assert dfts.open_archive(out / "raised.zarr")["value"].max() == 4


def test_an_array_that_a_user_added_is_kept_when_the_store_is_replaced(tmp_path):
    store = tmp_path / "s.zarr"
    dfts.simulate_archive(store, stations=2, curves=30, points=4)
    xr.Dataset({"mine": ("station", [7, 8])}).to_zarr(store, mode="a", consolidated=False)
    new = dfts.simulate_archive(store, stations=3, curves=30, points=4, overwrite=True)
    assert "mine" not in new and new.sizes["station"] == 3
    assert zarr.open_array(store / ".dfts/changed/1/mine")[:].tolist() == [7, 8]
