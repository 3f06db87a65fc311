"""The search for items that kill workers. Deaths are exceptions here, real in tests/faults."""

import pytest

from dfts.errors import DftsError
from dfts.execution.folder import holding
from dfts.execution.partitions import blocks
from dfts.store.location import Location
from tests.execution.conftest import Death


@pytest.fixture
def run(tmp_path, mortal_workers):
    def run(dies):
        def task(partition):
            items = [item for n, item in enumerate(partition.items) if n not in partition.set_aside]
            if dies(items):
                raise Death
            return items

        return stage.run(task, blocks(16, 8))

    with holding(Location.of(tmp_path)) as folder:
        stage = folder.stage("stage", {})
        stage.begin()
        yield run


@pytest.mark.parametrize("culprits", [{0}, {7}, {2, 3, 4, 5, 15}])
def test_exactly_the_culprits_are_left_out(run, culprits):
    kept = [item for record in run(culprits.intersection) for item in record]
    assert kept == sorted(set(range(16)) - culprits)


def test_one_death_sets_nothing_aside(run):
    deaths = [True, True]  # the partition, and then the item on its own
    assert run(lambda items: 3 in items and deaths and deaths.pop())[0] == list(range(8))


def test_workers_that_die_on_everything_stop_the_run_and_set_nothing_aside(run):
    with pytest.raises(DftsError, match=r"after another.*more memory"):
        run(bool)
    assert run(lambda items: False) == [list(block) for block in blocks(16, 8)]


def test_a_partition_that_is_too_large_stops_the_run(run):
    with pytest.raises(DftsError, match=r"no single station.*--chunk-stations"):
        run(lambda items: len(items) > 1)


def test_a_task_stops_writing_once_the_folder_is_lost(tmp_path):
    def task(partition):
        partition.lease.heartbeat.remove()
        return partition.may_write()

    with holding(Location.of(tmp_path)) as folder:
        stage = folder.stage("stage", {})
        stage.begin()
        with pytest.raises(DftsError, match="taken over"):
            stage.run(task, [[0]])
    assert not (stage.work / "done").names()
