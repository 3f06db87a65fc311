"""A task on a worker that was given up for lost goes on, beside its replacement or after it."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from dfts.errors import DftsError
from dfts.execution import partitions
from dfts.execution.dask import tasks
from dfts.execution.folder import holding
from dfts.store.location import Location
from tests.faults.processes import PATIENCE


@pytest.fixture(params=["disk", "object store"])
def twins(request, tmp_path, monkeypatch):
    """Each task first starts in a thread, which sleeps between its check and its write."""
    out = Location.of(tmp_path if request.param == "disk" else f"memory://{uuid.uuid4().hex}")
    asleep, awake = threading.Event(), threading.Event()

    def task(partition):
        assert partition.may_write()
        is_stale = threading.current_thread().name.startswith("stale")
        if is_stale:
            asleep.set()
            awake.wait(PATIENCE)
        (twins.stage.scratch / "chunk").write(b"stale" if is_stale else b"new")
        return "stale" if is_stale else "new"

    def wake():
        awake.set()
        return twins.stale.result()

    def completed(name, calls):
        for position, call in enumerate(calls):
            twins.stale = pool.submit(call)
            assert asleep.wait(PATIENCE)
            yield position, twins.replace(call)

    monkeypatch.setattr(tasks, "completed", completed)
    with holding(out) as folder, ThreadPoolExecutor(1, "stale") as pool:
        twins = SimpleNamespace(stage=folder.stage("stage", {}), task=task, wake=wake)
        twins.stage.begin()
        yield twins
        awake.set()
    out.remove()


def test_it_cannot_replace_the_work_of_its_replacement(twins):
    def replace(call):
        [(marker, _)] = result = call()
        [(stale_marker, _)] = twins.wake()
        assert stale_marker["record"] == marker["record"]
        assert stale_marker["files"].items() <= marker["files"].items()
        return result

    twins.replace = replace
    assert twins.stage.run(twins.task, [[0]]) == ["new"]
    assert (twins.stage.scratch / "chunk").read() == b"new"


def test_if_it_finishes_first_its_replacement_gives_way(twins):
    def task(partition):
        if threading.current_thread() is threading.main_thread():
            twins.wake()
        return twins.task(partition)

    twins.replace = lambda call: call()
    assert twins.stage.run(task, [[0]]) == ["stale"]
    assert (twins.stage.scratch / "chunk").read() == b"stale"


def test_it_stops_once_its_stage_has_cleaned_up(twins):
    stage, twins.replace = twins.stage, lambda call: call()
    stage.run(twins.task, [[0]], "round")
    (stage.work / "round").remove()
    stage.finish()
    with pytest.raises(DftsError):
        twins.wake()
    assert not (stage.work / "round").exists()
    # An object store cannot refuse a new file, so there the write that was under way arrives.
    assert not (stage.scratch.is_local and stage.scratch.exists())


def test_it_is_shut_out_even_if_it_slept_before_it_began(tmp_path, monkeypatch):
    read_marker, texts = partitions.read_checksummed, [b"stale", b"new"]

    def task(partition):
        (stage.scratch / "chunk").write(text := texts.pop())
        return text.decode()

    def completed(name, calls):
        def overtaken_after_its_look(file):
            monkeypatch.setattr(partitions, "read_checksummed", read_marker)
            marker = read_marker(file)
            calls[0]()
            return marker

        for position, call in enumerate(calls):
            monkeypatch.setattr(partitions, "read_checksummed", overtaken_after_its_look)
            yield position, call()

    with holding(Location.of(tmp_path)) as folder:
        stage = folder.stage("stage", {})
        stage.begin()
        monkeypatch.setattr(tasks, "completed", completed)
        assert stage.run(task, [[0]]) == ["new"]
        assert (stage.scratch / "chunk").read() == b"new"
