"""Station steps that share their tasks. Deaths are exceptions here, and real in tests/faults."""

from collections import Counter
from unittest.mock import patch

import pytest
import xarray as xr

import dfts
from dfts.analyses.breaks import search
from dfts.analyses.coordinates import Coordinates
from dfts.analyses.spectra import Spectra
from dfts.execution.partitions import KILLS_ITS_WORKER
from dfts.execution.visit import Visit
from dfts.store.location import Location
from dfts.store.results import Results
from tests.execution.conftest import Death
from tests.faults.archive import assert_untouched, markers, stamps

pytestmark = pytest.mark.usefixtures("mortal_workers")
QUICK = {"clusters": 2, "resamples": 2, "test_pairs": 0}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    place = tmp_path_factory.mktemp("together") / "a.zarr"
    dfts.simulate_archive(place, stations=12, curves=60, chunk_stations=4)
    return place


def size_of(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def statuses(out, table):
    return Results(out).table(table).set_index("station")["status"]


def test_the_station_steps_of_a_run_read_each_chunk_once(store, tmp_path, monkeypatch):
    reads, read, block = Counter(), Location.read, Visit.block

    def counted(self, *span):
        reads[self.url.partition("/value/c/")[2]] += 1
        return read(self, *span)

    def counting(self, step, rows):
        with monkeypatch.context() as patched:
            patched.setattr(Location, "read", counted)
            return block(self, step, rows)

    monkeypatch.setattr(Visit, "block", counting)
    dfts.run(store, tmp_path, chunk_stations=4, **QUICK)
    assert {"spectra.zarr", "clusters.csv", "normals.csv"} <= set(Results(tmp_path).files)
    del reads[""]
    assert reads == {"0/0/0": 1, "1/0/0": 1, "2/0/0": 1}


def test_a_run_leaves_less_work_than_the_store_and_a_rerun_writes_none(store, tmp_path):
    dfts.run(store, tmp_path, distance="correlation", **QUICK)  # whose rows are whole records
    assert size_of(tmp_path / ".dfts/work") < size_of(store) / 2
    before = stamps(tmp_path, ".dfts/work/**/*")
    dfts.run(store, tmp_path, distance="correlation", **QUICK)
    assert stamps(tmp_path, ".dfts/work/**/*") == before


@pytest.mark.parametrize("basis", ["fourier:5", "fourier:21"], ids=["kept rows", "discarded rows"])
def test_a_later_command_computes_again_the_rows_that_are_gone_or_damaged(store, tmp_path, basis):
    dfts.spectra(store, tmp_path, basis=basis, chunk_stations=4)
    kept = sorted(tmp_path.glob(".dfts/work/residuals*/*/cache/rows/*"))
    assert len(kept) == (3 if basis == "fourier:5" else 0)
    for file in kept[:1]:
        file.write_bytes(file.read_bytes()[::-1])
    finished = stamps(tmp_path, ".dfts/work/*/*/done/*")
    later = dfts.diagnose(store, tmp_path, basis=basis, chunk_stations=4)
    xr.testing.assert_allclose(later, dfts.diagnose(store, basis=basis).compute())
    assert_untouched(finished)


def test_a_station_that_kills_one_step_keeps_the_results_of_the_others(
    store, tmp_path, monkeypatch
):
    killer, of_station = dfts.open_archive(store)["station"].item(5), Spectra.of_station

    def deadly(self, station, series):
        if station == killer:
            raise Death
        return of_station(self, station, series)

    monkeypatch.setattr(Spectra, "of_station", deadly)
    dfts.run(store, tmp_path, chunk_stations=4, **QUICK)
    spectra = Results(tmp_path).arrays("spectra.zarr")
    assert spectra["station"][spectra["status"] != "ok"].to_numpy().tolist() == [killer]
    assert spectra["trace"].notnull().all("frequency").sum() == 11
    for table in ("breaks.csv", "diagnostics.csv", "clusters.csv", "normals.csv"):
        assert set(statuses(tmp_path, table)) == {"ok"}


def test_a_station_that_kills_a_first_step_is_looked_for_once(store, tmp_path, monkeypatch):
    killer, of_values = dfts.open_archive(store)["station"].item(5), Coordinates.of_values
    deaths = []

    def deadly(self, stations, time_chunks):
        if killer in stations["station"]:
            deaths.append(len(stations["station"]))
            raise Death
        return of_values(self, stations, time_chunks)

    monkeypatch.setattr(Coordinates, "of_values", deadly)
    dfts.run(store, tmp_path, chunk_stations=4, **QUICK)
    dfts.dpca(store, tmp_path, chunk_stations=4)  # It needs rows that the run did not keep.
    assert deaths == [4, 4, 1, 1]  # with all the steps, with this one, and twice on its own
    for table in ("breaks.csv", "diagnostics.csv"):
        found = statuses(tmp_path, table)
        assert found[found != "ok"].to_dict() == {killer: KILLS_ITS_WORKER}
    assert set(statuses(tmp_path, "clusters.csv")) == {"ok"}


def test_a_stage_is_resumed_in_its_own_blocks_among_others(store, tmp_path, monkeypatch):
    out, of_station, done = tmp_path / "out", Spectra.of_station, []

    def interrupted(self, station, series):
        if len(done) == 7:
            raise KeyboardInterrupt
        done.append(station)
        return of_station(self, station, series)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Spectra, "of_station", interrupted)
        dfts.spectra(store, out, chunk_stations=3)
    finished = markers(out)
    dfts.run(store, out, chunk_stations=5, **QUICK)
    assert_untouched(finished)
    dfts.run(store, tmp_path / "fresh", **QUICK)
    for name in ("spectra.zarr", "breaks.zarr"):
        xr.testing.assert_allclose(
            Results(out).arrays(name), Results(tmp_path / "fresh").arrays(name)
        )


def test_options_that_leave_no_station_cost_no_finished_result(store, tmp_path):
    dfts.run(store, tmp_path, **QUICK)
    results = stamps(tmp_path, "*.csv") | stamps(tmp_path, "*.zarr/**/*")
    with pytest.raises(dfts.InputError, match="no usable station"):
        dfts.run(store, tmp_path, min_curves=500, **QUICK)
    assert_untouched(results)


@pytest.mark.parametrize(("options", "searches"), [({}, 12), ({"remove": "all"}, 24)])
def test_the_residuals_reuse_a_search_with_the_same_options(store, tmp_path, options, searches):
    with patch.object(search, "_search", wraps=search._search) as made:
        dfts.run(store, tmp_path, **options, **QUICK)
    assert made.call_count == searches
    alone = dfts.spectra(store, **options).compute()
    xr.testing.assert_allclose(
        Results(tmp_path).arrays("spectra.zarr")["trace"].variable, alone["trace"].variable
    )
