"""Checks that the workers have the same dfts, can read the inputs and can write the output.

The checks are remote calls and not tasks, so one that fails cannot shut a worker down.
"""

import os
import pkgutil
import socket
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakSet

from dfts.errors import RESUME_ADVICE, DftsError, Unreachable
from dfts.execution.dask.tasks import current_client, talking_to
from dfts.execution.lease import Lease
from dfts.execution.progress import listener
from dfts.store.location import Location
from dfts.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_VERSION = "dfts.version:__version__"
_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "zarr")
_PLACES_TRIED = 40
_SHARE = "use a file system that all the workers share, or an object store"

_exempt: "WeakSet[Client]" = WeakSet()  # Clients whose workers this process started.
_matching: "WeakSet[Client]" = WeakSet()  # Clients whose workers are known to have this dfts.
# For each client, a token and the sample of inputs that its tasks must be able to read.
_inputs: "WeakKeyDictionary[Client, tuple[str, Sequence[Location]]]" = WeakKeyDictionary()
_reached: set[str] = set()  # On a worker, the tokens of the inputs that it has already reached.


def exempt(client: "Client") -> None:
    """Skip the checks for workers that this process started, which share its packages and files."""
    _exempt.add(client)


def require_same_dfts() -> None:
    """Raise a DftsError unless the current scheduler and its workers have this version of dfts."""
    client = current_client()
    if client is None or client in _exempt or client in _matching:
        return
    # The function is the standard library's, so that a process without dfts can answer.
    with talking_to(client):
        try:
            found = {"the scheduler": client.run_on_scheduler(pkgutil.resolve_name, _VERSION)}
        except ImportError as error:
            found = {"the scheduler": error}
    for process, version in (found | _ask_workers(client, pkgutil.resolve_name, _VERSION)).items():
        if version != __version__:
            has = f"has dfts {version}" if isinstance(version, str) else "cannot import dfts"
            raise DftsError(
                f"{process} {has}; install dfts {__version__} on the scheduler and on every worker"
            )
    _compare_libraries(client)
    _matching.add(client)


def require_reachable(places: Sequence[Location]) -> None:
    """Raise a DftsError unless every worker can read the places.

    Of many places only a sample is tried, since a missing mount or credential fails them all.
    """
    inputs = uuid.uuid4().hex, list(places[:: len(places) // _PLACES_TRIED + 1])
    _require_on_workers(_why_unreachable, *inputs)
    if (client := current_client()) and client not in _exempt:
        _inputs[client] = inputs


def require_writable(folder: Location, lease: Lease) -> None:
    """Raise a DftsError unless every worker sees this run's lease and can write to the folder."""
    if client := current_client():
        _inputs.pop(client, None)  # Those inputs belonged to the work on another folder.
    _require_on_workers(_why_unwritable, folder, lease)


def guarded(task: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return the task, wrapped so that its worker first checks that it can read the inputs.

    A worker that joined after the first checks would otherwise report files as unreadable when only
    it cannot reach them.
    """
    client = current_client()
    return partial(_if_reachable, *_inputs[client], task) if client and client in _inputs else task


def _if_reachable(token: str, places: Sequence[Location], task: Any, partition: Any) -> Any:
    if problem := _why_unreachable(token, places):
        raise DftsError(f"a worker on {socket.gethostname()} {problem}; {RESUME_ADVICE}")
    return task(partition)


def _require_on_workers(find_problem: Callable[..., str], *arguments: Any) -> None:
    """Call `find_problem` on every worker, and raise a DftsError if one returns a problem."""
    client = current_client()
    if client is None or client in _exempt:
        return
    require_same_dfts()
    for worker, problem in _ask_workers(client, find_problem, *arguments).items():
        if isinstance(problem, Exception):
            problem = f"failed its checks ({type(problem).__name__}: {problem})"
        if problem:
            raise DftsError(f"{worker} {problem}")


def _ask_workers(client: "Client", function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """Call a function on every worker, and return each one's result or exception.

    The keys name the workers as a message would. Workers that have just left are omitted.
    """
    with talking_to(client):
        answers = client.run(function, *arguments, on_error="return")
    return {
        f"the worker {address}": answer
        for address, answer in answers.items()
        if not isinstance(answer, OSError)
    }


def _compare_libraries(client: "Client") -> None:
    """Raise if a worker lacks a numerical library, and warn if it has another version of one."""
    for name in _LIBRARIES:
        ours = metadata.version(name)
        others = {
            w: v for w, v in _ask_workers(client, metadata.version, name).items() if v != ours
        }
        for worker, theirs in others.items():
            if not isinstance(theirs, str):
                raise DftsError(f"{worker} has no {name}; install dfts there with its dependencies")
        if others:
            worker, theirs = others.popitem()
            listener().warn(f"{worker} has {name} {theirs}, not {ours}; last digits may differ")


def _why_unreachable(token: str, places: Sequence[Location]) -> str:
    """Return why this worker cannot read one of the places, or "" if it can read them all."""
    for place in () if token in _reached else places:
        try:
            if place.is_local and place.is_file():
                place.open().close()
            elif place.is_local:
                os.scandir(place.url).close()
            elif not place.is_http:  # A web server need not answer for a folder.
                place.info()
        except Exception as error:  # Each file system raises errors of its own.
            return f"cannot reach {place} ({_reason(error)}); {_SHARE}"
    _reached.add(token)
    return ""


def _why_unwritable(folder: Location, lease: Lease) -> str:
    """Return why this worker cannot write to the folder, or "" if it can."""
    probe = lease.claims / f"{uuid.uuid4().hex}.partial"
    try:
        # The lease shows that this is the run's folder, and not one of the same name on another
        # disk.
        if not lease.is_held():
            return f"does not see the output {folder}; {_SHARE}"
        probe.write(b"probe")
        probe.remove()
    except Unreachable as error:
        return f"has no answer: {error}"
    except Exception as error:
        return f"cannot write to {folder} ({_reason(error)}); check its permissions and free space"
    return ""


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
