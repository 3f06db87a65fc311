"""The lease that allows one writer to a folder, on storage that has neither locks nor renames.

A claim is a numbered file that only one process can create, and that never changes. The highest
claim holds the folder for as long as its heartbeat, a file beside it, exists. A holder that has
left or was killed is succeeded at the next number, and whatever it left running stops at its next
`check`. The last claim stays behind, so that no number is used twice.

On an object store without conditional writes, two processes can both create one claim. Each then
removes the heartbeat of its rival. Since a heartbeat is written before its claim, at most one of
them carries on.

A task may be suspended between its check and its write. So local files are written in the lease's
temporary folder and renamed from there, and a successor deletes that folder before it starts.

A task may also outlive its own stage, on a worker that was given up for lost. So tasks do not get
the run's lease, but a sublease with its own heartbeat file and temporary folder, which ends when
their pass over the partitions does.

Different releases of dfts may meet in one folder, so the names and contents of these files must not
change.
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
SILENCE_SECONDS = 60.0  # A holder on another host that is silent for this long is taken for dead.
_CLOCK_SKEW_SECONDS = 600.0
_RELEASE_SECONDS = 10.0

_tokens_in_use: set[str] = set()  # The tokens of the leases that this process holds.


@dataclass(frozen=True)
class Lease:
    """The right to write to a folder, which tasks carry with them and check before they write."""

    claims: Location  # The folder of claims, two levels below the leased folder.
    number: int
    token: str  # It is random, so it tells apart two holders of the same number.

    @property
    def heartbeat(self) -> Location:
        """Return the heartbeat file, in which a run writes the time every few seconds."""
        return self.claims / f"{self.number}.{self.token}"

    @property
    def folder(self) -> Location:
        return self.claims.parent.parent

    @property
    def temporary_folder(self) -> Path | None:
        """Return the folder in which local files are written before they are renamed."""
        return Path(f"{self.heartbeat}.drafts") if self.claims.is_local else None

    def journal(self) -> Journal:
        """Return a journal whose writes stop once this lease is lost."""
        return Journal(self.check, self.temporary_folder)

    def is_held(self) -> bool:
        """Return whether the heartbeat file still exists and no higher claim has been made."""
        names = self.claims.names()
        if self.claims.is_local:
            # The file is read, since a listing on NFS may predate it or miss it once replaced.
            has_heartbeat = self.heartbeat.content() is not None
        else:
            has_heartbeat = self.heartbeat.name in names
        return has_heartbeat and _highest(names) <= self.number

    def check(self) -> None:
        """Raise a DftsError unless the lease is still held."""
        try:
            is_held = self.is_held()
        # This can happen on a worker that joined after the first checks.
        except PermissionError as error:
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
    """Hold a folder's lease within the block, or raise a DftsError if a living run holds it."""
    last = _highest(claims.names())
    if last and (holder := _living_holder(claims, last)):
        raise _in_use(claims, f"process {holder['pid']} on {holder['host']}")
    lease = Lease(claims, last + 1, uuid.uuid4().hex)
    released = threading.Event()
    beater = threading.Thread(target=_beat, args=(lease, released), daemon=True)
    _tokens_in_use.add(lease.token)
    try:
        _claim(lease)
        beater.start()
        yield lease
    finally:
        released.set()
        _tokens_in_use.remove(lease.token)
        _try_to_end(lease, beater)


@contextmanager
def subleased(lease: Lease) -> Iterator[Lease]:
    """Yield a lease for the tasks of one pass, which ends with the block."""
    sublease = replace(lease, token=f"{lease.token}.{uuid.uuid4().hex}")
    lease.check()
    # The file exists if a first try succeeded but its answer was lost.
    with suppress(FileExistsError):
        sublease.heartbeat.create(b"")
    if sublease.temporary_folder:
        sublease.temporary_folder.mkdir()
    try:
        yield sublease
    except BaseException:
        _try_to_end(sublease)
        raise
    _end(sublease)


def _end(lease: Lease) -> None:
    """Release a lease by deleting its heartbeat file and its temporary folder."""
    with suppress(*ABSENT):
        lease.heartbeat.call(lambda fs, path: fs.rm_file(path))
    if lease.temporary_folder:
        disk.remove(lease.temporary_folder)


def _try_to_end(lease: Lease, beater: threading.Thread | None = None) -> None:
    """Release a lease if that can be done quickly, ignoring any error.

    Storage that has stopped answering must not delay the error message that says so.
    """

    def end() -> None:
        if beater and beater.is_alive():
            beater.join()
        with suppress(Exception):  # The next run takes over from a dead holder anyway.
            _end(lease)

    ending = threading.Thread(target=end, daemon=True)
    ending.start()
    ending.join(_RELEASE_SECONDS)


def _claim(lease: Lease) -> None:
    """Create the lease's claim and delete what earlier holders left, or raise if a rival won."""
    holder = {
        "token": lease.token,
        "host": socket.gethostname(),
        "namespace": _pid_namespace(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }
    lease.heartbeat.write_json(time.time())
    if lease.temporary_folder:
        lease.temporary_folder.mkdir()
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
    """Return the content of a claim if its holder is still alive, or else None."""
    holder = (claims / str(number)).read_json()
    if holder is None:
        time.sleep(1)  # The holder may have created the file and not yet filled it.
        holder = (claims / str(number)).read_json()
    if holder is None:
        return None
    heartbeat = Lease(claims, number, holder["token"]).heartbeat
    if not heartbeat.exists():
        return None
    if (holder["host"], holder.get("namespace")) == (socket.gethostname(), _pid_namespace()):
        if holder["pid"] == os.getpid():
            # An earlier run of this process may have been unable to remove its heartbeat file.
            return holder if holder["token"] in _tokens_in_use else None
        return holder if _is_running(holder["pid"], holder["started"]) else None
    return holder if _is_beating(heartbeat, holder["host"]) else None


def _pid_namespace() -> int:
    """Return the id of this process's PID namespace, or 0 if the system has none.

    Containers may share a host name without being able to see each other's processes.
    """
    try:
        return Path("/proc/self/ns/pid").stat().st_ino
    except OSError:
        return 0


def _is_running(pid: int, started: float) -> bool:
    """Return whether a process is alive, and is not a later one that was given the same id."""
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_beating(heartbeat: Location, host: str) -> bool:
    """Return whether a holder on another host is still writing its heartbeat file.

    Clocks differ between hosts, so unless the time in the file is very old, this waits to see
    whether the file changes.
    """
    last = heartbeat.read_json()
    if last is None or time.time() - last > SILENCE_SECONDS + _CLOCK_SKEW_SECONDS:
        return False
    listener().note(
        f"waiting up to {SILENCE_SECONDS:.0f} s for a sign of life from a run on {host}"
    )
    deadline = time.monotonic() + SILENCE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 5)
        if (latest := heartbeat.read_json()) != last:
            return latest is not None
    return False


def _beat(lease: Lease, released: threading.Event) -> None:
    """Write the time to the heartbeat file every few seconds, until the lease is released."""
    while not released.wait(HEARTBEAT_SECONDS):
        # A failing disk or network is left for the run's own writes to report.
        with suppress(Exception):
            if lease.is_held():
                lease.heartbeat.write_json(time.time())
