"""Calls to a server through fsspec, which are retried while their failure may be temporary.

fsspec reports some network failures as a missing file, so an error is judged by its chain of
causes.
"""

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
from html import unescape
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import unquote, urljoin

import fsspec

from dfts.errors import NO_ROOM, RESUME_ADVICE, InputError, Unreachable
from dfts.store import urls

T = TypeVar("T")
PAUSES_SECONDS: tuple[float, ...] = (0.5, 2, 6)  # The pause before each retry.
QUIET_SECONDS = 20.0  # A call that takes longer is announced.
CONNECT_SECONDS, STALLED_SECONDS = 30.0, 300.0  # These apply to web servers.
_SLOWEST_BYTES_A_SECOND = 10_000
_LINK = re.compile(r"""<a\s[^>]*?href=(["'])(.*?)\1""", re.IGNORECASE)
_ERRNO_BY_STATUS = {
    401: errno.EACCES,
    403: errno.EACCES,
    404: errno.ENOENT,
    410: errno.ENOENT,
    412: errno.EEXIST,
}
# 407 is a proxy's refusal, which says nothing about the file that was asked for.
_TEMPORARY_STATUSES = (407, 408, 409, 429)
# With these codes S3 refuses the credentials themselves, and says nothing of the file.
_BAD_CREDENTIALS = {
    "ExpiredToken",
    "InvalidAccessKeyId",
    "InvalidToken",
    "RequestTimeTooSkewed",
    "SignatureDoesNotMatch",
    "TokenRefreshRequired",
}
_ERRNO_BY_TYPE = {
    FileNotFoundError: errno.ENOENT,
    NotADirectoryError: errno.ENOTDIR,
    IsADirectoryError: errno.EISDIR,
    FileExistsError: errno.EEXIST,
    PermissionError: errno.EACCES,
}
_BROKEN_CONNECTIONS = {"ConnectionError", "TimeoutError", "EOFError", "error_temp", "ClientError"}

_anonymous: set[str] = set()  # The protocols for which this process has found no credentials.
_unconditional: set[str] = set()  # The buckets that do not support conditional writes.
# A connection to an FTP or SFTP server cannot be shared between threads.
_connections = threading.local()
_last_warning = -math.inf


def call(address: str, operation: Callable[[Any, str], T]) -> T:
    """Return `operation(fs, path)` for a URL, retrying after failures that may be temporary.

    A definite refusal by the server is raised as an OSError, and a failure that outlasts the
    retries as Unreachable. Neither message holds the URL's secrets.
    """
    with _warning_if_slow(address):
        return _call_with_retries(address, operation)


@contextmanager
def _warning_if_slow(address: str) -> Iterator[None]:
    """Warn if the block takes long, since the libraries can retry silently for minutes."""

    def warn() -> None:
        global _last_warning
        # Many calls may be waiting at once, and one warning is enough for all.
        if time.monotonic() - _last_warning > 3 * QUIET_SECONDS:
            _last_warning = time.monotonic()
            logging.getLogger("dfts").warning("still waiting for %s", urls.public(address))

    alarm = threading.Timer(QUIET_SECONDS, warn)
    alarm.daemon = True
    alarm.start()
    try:
        yield
    finally:
        alarm.cancel()


def _call_with_retries(address: str, operation: Callable[[Any, str], T]) -> T:
    """Run the operation until it succeeds, fails for good, or has used up its retries."""
    protocol, pauses = address.partition("://")[0], list(PAUSES_SECONDS)
    while True:
        try:
            return operation(*file_system(address))
        except InputError:
            raise
        except Exception as error:  # Each file system raises errors of its own.
            if "NoCredentialsError" in _class_names(error) and protocol not in _anonymous:
                _anonymous.add(protocol)
                continue
            is_locked_out = _s3_response(error).get("Error", {}).get("Code") in _BAD_CREDENTIALS
            permanent = (
                None if is_locked_out else _permanent_error(error, urls.public(address), protocol)
            )
            reason = _reason(error)
        # It is raised outside the `except` block so that the library's error is not chained to it.
        # Dask would try to pickle that error, and fail.
        if permanent:
            raise permanent
        vars(_connections).clear()
        if is_locked_out:  # A new client reads the credentials again, which may have been renewed.
            fsspec.get_filesystem_class(protocol).clear_instance_cache()
        if not pauses:
            remedy = (
                "renew the credentials" if is_locked_out else "check the address and the network"
            )
            raise Unreachable(
                f"{urls.public(address)} cannot be reached from {socket.gethostname()} ({reason}); "
                f"{remedy}; {RESUME_ADVICE}"
            )
        time.sleep(pauses.pop(0))


