import os
import time
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dfts
from dfts.execution.dask import tasks
from dfts.execution.sizing import block_size, tile_size

MIB = 2**20


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_task_has_one_blas_thread_and_the_caller_keeps_its_own():
    list(tasks.completed("load", [blas_threads]))
    with threadpool_limits(2):
        assert list(tasks.completed("threads", [blas_threads])) == [(0, {1})]
        assert blas_threads() == {2}


@pytest.mark.parametrize("memory", [256 * MIB, 1024 * MIB, 2**36])
@pytest.mark.parametrize("row_bytes", [1000, 200_000, 10 * MIB])
def test_blocks_and_tiles_fit_the_workers(memory, row_bytes):
    with tasks.assuming(tasks.Capacity.of(4, memory)):
        block, side = block_size(20_000, row_bytes, 7), tile_size(20_000, row_bytes)
    assert 0 < block * row_bytes <= memory / 6
    assert 0 < 2 * side * row_bytes <= memory / 6
    assert block < 7 or block % 7 == 0


def test_more_memory_gives_larger_pieces():
    sizes = []
    for memory in (256 * MIB, 4096 * MIB):
        with tasks.assuming(tasks.Capacity.of(2, memory)):
            sizes.append((block_size(20_000, MIB), tile_size(20_000, MIB)))
    assert all(small < large for small, large in zip(*sizes, strict=True))


@pytest.fixture(scope="module")
def client():
    with dfts.connect(workers=2) as started:
        yield started


def numbered(folder, number):
    """Leave a file and return the number. The first call ends only after the second has run."""
    while number == 0 and not (folder / "1").exists():
        time.sleep(0.01)
    (folder / str(number)).touch()
    return number


@pytest.fixture
def submitted(client, monkeypatch):
    """The futures of all the calls that have been given to the workers."""
    futures, submit = [], client.map

    def noting(*arguments, **options):
        futures.extend(new := submit(*arguments, **options))
        return new

    monkeypatch.setattr(client, "map", noting)
    return futures


def test_results_come_in_order_and_few_calls_run_ahead(submitted, tmp_path):
    calls = [partial(numbered, tmp_path, number) for number in range(7)]
    found = []
    for result in tasks.in_order("numbers", calls, ahead=2):
        found.append(result)
        assert len(submitted) == min(len(found) + 2, len(calls))
    assert found == list(range(7))


def test_a_call_that_raises_stops_those_that_follow_it(submitted, tmp_path):
    calls = [partial(int, "x"), *(partial(numbered, tmp_path, number) for number in (1, 2))]
    with pytest.raises(ValueError, match="invalid literal"):
        list(tasks.in_order("numbers", calls, ahead=2))
    assert len(submitted) == 2


def test_a_call_that_kills_its_workers_keeps_its_place_in_the_order(client):
    calls = [partial(int, "0"), partial(os._exit, 1), partial(int, "2")]
    first, second, third = tasks.in_order("numbers", calls, ahead=1)
    assert (first, type(second), third) == (0, tasks.WorkerDied, 2)
