"""A log of the files that a run or a task writes, with their checksums.

`Location` reports every change to the current journal. The journal puts off flushing them, so that
many files reach the disk together, and supplies the checksums for markers and manifests.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from xxhash import xxh3_128

from dfts.store import disk


def checksum(data: bytes | memoryview) -> str:
    return xxh3_128(data).hexdigest()


@dataclass
class Journal:
    """What one writer has written, and what of that has yet to be flushed to the disk."""

    check: Callable[[], None] = lambda: None  # It raises once the writer has been superseded.
    # Local files are written here and then renamed. A successor deletes it to stop this writer.
    temporary_folder: Path | None = None
    is_task: bool = False  # A task calls `check` before it replaces a remote file.
    checksums: dict[str, str] = field(default_factory=dict)  # The keys are URLs.
    unflushed: set[Path] = field(default_factory=set)

    def changed(self, paths: list[Path]) -> None:
        """Note paths that need to be flushed."""
        self.unflushed.update(paths)
        if self is not _journal.get():  # Outside `keeping`, nothing would flush them later.
            self.flush()

    def flush(self) -> None:
        paths, self.unflushed = self.unflushed, set()
        disk.flush(paths)

    def below(self, folder: str) -> dict[str, str]:
        """Return the checksums of the files written in or below a folder, by relative path."""
        start = f"{folder}/"
        entries = self.checksums.items()
        return {url.removeprefix(start): known for url, known in entries if url.startswith(start)}

    def note(self, folder: str, checksums: dict[str, str]) -> None:
        """Add the checksums of files that others wrote, given by their paths within `folder`."""
        self.checksums |= {f"{folder}/{path}": known for path, known in checksums.items()}

    def forget(self, url: str) -> None:
        """Drop the checksums of a deleted file, or of everything in a deleted folder."""
        for gone in [url, *(f"{url}/{path}" for path in self.below(url))]:
            self.checksums.pop(gone, None)


_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)


def journal() -> Journal:
    """Return the current journal, or outside `keeping` a new one that flushes each change."""
    return _journal.get() or Journal()


@contextmanager
def keeping(new: Journal) -> Iterator[Journal]:
    """Make `new` the current journal within the block, and flush it if the block succeeds."""
    token = _journal.set(new)
    try:
        yield new
        new.flush()
    finally:
        _journal.reset(token)


@contextmanager
def vouching() -> Iterator[None]:
    """Flush the journal before and after the block, in which a marker is written.

    A marker declares other files complete, so it must not reach the disk before they do.
    """
    journal().flush()
    yield
    journal().flush()
