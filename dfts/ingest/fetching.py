"""Opening a source for its reader, so that a failure of the network is never blamed on the file."""

import hashlib
import io
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

from fsspec.spec import AbstractBufferedFile

from dfts.errors import RESUME_ADVICE, DftsError, Unreachable
from dfts.ingest.sources import InputFile
from dfts.readers.documents import Document, Part, document_in_memory
from dfts.store import urls
from dfts.store.location import Location

_HELD_IN_MEMORY = 128 * 2**20
_RANGE_BYTES = 8 * 2**20


@dataclass(frozen=True)
class _Fetched:
    """The remote files, and the ranges of them, that are at hand until the `stack` is closed."""

    stack: ExitStack
    contents: dict[Any, Any] = field(default_factory=dict)

    def once(self, key: Any, fetch: Callable[[], Any]) -> Any:
        if key not in self.contents:
            self.contents[key] = fetch()
        return self.contents[key]


_shared: ContextVar[_Fetched | None] = ContextVar("fetched", default=None)


@contextmanager
def fetching_once() -> Iterator[None]:
    """Keep what is fetched within the block, for readers that open the same files in turn."""
    with ExitStack() as stack:
        stack.callback(_shared.reset, _shared.set(_Fetched(stack)))
        yield


@contextmanager
def opened(source: InputFile) -> Iterator[Document]:
    """Yield a source as a document that can be opened many times.

    A remote file is fetched once, unless it is large and can be read in ranges. If the network
    failed while it was read, that failure is raised at the end, whatever the reader made of it.
    """
    location, part = source.location, Part(source.part, source.parts)
    beside = partial(_small_file, location.parent)
    if location.is_local:
        # The file is not to blame, so it must not be recorded as failed.
        if source.size and not location.exists():
            raise DftsError(
                f"{location} was there when the run began, but a worker on {socket.gethostname()} "
                "cannot see it; give every worker the input, and run the same command again"
            )
        yield Document(source.url, location.open, source.size, part, path=source.url, beside=beside)
        return
    failures: list[Unreachable] = []

    def noting(fetch: Callable[..., Any], *arguments: Any) -> Any:
        """Call `fetch`, and remember a network failure, which a reader may catch or reword."""
        if failures:
            raise failures[0]
        try:
            return fetch(*arguments)
        except Unreachable as failure:
            failures.append(failure)
            raise

    with ExitStack() as stack:
        fetched = _shared.get() or _Fetched(stack)

        def whole() -> bytes | str:
            """Fetch the file, and return its bytes, or the path of a local copy if it is large."""
            with _noticing_expiry(location):
                if 0 < source.size <= _HELD_IN_MEMORY:
                    return location.read()
                copy = f"{fetched.stack.enter_context(tempfile.TemporaryDirectory())}/copy"
                location.call(lambda fs, path: fs.get_file(path, copy))
                return copy

        def in_range(start: int, stop: int) -> bytes:
            fetch = partial(noting, location.read, start, stop)
            # Only a part of a split file is small enough to keep.
            is_kept = _shared.get() and source.parts > 1
            return fetched.once((source.url, start, stop), fetch) if is_kept else fetch()

        def reopen() -> IO[bytes]:
            # A web server may not serve ranges.
            if source.size > _HELD_IN_MEMORY and not location.is_http:
                return io.BufferedReader(_Ranges(in_range, source))
            content = noting(fetched.once, source.url, whole)
            return io.BytesIO(content) if isinstance(content, bytes) else Location(content).open()

        yield Document(source.url, reopen, source.size, part, beside=partial(noting, beside))
    if failures:
        raise failures[0]


def checksum_of(source: InputFile, document: Document) -> str:
    """Return the SHA-256 of an opened source, unless that would mean fetching a large one twice."""
    if source.location.is_local or source.size <= _HELD_IN_MEMORY:
        with suppress(OSError), document.open() as stream:  # Its reader says what is wrong.
            return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""


def _small_file(folder: Location, name: str) -> Document:
    return document_in_memory(str(folder / name), (folder / name).read())


@contextmanager
def _noticing_expiry(location: Location) -> Iterator[None]:
    """Raise Unreachable if a web server refuses the token that it took when the run began."""
    try:
        yield
    except PermissionError:
        if not urls.is_signed(location.address):
            raise
        raise Unreachable(
            f"{location} is refused, although it was not when the run began; "
            f"renew the token in its URL; {RESUME_ADVICE}"
        ) from None


class _Ranges(AbstractBufferedFile):
    """A remote file that is read in blocks. Unlike with `fs.open`, a failed read is retried."""

    def __init__(self, read: Callable[[int, int], bytes], source: InputFile) -> None:
        self._fetch_range = read
        super().__init__(None, source.url, block_size=_RANGE_BYTES, size=source.size)
