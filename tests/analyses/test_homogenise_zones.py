"""Homogenising a large network, whose joint fit is made in zones by the workers."""

import numpy as np
import pytest
import xarray as xr

import dfts
from dfts.analyses.homogenise import fitting, network, round_files
from dfts.stats.homogenisation.steps import Schedule
from tests.analyses.networks import assert_same_files, world
from tests.analyses.test_homogenise_copies import with_copies
from tests.analyses.test_homogenise_quantities import named, showers


@pytest.fixture(autouse=True)
def few_rounds(monkeypatch):
    monkeypatch.setattr(Schedule, "of", lambda stations: Schedule(4, 6, 3))


def count_as_large(monkeypatch, stations_per_file, largest_zone=fitting.LARGEST_ZONE):
    for module in (network, round_files):
        monkeypatch.setattr(module, "STATIONS_PER_FILE", stations_per_file)
    monkeypatch.setattr(fitting, "LARGEST_ZONE", largest_zone)
    monkeypatch.setattr(fitting.Fitting, "_monthly", None)  # The client may not hold the months.


def rain():
    amounts = showers(years=20)
    amounts[2, :10] *= 1.5
    amounts[4, 3, 40:70] = np.nan
    return named(amounts, "prcp", "mm")


def temperatures():
    return world(stations=20, years=30, points=12).archive()


@pytest.mark.parametrize("records", [temperatures, rain])
def test_the_workers_fit_one_zone_as_the_client_does(records, monkeypatch, tmp_path):
    archive = with_copies(records(), [2, 5])
    assert dfts.homogenise(archive, tmp_path / "client", qc=False)["n_faults"].sum()
    count_as_large(monkeypatch, 7)
    dfts.homogenise(archive, tmp_path / "workers", qc=False, chunk_stations=9)
    assert_same_files(tmp_path / "client", tmp_path / "workers")


@pytest.fixture(scope="module")
def wide():
    return world(stations=200, years=20, points=12, degrees=10).archive()


def test_zones_depend_on_neither_chunks_nor_order_nor_copies(wide, monkeypatch):
    count_as_large(monkeypatch, 60, largest_zone=25)
    expected = dfts.homogenise(wide, qc=False).compute()
    shuffled = wide.isel(station=np.random.default_rng(0).permutation(200))
    found = dfts.homogenise(shuffled, qc=False, chunk_stations=70)
    xr.testing.assert_equal(found.sortby("station"), expected)
    crowded = dfts.homogenise(with_copies(wide, [3] * 20), qc=False)
    np.testing.assert_allclose(crowded["value"][:200], expected["value"], atol=1e-3)


def test_a_run_that_stops_between_zones_or_loses_a_fit_resumes(wide, monkeypatch, tmp_path):
    count_as_large(monkeypatch, 60, largest_zone=50)
    solve, solved = fitting._solve, []

    def stopping(*arguments):
        solved.append(arguments)
        if len(solved) == 9 * 4 + 3:
            raise KeyboardInterrupt
        return solve(*arguments)

    dfts.homogenise(wide, tmp_path / "whole", qc=False)
    monkeypatch.setattr(fitting, "_solve", stopping)
    with pytest.raises(KeyboardInterrupt):
        dfts.homogenise(wide, tmp_path / "resumed", qc=False)
    [fit] = tmp_path.glob("resumed/.dfts/work/rounds/*/scratch/fits/60/7")
    fit.write_bytes(fit.read_bytes()[:-100])
    dfts.homogenise(wide, tmp_path / "resumed", qc=False)
    assert (
        len(solved) == 12 * 4 + 1 + 4
    )  # The zone that stopped and the damaged round are repeated.
    assert_same_files(tmp_path / "whole", tmp_path / "resumed")
