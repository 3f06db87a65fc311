"""What reaches the disk and in which order, and what a superseded task can still do."""

import errno
import os
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import dfts
from dfts.errors import DftsError
from dfts.execution.folder import holding
from dfts.execution.lease import leased
from dfts.execution.partitions import Partition, _execute
from dfts.store import disk
from dfts.store.location import Location

FLUSHED_IN_TURN = disk._FLUSHED_IN_TURN  # before conftest.py raises it


def test_files_and_their_folders_are_flushed_before_any_marker(tmp_path, monkeypatch):
    archive = dfts.simulate_archive(tmp_path / "a.zarr", stations=4, curves=40, points=12)
    flushed, waiting, markers, lock = set(), set(), [], threading.Lock()
    fsync, replace = os.fsync, os.replace

    def noting_fsync(descriptor):
        fsync(descriptor)
        with lock:
            flushed.add(inode := os.fstat(descriptor).st_ino)
            waiting.discard(inode)

    def noting_replace(source, target):
        with lock:
            inode = Path(source).stat().st_ino
            assert inode in flushed or not Path(target).exists()
            if "/done/" in str(target) or "/stages/" in str(target):
                markers.append(set(waiting))
            replace(source, target)
            if "/lock/" not in str(target):
                waiting.update({inode} - flushed, {Path(target).parent.stat().st_ino})
            flushed.clear()

    monkeypatch.setattr(disk, "_FLUSHED_IN_TURN", FLUSHED_IN_TURN)
    monkeypatch.setattr(os, "fsync", noting_fsync)
    monkeypatch.setattr(os, "replace", noting_replace)
    dfts.breaks(archive, tmp_path / "out", chunk_stations=2)
    assert len(markers) >= 8 and not any(markers)


@pytest.mark.parametrize("is_local", [True, False])
def test_a_task_that_wakes_within_its_write_cannot_replace_a_successors_chunk(
    tmp_path, monkeypatch, is_local
):
    out = Location.of(tmp_path if is_local else f"memory://{uuid.uuid4().hex}")
    asleep, awake = threading.Event(), threading.Event()
    owner, name = (os, "replace") if is_local else (Location, "_put")
    put_in_place = getattr(owner, name)

    def sleepy(*arguments):
        if threading.current_thread().name.startswith("stale") and not awake.is_set():
            asleep.set()
            awake.wait()
        return put_in_place(*arguments)

    def task(partition):
        assert partition.may_write()
        (out / "chunk").write(b"stale")

    monkeypatch.setattr(owner, name, sleepy)
    with holding(out) as old, ThreadPoolExecutor(1, "stale") as pool:
        stale = pool.submit(_execute, task, Partition(0, [], out / "work", old.lease))
        assert asleep.wait(60)
        old.lease.heartbeat.remove()  # as if its client had died

        def succeed():
            with holding(out):
                (out / "chunk").write(b"new")

        with ThreadPoolExecutor(1) as other:
            other.submit(succeed).result()
        awake.set()
        with pytest.raises(DftsError, match="taken over"):
            stale.result()
    assert (out / "chunk").read() == b"new"
    out.remove()


def test_a_lease_outlasts_the_stale_views_of_nfs(tmp_path, monkeypatch):
    open_file, stale = Path.open, [OSError(errno.ESTALE, "Stale file handle")]

    def stale_once(path, *arguments):
        if stale:
            raise stale.pop()
        return open_file(path, *arguments)

    with leased(Location.of(tmp_path / "lock")) as lease:
        monkeypatch.setattr(Location, "names", lambda _: [])
        monkeypatch.setattr(Path, "open", stale_once)
        assert lease.is_held() and not stale


@pytest.mark.parametrize(
    "pattern",
    [
        "out/spectra.zarr/dft/c/0/0/0",
        "out/.dfts/work/spectra/*/done/0",
        "out/spectra.zarr/dft/zarr.json",
    ],
)
def test_an_interrupted_stage_redoes_what_was_damaged_meanwhile(
    tmp_path, monkeypatch, pattern, caplog
):
    archive = dfts.simulate_archive(tmp_path / "a.zarr", stations=4, curves=40, points=12)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            "dfts.store.arrays.publish", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt)
        )
        dfts.spectra(archive, tmp_path / "out", chunk_stations=2)
    [file] = tmp_path.glob(pattern)
    file.write_bytes(file.read_bytes()[:-9] + bytes(9))
    found = dfts.spectra(archive, tmp_path / "out", chunk_stations=2)
    np.testing.assert_allclose(found["dft"], dfts.spectra(archive)["dft"], rtol=1e-6)
    assert "damaged" in caplog.text
