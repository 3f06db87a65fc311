import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from dfts.errors import DftsError
from dfts.execution import lease as leases
from dfts.execution.lease import leased
from dfts.store.location import Location


@pytest.fixture
def claims(tmp_path):
    return Location.of(tmp_path / "out/.dfts/lock")


def left_by(claims, **changes):
    """Leave the claim and heartbeat file of a run that never released them; return its lease."""
    with leased(claims) as lease:
        claim = claims / str(lease.number)
    claim.write_json(claim.read_json() | changes)
    lease.heartbeat.write_json(time.time())
    return lease


def test_a_held_folder_is_refused_and_a_released_one_is_not(claims):
    with leased(claims) as first:
        with pytest.raises(DftsError, match="out is in use"), leased(claims):
            pass
        first.check()
    with leased(claims) as second:
        assert second.number > first.number
        assert not first.is_held()


@pytest.mark.slow("processes")
def test_of_many_that_start_together_one_gets_the_folder(claims):
    def contend(stack, start):
        start.wait()
        try:
            return stack.enter_context(leased(claims))
        except DftsError:
            return None

    for _ in range(20):
        start = threading.Barrier(6)
        with ExitStack() as stack, ThreadPoolExecutor(6) as pool:
            [winner] = filter(None, pool.map(contend, [stack] * 6, [start] * 6))
            assert winner.is_held()


def test_a_dead_holder_is_succeeded_and_its_tasks_are_stopped(claims):
    dead = left_by(claims, started=0)  # its process id belongs to another process by now
    assert dead.is_held()
    with leased(claims), pytest.raises(DftsError, match="taken over"):
        dead.check()


def test_tasks_of_a_deleted_folder_cannot_write_to_its_successor(claims):
    old = left_by(claims)
    claims.parent.parent.remove()
    with leased(claims) as new:
        assert new.number == old.number
        assert not old.is_held()


@pytest.mark.parametrize("elsewhere", [{"host": "elsewhere"}, {"namespace": -1}])
def test_a_holder_out_of_sight_is_judged_by_its_heartbeat(claims, monkeypatch, elsewhere):
    monkeypatch.setattr(leases, "HEARTBEAT_SECONDS", 0.05)
    with leased(claims) as living:
        claim = claims / str(living.number)
        claim.write_json(claim.read_json() | elsewhere | {"started": 0})
        with pytest.raises(DftsError, match="in use"), leased(claims):
            pass

    monkeypatch.setattr(leases, "SILENCE_SECONDS", 0.2)
    silent = left_by(claims, **elsewhere)
    with leased(claims):
        assert not silent.is_held()


def test_a_claim_cut_short_does_not_block_the_folder(claims):
    (claims / "1").write(b"")
    with leased(claims) as lease:
        assert lease.number == 2


def test_storage_that_hangs_does_not_hold_up_the_error(claims, monkeypatch):
    answers, ended = threading.Event(), []
    monkeypatch.setattr(leases, "_RELEASE_SECONDS", 0)
    monkeypatch.setattr(leases, "_end", lambda lease: ended.append(answers.wait(60)))
    with pytest.raises(DftsError, match="lost"), leased(claims) as lease, leases.subleased(lease):
        raise DftsError("lost")
    assert not ended
    answers.set()


def test_a_host_that_is_refused_the_folder_is_named(claims, monkeypatch):
    def refuse(place):
        raise PermissionError(13, "access denied")

    with leased(claims) as lease:
        monkeypatch.setattr(Location, "names", refuse)
        with pytest.raises(DftsError, match=rf"read from {socket.gethostname()} \(access denied"):
            lease.check()