def file_system(address: str) -> tuple[Any, str]:
    """Return the fsspec file system for a URL, and the URL's path within it."""
    protocol, _, rest = address.partition("://")
    kind = _file_system_class(protocol, urls.public(address))
    options = kind._get_kwargs_from_urls(address.partition("?")[0].partition("#")[0])
    if "host" in options:
        return _connection(kind, options), "/" + rest.partition("/")[2]
    if urls.is_http(address):
        fs = kind(use_listings_cache=False, encoded=True, get_client=_web_session)
        return fs, urls.encoded(address)
    options |= {"anon": True} if protocol in _anonymous else {}
    # Other processes write here too, so a remembered listing would be wrong.
    fs = kind(use_listings_cache=False, **options)
    if protocol in ("s3", "s3a"):
        fs.retries = 1  # The default of five would multiply botocore's retries and ours.
    return fs, kind._strip_protocol(address)


async def _web_session(**options: Any) -> Any:
    """Return a session that honours proxy variables, and limits silence instead of duration."""
    import aiohttp  # It is slow to load, and most runs read local files.

    timeout = aiohttp.ClientTimeout(sock_connect=CONNECT_SECONDS, sock_read=STALLED_SECONDS)
    defaults: dict[str, Any] = {"timeout": timeout, "trust_env": True}
    return aiohttp.ClientSession(**defaults | options)


def write_deadline(fs: Any, size: int) -> dict[str, float]:
    """Return the option that limits how long S3 may take to accept `size` bytes.

    The library's own time-out starts once the body is sent, so a write could wait for ever.
    """
    if "s3" not in fs.protocol:
        return {}
    silence = fs.config_kwargs.get("read_timeout") or fs.read_timeout
    return {"timeout": 2 * silence + size / _SLOWEST_BYTES_A_SECOND}


def write(fs: Any, path: str, data: bytes) -> None:
    """Write a file, replacing any that is there."""
    fs.pipe_file(path, data, **write_deadline(fs, len(data)))


def create(fs: Any, path: str, data: bytes) -> None:
    """Write a new file, or raise FileExistsError.

    A store that has no conditional writes is asked first whether the file exists. There, two
    writers who come at the same moment may both succeed.
    """
    if (bucket := path.partition("/")[0]) not in _unconditional:
        try:
            fs.pipe_file(path, data, mode="create", **write_deadline(fs, len(data)))
            return
        except OSError as error:
            if _status(error) == HTTPStatus.NOT_IMPLEMENTED:
                _unconditional.add(bucket)
            elif fs.exists(path):  # Stores word this refusal in many ways.
                raise FileExistsError(path) from None
            else:
                raise
    if fs.exists(path):
        raise FileExistsError(path)
    write(fs, path, data)


def read(fs: Any, path: str, start: int | None, end: int | None) -> bytes:
    """Return a range of a file's bytes, in one request.

    By default s3fs would first ask for the size, to see whether several requests would be quicker.
    """
    may_split = "max_concurrency" in inspect.signature(fs.cat_file).parameters
    return fs.cat_file(path, start=start, end=end, **{"max_concurrency": 1} if may_split else {})


def links(fs: Any, address: str) -> list[str]:
    """Return the relative paths that a web server's index page links to below `address`.

    fsspec's own listing is not used, since it would append each link after the URL's query.
    """
    path, query = urls.split_query(address)
    page = fs.cat_file(f"{path}/{query}").decode(errors="replace")
    folder = f"{urls.public(path)}/"
    targets = {urljoin(f"{path}/", unescape(link)) for _, link in _LINK.findall(page)}
    found = (
        urls.public(url) + ("/" if url.endswith("/") else "")
        for url in targets
        if not {"?", "#"} & set(url)
    )
    return sorted(
        url.removeprefix(folder) for url in found if url.startswith(folder) and url != folder
    )


