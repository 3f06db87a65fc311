"""Checks on the workers before work starts. They are remote calls, which cannot harm a worker."""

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

_embedded: "WeakSet[Client]" = WeakSet()
_matching: "WeakSet[Client]" = WeakSet()
# The places that a client's tasks read, under a token. A worker keeps those that it has reached.
_inputs: "WeakKeyDictionary[Client, tuple[str, Sequence[Location]]]" = WeakKeyDictionary()
_reached: set[str] = set()


def exempt(client: "Client") -> None:
    """For workers that this process started, which share its packages and its files."""
    _embedded.add(client)


def require_same_dfts() -> None:
    """On the scheduler and on every worker of the current client."""
    client = current_client()
    if client is None or client in _embedded or client in _matching:
        return
    # The function is the standard library's, so that a process without dfts can answer.
    with talking_to(client):
        try:
            found = {"the scheduler": client.run_on_scheduler(pkgutil.resolve_name, _VERSION)}
        except ImportError as error:
            found = {"the scheduler": error}
    for process, version in (found | _ask(client, pkgutil.resolve_name, _VERSION)).items():
        if version != __version__:
            has = f"has dfts {version}" if isinstance(version, str) else "cannot import dfts"
            raise DftsError(
                f"{process} {has}; install dfts {__version__} on the scheduler and on every worker"
            )
    _compare_libraries(client)
    _matching.add(client)


def require_reachable(places: Sequence[Location]) -> None:
    """Of many places, a sample is tried: a missing mount or credential fails them all."""
    inputs = uuid.uuid4().hex, list(places[:: len(places) // _PLACES_TRIED + 1])
    _require(_why_unreachable, *inputs)
    if (client := current_client()) and client not in _embedded:
        _inputs[client] = inputs


def require_writable(folder: Location, lease: Lease) -> None:
    if client := current_client():
        _inputs.pop(client, None)  # of the work on another folder
    _require(_why_unwritable, folder, lease)


def guarded(task: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A worker that joined late tries the inputs first, or it would blame them for its own lack."""
    client = current_client()
    return partial(_if_reachable, *_inputs[client], task) if client and client in _inputs else task


def _if_reachable(token: str, places: Sequence[Location], task: Any, partition: Any) -> Any:
    if problem := _why_unreachable(token, places):
        raise DftsError(f"a worker on {socket.gethostname()} {problem}; {RESUME_ADVICE}")
    return task(partition)


def _require(objection: Callable[..., str], *arguments: Any) -> None:
    client = current_client()
    if client is None or client in _embedded:
        return
    require_same_dfts()
    for worker, problem in _ask(client, objection, *arguments).items():
        if isinstance(problem, Exception):
            problem = f"failed its checks ({type(problem).__name__}: {problem})"
        if problem:
            raise DftsError(f"{worker} {problem}")


def _ask(client: "Client", function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """Each worker's answer or exception, leaving out workers that have just gone."""
    with talking_to(client):
        answers = client.run(function, *arguments, on_error="return")
    return {
        f"the worker {address}": answer
        for address, answer in answers.items()
        if not isinstance(answer, OSError)
    }


def _compare_libraries(client: "Client") -> None:
    for name in _LIBRARIES:
        ours = metadata.version(name)
        others = {w: v for w, v in _ask(client, metadata.version, name).items() if v != ours}
        for worker, theirs in others.items():
            if not isinstance(theirs, str):
                raise DftsError(f"{worker} has no {name}; install dfts there with its dependencies")
        if others:
            worker, theirs = others.popitem()
            listener().warn(f"{worker} has {name} {theirs}, not {ours}; last digits may differ")


def _why_unreachable(token: str, places: Sequence[Location]) -> str:
    for place in () if token in _reached else places:
        try:
            if place.is_local and place.is_file():
                place.open().close()
            elif place.is_local:
                os.scandir(place.url).close()
            elif not place.is_http:  # where a folder need not answer
                place.info()
        except Exception as error:  # each file system has errors of its own
            return f"cannot reach {place} ({_reason(error)}); {_SHARE}"
    _reached.add(token)
    return ""


def _why_unwritable(folder: Location, lease: Lease) -> str:
    probe = lease.claims / f"{uuid.uuid4().hex}.partial"
    try:
        if not lease.is_held():  # a folder of the same name on its own disk would not do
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
