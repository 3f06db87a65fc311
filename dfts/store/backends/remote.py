"""Calls to a server through fsspec, repeated while their failure may pass.

fsspec reports some failures of the network as a missing file, so errors are judged by their causes.
"""

import asyncio
import errno
import inspect
import logging
import math
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from html import unescape
from typing import Any, TypeVar
from urllib.parse import unquote, urljoin

import fsspec

from dfts.errors import RESUME_ADVICE, InputError, Unreachable
from dfts.store.backends import urls

T = TypeVar("T")
PAUSES_SECONDS: tuple[float, ...] = (0.5, 2, 6)
QUIET_SECONDS = 20.0
_SLOWEST_BYTES_A_SECOND = 10_000
_LINK = re.compile(r"""<a\s[^>]*?href=(["'])(.*?)\1""", re.IGNORECASE)
_BY_STATUS = {401: errno.EACCES, 403: errno.EACCES, 404: errno.ENOENT, 410: errno.ENOENT}
_BY_STATUS |= {412: errno.EEXIST}
_BY_TYPE = {
    FileNotFoundError: errno.ENOENT,
    NotADirectoryError: errno.ENOTDIR,
    IsADirectoryError: errno.EISDIR,
    FileExistsError: errno.EEXIST,
    PermissionError: errno.EACCES,
}
_BROKEN_CONNECTIONS = {"ConnectionError", "TimeoutError", "EOFError", "error_temp", "ClientError"}

_anonymous: set[str] = set()  # protocols for which this process has found no credentials
_connections = threading.local()  # one to an FTP or SFTP server serves one thread
_last_warning = -math.inf


def call(address: str, operation: Callable[[Any, str], T]) -> T:
    """`operation` gets the file system and the path. No error that leaves here has a secret."""
    with _watched(address):
        return _repeated(address, operation)


@contextmanager
def _watched(address: str) -> Iterator[None]:
    """The libraries try again and again, for minutes, without a word."""

    def warn() -> None:
        global _last_warning
        if time.monotonic() - _last_warning > 3 * QUIET_SECONDS:  # many calls may be waiting
            _last_warning = time.monotonic()
            logging.getLogger("dfts").warning("still waiting for %s", urls.public(address))

    alarm = threading.Timer(QUIET_SECONDS, warn)
    alarm.daemon = True
    alarm.start()
    try:
        yield
    finally:
        alarm.cancel()


def _repeated(address: str, operation: Callable[[Any, str], T]) -> T:
    protocol, pauses = address.partition("://")[0], list(PAUSES_SECONDS)
    while True:
        try:
            return operation(*file_system(address))
        except InputError:
            raise
        except Exception as error:  # each file system has errors of its own
            if "NoCredentialsError" in _kinds(error) and protocol not in _anonymous:
                _anonymous.add(protocol)
                continue
            lasting = _lasting(error, urls.public(address), protocol)
            reason = urls.without_secrets(str(list(_causes(error))[-1]) or repr(error))
        # Raised out here: Dask would try to send the library's own error along, and fail.
        if lasting:
            raise lasting
        vars(_connections).clear()
        if not pauses:
            raise Unreachable(
                f"{urls.public(address)} cannot be reached from {socket.gethostname()} ({reason}); "
                f"check the address and the network; {RESUME_ADVICE}"
            )
        time.sleep(pauses.pop(0))


def file_system(address: str) -> tuple[Any, str]:
    protocol, _, rest = address.partition("://")
    kind = _kind(protocol, urls.public(address))
    options = kind._get_kwargs_from_urls(address.partition("?")[0].partition("#")[0])
    if "host" in options:
        return _connection(kind, options), "/" + rest.partition("/")[2]
    if urls.is_http(address):
        return kind(use_listings_cache=False, encoded=True), urls.encoded(address)
    options |= {"anon": True} if protocol in _anonymous else {}
    # Other processes write here too, so a remembered listing would be wrong.
    fs = kind(use_listings_cache=False, **options)
    if protocol in ("s3", "s3a"):
        fs.retries = 1  # its five would multiply botocore's tries and ours
        fs._call_s3 = partial(_call_s3_in_time, fs)
    return fs, kind._strip_protocol(address)


