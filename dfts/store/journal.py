"""The files that a run or a task writes: their checksums, and which have yet to reach the disk."""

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
    check: Callable[[], None] = lambda: None  # raises once the writer has been superseded
    drafts: Path | None = None  # local files start here, and a successor deletes it
    is_task: bool = False
    checksums: dict[str, str] = field(default_factory=dict)  # by URL
    unflushed: set[Path] = field(default_factory=set)

    def changed(self, paths: list[Path]) -> None:
        self.unflushed.update(paths)
        if self is not _journal.get():  # nobody keeps it
            self.flush()

    def flush(self) -> None:
        paths, self.unflushed = self.unflushed, set()
        disk.flush(paths)

    def below(self, folder: str) -> dict[str, str]:
        """By path within the folder."""
        start = f"{folder}/"
        entries = self.checksums.items()
        return {url.removeprefix(start): known for url, known in entries if url.startswith(start)}

    def note(self, folder: str, checksums: dict[str, str]) -> None:
        self.checksums |= {f"{folder}/{path}": known for path, known in checksums.items()}

    def forget(self, url: str) -> None:
        for gone in [url, *(f"{url}/{path}" for path in self.below(url))]:
            self.checksums.pop(gone, None)


_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)


def journal() -> Journal:
    return _journal.get() or Journal()


@contextmanager
def keeping(new: Journal) -> Iterator[Journal]:
    token = _journal.set(new)
    try:
        yield new
        new.flush()
    finally:
        _journal.reset(token)


@contextmanager
def vouching() -> Iterator[None]:
    """Around the write of a marker, which must not reach the disk before what it vouches for."""
    journal().flush()
    yield
    journal().flush()
