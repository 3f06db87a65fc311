"""The compact forms in which the client holds a network, and the workers' cache of its months."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from zict import LRU

import dfts
from dfts.analyses import records
from dfts.analyses.homogenise import row_cache
from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.analyses.homogenise.outputs import write_pieces
from dfts.analyses.homogenise.row_cache import read_cached
from dfts.errors import InputError
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.neighbours import NOBODY
from dfts.stats.homogenisation.zones import narrowed
from dfts.store.location import Location
from dfts.store.rows import Rows
from dfts.store.tables import presented, write_table
from tests.analyses.networks import world

VALUES = np.arange(63.0).reshape(21, 3)


@pytest.fixture
def rows(tmp_path):
    rows = Rows(Location.of(tmp_path), 100, (3,))
    rows.write(0, VALUES)
    return rows


def test_a_run_reads_its_rows_once_and_gets_copies(rows, tmp_path):
    wanted = np.array([20, 3, 9])
    read_cached(rows, 21, "run", wanted)[:] = 0
    (tmp_path / "0").unlink()
    np.testing.assert_array_equal(read_cached(rows, 21, "run", wanted), VALUES[wanted])


def test_no_run_is_served_the_rows_of_another(rows):
    read_cached(rows, 21, "first", np.arange(21))
    rows.write(0, -VALUES)
    np.testing.assert_array_equal(read_cached(rows, 21, "second", np.arange(21)), -VALUES)


def test_threads_get_the_right_rows_from_a_cache_that_is_too_small(rows, monkeypatch):
    monkeypatch.setattr(row_cache, "_pages", LRU(400, {}, weight=row_cache._pages.weight))
    selections = np.random.default_rng(0).integers(21, size=(200, 5))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda wanted: read_cached(rows, 21, "run", wanted), selections))
    np.testing.assert_array_equal(found, VALUES[selections])
    assert row_cache._pages.total_weight <= 400


def faults(*dates):
    count = len(dates)
    return Faults.of(dates, np.ones((count, 5)), np.ones((count, 2)), np.ones(count))


def test_each_station_keeps_its_faults_when_they_are_packed_taken_or_replaced():
    patches = [{7: faults(5, 9), 2: faults()}, {4: faults(3)}]
    found = NetworkFaults.unpacked(NetworkFaults.of(each).packed() for each in patches)

    def dates(network, rows):
        return [network.at(row).dates.tolist() for row in rows]

    assert dates(found, [0, 2, 4, 7]) == [[], [], [3], [5, 9]]
    assert dates(found.take(np.array([7, 1, 4])), range(3)) == [[5, 9], [], [3]]
    assert dates(found.replaced({7: faults(), 2: faults(8)}), [2, 4, 7]) == [[8], [3], []]


@pytest.mark.parametrize("largest", [127, 128, 32_767, 32_768])
def test_a_narrowed_table_keeps_its_places(largest):
    table = np.array([[0, NOBODY, largest, NOBODY], [NOBODY] * 4])
    assert narrowed(table).tolist() == table[:, :3].tolist()


def test_a_table_in_pieces_is_written_as_the_whole_would_be(tmp_path):
    table = pd.DataFrame({"station": ["=1+1", "a,b", "Å"], "km": [1 / 3, np.nan, 0.05000001]})
    write_table(Location.of(tmp_path / "whole"), presented(table))
    write_pieces(Location.of(tmp_path / "pieces"), [table[:1], table[1:]], rounded=True)
    assert (tmp_path / "pieces").read_bytes() == (tmp_path / "whole").read_bytes()


@pytest.mark.parametrize(
    ("command", "options"), [(dfts.qc, {}), (dfts.fill, {}), (dfts.homogenise, {"qc": False})]
)
def test_the_three_commands_have_one_limit(command, options, monkeypatch):
    monkeypatch.setattr(records, "MOST_STATIONS", 7)
    with pytest.raises(InputError, match="8 stations, and this command takes at most 7"):
        command(world(stations=8, years=10, points=12).archive(), **options)
