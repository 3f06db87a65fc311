"""One writer to a folder at a time, on file systems that have neither locks nor renames.

Claims are numbered files, each of which only one process can create; the highest holds the folder.
A holder that was killed is succeeded at the next number, and whatever it left running stops at its
next `check`.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil

from dfts.errors import DftsError
from dfts.pipeline.progress import listener
from dfts.store.location import Location

HEARTBEAT_SECONDS = 5.0
SILENCE_SECONDS = 60.0  # a holder on another host that is silent for this long is taken for dead
_CLOCK_SKEW_SECONDS = 600.0


@dataclass(frozen=True)
class Lease:
    claims: Location
    number: int
    token: str

    @property
    def file(self) -> Location:
        return self.claims / str(self.number)

    def is_held(self) -> bool:
        claim = self.file.read_json() or {}
        return claim.get("token") == self.token and _highest(self.claims) == self.number

    def check(self) -> None:
        if not self.is_held():
            raise DftsError(
                f"{self.claims.parent.parent} was taken over by another run, or cannot be reached "
                f"from {socket.gethostname()}; this run stops so as not to damage it"
            )

    def claim(self) -> bytes:
        holder = {
            "token": self.token,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
            "beat": time.time(),
        }
        return json.dumps(holder).encode()


@contextmanager
def leased(claims: Location) -> Iterator[Lease]:
    lease = _acquire(claims)
    released = threading.Event()
    heart = threading.Thread(target=_beat, args=(lease, released), daemon=True)
    heart.start()
    try:
        yield lease
    finally:
        released.set()
        heart.join()
        with suppress(OSError):  # the next run succeeds a dead holder anyway
            if lease.is_held():
                lease.file.remove()


def _acquire(claims: Location) -> Lease:
    last = _highest(claims)
    if last and (holder := _living_holder(claims / str(last))):
        raise _in_use(claims, f"process {holder['pid']} on {holder['host']}")
    lease = Lease(claims, last + 1, uuid.uuid4().hex)
    try:
        lease.file.create(lease.claim())
    except FileExistsError:
        raise _in_use(claims, "it has just started") from None
    lease.check()
    for name in claims.names():
        if name.isdigit() and int(name) < lease.number:
            (claims / name).remove()
    return lease


def _in_use(claims: Location, holder: str) -> DftsError:
    return DftsError(
        f"{claims.parent.parent} is in use by another dfts run ({holder}); "
        "wait for it to end, or choose another output"
    )


def _highest(claims: Location) -> int:
    return max((int(name) for name in claims.names() if name.isdigit()), default=0)


def _living_holder(file: Location) -> dict[str, Any] | None:
    holder = file.read_json()
    if holder is None:
        time.sleep(1)  # it may be between creating the file and filling it
        holder = file.read_json()
    if holder is None:
        return None
    if holder["host"] == socket.gethostname():
        return holder if _is_running(holder["pid"], holder["started"]) else None
    if time.time() - holder["beat"] > SILENCE_SECONDS + _CLOCK_SKEW_SECONDS:
        return None

    # Clocks differ between hosts, so watch for a heartbeat instead of trusting its time.
    listener().note(f"waiting up to {SILENCE_SECONDS:.0f} s for a run on {holder['host']}")
    deadline = time.monotonic() + SILENCE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 5)
        if (latest := file.read_json()) != holder:
            return latest
    return None


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _beat(lease: Lease, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT_SECONDS):
        with suppress(OSError):  # a failing disk is for the real writes to report
            if lease.is_held():
                lease.file.write(lease.claim())