def has_folders(fs: Any) -> bool:
    """Return whether a remote file system has real folders, as FTP and SFTP servers do.

    An object store has none, only names with slashes in them.
    """
    return hasattr(fs, "host")


def _file_system_class(protocol: str, url: str) -> Any:
    """Return fsspec's class for a protocol, or raise an InputError that says what is missing."""
    try:
        return fsspec.get_filesystem_class(protocol)
    except ImportError as error:
        remedy = f"install dfts with its {protocol} extra" if protocol in ("s3", "sftp") else error
        raise InputError(f"{url}: cannot read {protocol}:// URLs yet: {remedy}") from error
    except ValueError as error:
        raise InputError(f"{url}: {protocol}:// is not a kind of URL fsspec knows") from error


def _connection(kind: Any, options: dict[str, Any]) -> Any:
    """Return this thread's connection to an FTP or SFTP server, opening it on first use."""
    login = {name: unquote(options[name]) for name in ("username", "password") if name in options}
    open_ones, key = vars(_connections), repr((kind, options))
    if key not in open_ones:
        open_ones[key] = kind(skip_instance_cache=True, **options | login)
    open_ones[key].invalidate_cache()
    return open_ones[key]


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, then its cause, then the cause of that, and so on."""
    while error is not None:
        yield error
        error = error.__cause__


def _class_names(error: Exception) -> set[str]:
    """Return the names of the classes and base classes of an error and of its causes.

    Errors are recognised by name, since most of the libraries that define them are optional.
    """
    return {kind.__name__ for cause in _causes(error) for kind in type(cause).__mro__}


def _reason(error: Exception) -> str:
    """Return the words of the error's deepest cause that has any, without secrets."""
    texts = [text for text in map(str, _causes(error)) if text]
    silence = "no answer in time" if isinstance(error, TimeoutError) else repr(error)
    return urls.without_secrets(texts[-1] if texts else silence)


def _s3_response(error: Exception) -> dict[str, Any]:
    """Return S3's answer as botocore has parsed it, which is empty for other errors."""
    answers = (getattr(cause, "response", None) for cause in _causes(error))
    return next((answer for answer in answers if isinstance(answer, dict)), {})


def _status(error: Exception) -> int | None:
    """Return the HTTP status with which a web server or S3 answered, if one did."""
    statuses = [getattr(cause, "status", None) for cause in _causes(error)]
    statuses.append(_s3_response(error).get("ResponseMetadata", {}).get("HTTPStatusCode"))
    return next((status for status in statuses if isinstance(status, int)), None)


def _permanent_error(error: Exception, url: str, protocol: str) -> OSError | None:
    """Return an OSError for a failure that a retry would not change, or None if one might."""
    status, kinds = _status(error), _class_names(error)
    number = next(
        (number for kind, number in _ERRNO_BY_TYPE.items() if isinstance(error, kind)), None
    )
    is_from_proxy = "ClientHttpProxyError" in kinds
    if status and (status >= 500 or status in _TEMPORARY_STATUSES or is_from_proxy):
        return None
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        return OSError(error.errno, error.strerror, url)
    if not status and kinds & _BROKEN_CONNECTIONS:
        return None
    if not number and kinds & {"AuthenticationException", "error_perm", "NoCredentialsError"}:
        number = errno.EACCES
    if status and protocol.startswith("http") and status not in _ERRNO_BY_STATUS:
        return OSError(errno.EACCES, f"the server refuses it with status {status}", url)
    if not (number := _ERRNO_BY_STATUS.get(status or 0, number)):
        return None
    if number != errno.EACCES:
        return OSError(number, "not found" if number == errno.ENOENT else "in the way", url)
    lack = " without credentials" if protocol in _anonymous else ""
    return OSError(number, f"access denied{lack}; check the endpoint and the credentials", url)
