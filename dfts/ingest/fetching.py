"""Opening a source for its reader, so that a failure of the network is never blamed on the file."""

import io
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import IO, Any

from fsspec.spec import AbstractBufferedFile

from dfts.errors import RESUME_ADVICE, DftsError, Unreachable
from dfts.ingest.sources import InputFile
from dfts.readers.documents import Document, Part, held
from dfts.store import urls
from dfts.store.location import Location

_HELD_IN_MEMORY = 128 * 2**20
_RANGE_BYTES = 8 * 2**20


@contextmanager
def opened(source: InputFile) -> Iterator[Document]:
    """A file that can be opened many times; a remote one is fetched once, where that suits."""
    location, part = source.location, Part(source.part, source.parts)
    beside = partial(_small_file, location.parent)
    if location.is_local:
        if source.size and not location.exists():  # not the file's fault, so not its failure
            raise DftsError(
                f"{location} was there when the run began, but a worker on {socket.gethostname()} "
                "cannot see it; give every worker the input, and run the same command again"
            )
        yield Document(source.url, location.open, source.size, part, path=source.url, beside=beside)
        return
    failures: list[Unreachable] = []

    def noting(fetch: Callable[..., Any], *arguments: Any) -> Any:
        """Readers catch errors, and their libraries reword them."""
        if failures:
            raise failures[0]
        try:
            return fetch(*arguments)
        except Unreachable as failure:
            failures.append(failure)
            raise

    with ExitStack() as stack:

        @cache
        def whole() -> bytes | str:
            with _noticing_expiry(location):
                if 0 < source.size <= _HELD_IN_MEMORY:
                    return location.read()
                copy = f"{stack.enter_context(tempfile.TemporaryDirectory())}/copy"
                location.call(lambda fs, path: fs.get_file(path, copy))
                return copy

        def reopen() -> IO[bytes]:
            if source.size > _HELD_IN_MEMORY and not location.is_http:  # which may serve no ranges
                return io.BufferedReader(_Ranges(partial(noting, location.read), source))
            content = noting(whole)
            return io.BytesIO(content) if isinstance(content, bytes) else Location(content).open()

        yield Document(source.url, reopen, source.size, part, beside=partial(noting, beside))
    if failures:
        raise failures[0]


def _small_file(folder: Location, name: str) -> Document:
    return held(str(folder / name), (folder / name).read())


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
    """A remote file that is read in blocks. Those of `fs.open` would not be tried again."""

    def __init__(self, read: Callable[[int, int], bytes], source: InputFile) -> None:
        self._fetch_range = read
        super().__init__(None, source.url, block_size=_RANGE_BYTES, size=source.size)