async def _call_s3_in_time(fs: Any, *arguments: Any, **options: Any) -> Any:
    """The library's time-out starts once the body is sent, so a write could wait for ever."""
    seconds = None
    if isinstance(body := options.get("Body"), bytes):
        silence = fs.config_kwargs.get("read_timeout") or fs.read_timeout
        seconds = 2 * silence + len(body) / _SLOWEST_BYTES_A_SECOND
    request = asyncio.ensure_future(type(fs)._call_s3(fs, *arguments, **options))
    try:
        if (await asyncio.wait([request], timeout=seconds))[0]:
            return request.result()
    finally:
        request.cancel()
    raise TimeoutError(f"a write had no answer in {seconds:.0f} s")


def read(fs: Any, path: str, start: int | None, end: int | None) -> bytes:
    """In one request. s3fs would first ask for the size, to see if several would be quicker."""
    may_split = "max_concurrency" in inspect.signature(fs.cat_file).parameters
    return fs.cat_file(path, start=start, end=end, **{"max_concurrency": 1} if may_split else {})


def links(fs: Any, address: str) -> list[str]:
    """fsspec's own listing would put the links after the query."""
    path, query = urls.split_query(address)
    page, folder = fs.cat_file(f"{path}/{query}").decode(errors="replace"), f"{urls.public(path)}/"
    targets = {urljoin(f"{path}/", unescape(link)) for _, link in _LINK.findall(page)}
    found = (
        urls.public(url) + "/" * url.endswith("/") for url in targets if not {"?", "#"} & set(url)
    )
    return sorted(
        url.removeprefix(folder) for url in found if url.startswith(folder) and url != folder
    )


def has_folders(fs: Any) -> bool:
    """An object store has names with slashes instead."""
    return hasattr(fs, "host")


def _kind(protocol: str, url: str) -> Any:
    try:
        return fsspec.get_filesystem_class(protocol)
    except ImportError as error:
        remedy = f"install dfts with its {protocol} extra" if protocol in ("s3", "sftp") else error
        raise InputError(f"{url}: cannot read {protocol}:// URLs yet: {remedy}") from error
    except ValueError as error:
        raise InputError(f"{url}: {protocol}:// is not a kind of URL fsspec knows") from error


def _connection(kind: Any, options: dict[str, Any]) -> Any:
    login = {name: unquote(options[name]) for name in ("username", "password") if name in options}
    open_ones, key = vars(_connections), repr((kind, options))
    if key not in open_ones:
        open_ones[key] = kind(skip_instance_cache=True, **options | login)
    open_ones[key].invalidate_cache()
    return open_ones[key]


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _kinds(error: Exception) -> set[str]:
    """By name, since most of their libraries are optional."""
    return {kind.__name__ for cause in _causes(error) for kind in type(cause).__mro__}


def _status(error: Exception) -> int | None:
    for cause in _causes(error):
        if isinstance(response := getattr(cause, "response", None), dict):
            return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if isinstance(status := getattr(cause, "status", None), int):
            return status
    return None


def _lasting(error: Exception, url: str, protocol: str) -> OSError | None:
    """The server's own answer, which another try would not change."""
    status, kinds = _status(error), _kinds(error)
    number = next((number for kind, number in _BY_TYPE.items() if isinstance(error, kind)), None)
    if status and (status >= 500 or status in (408, 409, 429)):
        return None
    if not status and kinds & _BROKEN_CONNECTIONS:
        return None
    if not number and kinds & {"AuthenticationException", "error_perm", "NoCredentialsError"}:
        number = errno.EACCES
    if status and protocol.startswith("http") and status not in _BY_STATUS:
        return OSError(errno.EACCES, f"the server refuses it with status {status}", url)
    if not (number := _BY_STATUS.get(status or 0, number)):
        return None
    if number != errno.EACCES:
        return OSError(number, "not found" if number == errno.ENOENT else "in the way", url)
    lack = " without credentials" if protocol in _anonymous else ""
    return OSError(number, f"access denied{lack}; check the endpoint and the credentials", url)
