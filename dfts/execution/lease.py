"""One writer to a folder at a time, on file systems that have neither locks nor renames.

Claims are numbered files, each of which only one process can create, and none of which changes.
The highest holds the folder for as long as its pulse, a file beside it, is there. A holder that has
left or was killed is succeeded at the next number, and whatever it left running stops at its next
`check`. The last claim stays behind, so that no number is used twice.

On an object store without conditional writes, two processes can both create one claim. Each then
removes the pulses of its rivals, and since a pulse is written first, at most one carries on.

A task may sleep between its check and its write. So local files are written in a folder of drafts
and renamed from there, and the successor deletes that folder before it starts.

A task may also outlive its own stage, on a worker that was given up for lost. So tasks do not get
the run's lease, but a sublease with a pulse and drafts of its own, which ends with their pass.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from dfts.errors import RESUME_ADVICE, DftsError
from dfts.execution.progress import listener
from dfts.store import disk
from dfts.store.journal import Journal
from dfts.store.location import ABSENT, Location

HEARTBEAT_SECONDS = 5.0
SILENCE_SECONDS = 60.0  # a holder on another host that is silent for this long is taken for dead
_CLOCK_SKEW_SECONDS = 600.0
_RELEASE_SECONDS = 10.0

_tokens_in_use: set[str] = set()  # by the runs of this process


@dataclass(frozen=True)
class Lease:
    claims: Location
    number: int
    token: str

    @property
    def pulse(self) -> Location:
        return self.claims / f"{self.number}.{self.token}"

    @property
    def folder(self) -> Location:
        return self.claims.parent.parent

    @property
    def drafts(self) -> Path | None:
        return Path(f"{self.pulse}.drafts") if self.claims.is_local else None

    def journal(self) -> Journal:
        return Journal(self.check, self.drafts)

    def is_held(self) -> bool:
        names = self.claims.names()
        # NFS may show a listing from before the claim, and lose sight of a replaced file.
        is_local = self.claims.is_local
        has_pulse = self.pulse.content() is not None if is_local else self.pulse.name in names
        return has_pulse and _highest(names) <= self.number

    def check(self) -> None:
        try:
            is_held = self.is_held()
        except PermissionError as error:  # as on a worker that joined after the first checks
            raise DftsError(
                f"{self.folder} cannot be read from {socket.gethostname()} ({error.strerror}); "
                + RESUME_ADVICE
            ) from error
        if not is_held:
            raise DftsError(
                f"{self.folder} was taken over by another run, or cannot be reached "
                f"from {socket.gethostname()}; this run stops so as not to damage it"
            )


@contextmanager
def leased(claims: Location) -> Iterator[Lease]:
    last = _highest(claims.names())
    if last and (holder := _living_holder(claims, last)):
        raise _in_use(claims, f"process {holder['pid']} on {holder['host']}")
    lease = Lease(claims, last + 1, uuid.uuid4().hex)
    released = threading.Event()
    heart = threading.Thread(target=_beat, args=(lease, released), daemon=True)
    _tokens_in_use.add(lease.token)
    try:
        _claim(lease)
        heart.start()
        yield lease
    finally:
        released.set()
        _tokens_in_use.remove(lease.token)
        _try_to_end(lease, heart)


@contextmanager
def subleased(lease: Lease) -> Iterator[Lease]:
    sublease = replace(lease, token=f"{lease.token}.{uuid.uuid4().hex}")
    lease.check()
    with suppress(FileExistsError):  # if the answer to a first try was lost
        sublease.pulse.create(b"")
    if sublease.drafts:
        sublease.drafts.mkdir()
    try:
        yield sublease
    except BaseException:
        _try_to_end(sublease)
        raise
    _end(sublease)


def _end(lease: Lease) -> None:
    with suppress(*ABSENT):
        lease.pulse.call(lambda fs, path: fs.rm_file(path))
    if lease.drafts:
        disk.remove(lease.drafts)


def _try_to_end(lease: Lease, heart: threading.Thread | None = None) -> None:
    """Storage that has fallen silent must not hold up the news of it."""

    def end() -> None:
        if heart and heart.is_alive():
            heart.join()
        with suppress(Exception):  # the next run succeeds a dead holder anyway
            _end(lease)

    ending = threading.Thread(target=end, daemon=True)
    ending.start()
    ending.join(_RELEASE_SECONDS)


def _claim(lease: Lease) -> None:
    holder = {
        "token": lease.token,
        "host": socket.gethostname(),
        "namespace": _pid_namespace(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }
    lease.pulse.write_json(time.time())
    if lease.drafts:
        lease.drafts.mkdir()
    claim = lease.claims / str(lease.number)
    # A write whose answer was lost is repeated and then refused, so the content decides who won.
    with suppress(FileExistsError):
        claim.create(json.dumps(holder).encode())
    if claim.read_json() != holder or not lease.is_held():
        raise _in_use(lease.claims, "it has just started")
    for name in lease.claims.names():
        number, is_own = name.partition(".")[0], name == claim.name or lease.token in name
        if number.isdigit() and int(number) <= lease.number and not is_own:
            (lease.claims / name).remove()


def _in_use(claims: Location, holder: str) -> DftsError:
    return DftsError(
        f"{claims.parent.parent} is in use by another dfts run ({holder}); "
        "wait for it to end, or choose another output"
    )


def _highest(names: list[str]) -> int:
    return max((int(name) for name in names if name.isdigit()), default=0)


def _living_holder(claims: Location, number: int) -> dict[str, Any] | None:
    holder = (claims / str(number)).read_json()
    if holder is None:
        time.sleep(1)  # it may be between creating the file and filling it
        holder = (claims / str(number)).read_json()
    if holder is None:
        return None
    pulse = Lease(claims, number, holder["token"]).pulse
    if not pulse.exists():
        return None
    if (holder["host"], holder.get("namespace")) == (socket.gethostname(), _pid_namespace()):
        if holder["pid"] == os.getpid():  # An earlier run may have been unable to remove its pulse.
            return holder if holder["token"] in _tokens_in_use else None
        return holder if _is_running(holder["pid"], holder["started"]) else None
    return holder if _is_beating(pulse, holder["host"]) else None


def _pid_namespace() -> int:
    """Containers may share a host's name without seeing each other's processes."""
    try:
        return Path("/proc/self/ns/pid").stat().st_ino
    except OSError:
        return 0


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_beating(pulse: Location, host: str) -> bool:
    """Clocks differ between hosts, so this watches for a beat instead of trusting its time."""
    last = pulse.read_json()
    if last is None or time.time() - last > SILENCE_SECONDS + _CLOCK_SKEW_SECONDS:
        return False
    listener().note(
        f"waiting up to {SILENCE_SECONDS:.0f} s for a sign of life from a run on {host}"
    )
    deadline = time.monotonic() + SILENCE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 5)
        if (latest := pulse.read_json()) != last:
            return latest is not None
    return False


def _beat(lease: Lease, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT_SECONDS):
        with suppress(Exception):  # a failing disk or network is for the real writes to report
            if lease.is_held():
                lease.pulse.write_json(time.time())
