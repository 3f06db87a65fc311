"""Changes to a local disk. Each returns what has to be flushed for it to survive a power cut."""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial$")
_FLUSHED_IN_TURN, _THREADS = 3, 8
_PAUSES_SECONDS = (0.05, 0.5, 2.0)


def write(path: Path, data: bytes | memoryview, drafts: Path | None = None) -> list[Path]:
    """Whole or not at all. With a folder of `drafts`, only for as long as that exists."""
    folders = [] if drafts else make_folder(path.parent)
    partial, replaces = (drafts or path.parent) / f".{uuid.uuid4().hex}.partial", path.exists()
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            if hasattr(os, "posix_fadvise"):  # sets the disk to work, so that flushing waits less
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if replaces:  # a power cut must leave the old file or the new
            _flush(partial)
        folders += make_folder(path.parent)
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        if error.errno != errno.EXDEV:
            raise OSError(error.errno, error.strerror, str(path)) from error
        return folders + write(path, data)  # a link leads to another disk
    return [*folders, path.parent, *([] if replaces else [path])]


def read(path: Path, start: int = 0, end: int | None = None) -> bytes:
    def attempt() -> bytes:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(-1 if end is None else end - start)

    try:
        return attempt()
    except OSError as error:
        if error.errno != errno.ESTALE:  # on NFS, another host has just replaced the file
            raise
        return attempt()


def make_folder(folder: Path) -> list[Path]:
    if folder.is_dir():
        return []
    above = make_folder(folder.parent)
    folder.mkdir(exist_ok=True)
    return [*above, folder.parent]


def move(source: Path, target: Path) -> list[Path]:
    folders = make_folder(target.parent)
    shutil.move(source, target)
    return [*folders, target.parent, source.parent]


def copy(source: Path, target: Path) -> list[Path]:
    """Files are replaced and never changed in place, so two names can share one."""
    folders = make_folder(target.parent)
    try:
        target.hardlink_to(source)
    except OSError:
        return folders + write(target, source.read_bytes())
    return [*folders, target.parent]


def remove(path: Path) -> list[Path]:
    """A stale task may still add to a folder, and NFS keeps files that are open for a moment."""
    pauses, was_there = list(_PAUSES_SECONDS), os.path.lexists(path)
    while os.path.lexists(path):
        try:
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        except OSError as error:
            if not pauses or error.errno not in (errno.ENOTEMPTY, errno.ENOENT, errno.EBUSY):
                raise
            time.sleep(pauses.pop(0))
    return [path.parent] * was_there


def sweep(folder: Path) -> None:
    """Delete what killed processes were in the middle of writing, here or below."""
    for partial in folder.rglob("*.partial"):
        if _PARTIAL.search(partial.name):
            partial.unlink(missing_ok=True)


def flush(paths: Collection[Path]) -> None:
    """Asked for many at once, a file system commits them together."""
    if len(paths) <= _FLUSHED_IN_TURN:
        list(map(_flush, paths))
        return
    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(_flush, paths))


def _flush(path: Path) -> None:
    is_folder = path.is_dir()
    # Windows and some network file systems cannot flush a folder. A file may have been deleted.
    with suppress(OSError if is_folder else FileNotFoundError):
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error
        finally:
            os.close(descriptor)
