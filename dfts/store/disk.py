"""Reads and crash-safe changes on a local disk.

A function that changes the disk returns the files and folders that must be flushed for the change
to survive a power cut. The caller collects them and passes them to `flush` together.
"""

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
_FLUSHED_IN_TURN = 3  # Up to this many paths are flushed one after another, without threads.
_THREADS = 8
_PAUSES_SECONDS = (0.05, 0.5, 2.0)


def write(path: Path, data: bytes | memoryview, temporary_folder: Path | None = None) -> list[Path]:
    """Write a file whole or not at all, by writing a temporary file and renaming it.

    The temporary file lies in `temporary_folder`, or by default beside `path`. That folder is never
    created here, so deleting it stops a writer that has been superseded.
    """
    folders = [] if temporary_folder else make_folder(path.parent)
    partial = (temporary_folder or path.parent) / f".{uuid.uuid4().hex}.partial"
    replaces = path.exists()
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            # This starts the write to the disk at once, so that the later flush waits less.
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if replaces:  # A power cut must leave either the old file or the new one.
            _flush(partial)
        folders += make_folder(path.parent)
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        if error.errno != errno.EXDEV:
            raise OSError(error.errno, error.strerror, str(path)) from error
        # A symbolic link leads to another disk, and a rename cannot cross disks.
        return folders + write(path, data)
    return [*folders, path.parent, *([] if replaces else [path])]


def read(path: Path, start: int = 0, end: int | None = None) -> bytes:
    """Return a file's bytes from `start` up to `end`, trying again once on a stale NFS handle."""

    def attempt() -> bytes:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(-1 if end is None else end - start)

    try:
        return attempt()
    except OSError as error:
        # On NFS, ESTALE means that another host has just replaced the file.
        if error.errno != errno.ESTALE:
            raise
        return attempt()


def make_folder(folder: Path) -> list[Path]:
    """Make a folder and any missing parents."""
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
    """Copy a file, as a hard link where the file system allows it.

    dfts replaces files and never changes them in place, so two names can safely share one.
    """
    folders = make_folder(target.parent)
    try:
        target.hardlink_to(source)
    except OSError:
        return folders + write(target, source.read_bytes())
    return [*folders, target.parent]


def remove(path: Path) -> list[Path]:
    """Delete a file or a whole folder, if it exists.

    Deletion is retried for a few seconds, since a superseded task may still be adding to the
    folder, and NFS keeps a file for as long as it is open.
    """
    pauses = list(_PAUSES_SECONDS)
    was_there = os.path.lexists(path)
    while os.path.lexists(path):
        try:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        except OSError as error:
            if not pauses or error.errno not in (errno.ENOTEMPTY, errno.ENOENT, errno.EBUSY):
                raise
            time.sleep(pauses.pop(0))
    return [path.parent] if was_there else []


def sweep(folder: Path) -> None:
    """Delete the temporary files that killed processes left in a folder or below it."""
    for partial in folder.rglob("*.partial"):
        if _PARTIAL.search(partial.name):
            partial.unlink(missing_ok=True)


def flush(paths: Collection[Path]) -> None:
    """Force files and folders to the disk.

    Many are flushed in parallel, because a file system then commits them together.
    """
    if len(paths) <= _FLUSHED_IN_TURN:
        list(map(_flush, paths))
        return
    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(_flush, paths))


def _flush(path: Path) -> None:
    """Force one file or folder to the disk."""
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
