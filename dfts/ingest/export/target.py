"""Writing a file that may be too large for memory, so that it appears whole or not at all.

It is written as a temporary file, which is then renamed or uploaded. Each temporary file has a lock
file beside it. The system releases a lock when its holder dies, so a later export can remove any
temporary file whose lock it is able to take.
"""

import io
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.config
import locket

from dfts.errors import NO_ROOM, DftsError, InputError
from dfts.store import disk
from dfts.store.location import Location

_PREFIX = ".dfts-export-"


@contextmanager
def written_whole(file: Location) -> Iterator[Path]:
    """Yield a local path to write, which takes the file's place if all goes well."""
    if file.is_http:
        raise InputError(f"cannot write to {file}, which is on a web server; choose another output")
    try:
        with _renamed(Path(file.url)) if file.is_local else _uploaded(file) as temporary:
            yield temporary
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        where = "" if file.is_local else " in the temporary folder"
        raise DftsError(
            f"there is no room for {file}{where} ({os.strerror(error.errno)}); "
            "make some, or export a part"
        ) from error


@contextmanager
def _renamed(path: Path) -> Iterator[Path]:
    """Yield a temporary file beside the path, and then rename it to that."""
    with ExitStack() as stack:
        try:
            folders = disk.make_folder(path.parent)
            temporary = stack.enter_context(temporary_file_in(path.parent))
        except OSError as error:
            raise InputError(f"cannot write {path} ({error.strerror}); choose another") from error
        yield temporary
        disk.flush([temporary])
        temporary.replace(path)
        disk.flush([*folders, path.parent])


@contextmanager
def _uploaded(file: Location) -> Iterator[Path]:
    """Yield a private file in the temporary folder, and then upload it."""
    folder = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
    with temporary_file_in(Path(folder), mode=0o600) as temporary:
        yield temporary
        file.upload(temporary)


@contextmanager
def temporary_file_in(folder: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield a new, empty file with these permissions, and remove it unless it has been renamed."""
    for lock in folder.glob(f"{_PREFIX}*.lock"):
        _remove_if_abandoned(lock)
    lock = folder / f"{_PREFIX}{uuid.uuid4().hex}.lock"
    with ExitStack() as stack:
        stack.callback(lock.unlink, missing_ok=True)
        with suppress(OSError):  # Where locks do not work, no other export can take this one.
            stack.enter_context(locket.lock_file(str(lock)))
        temporary = lock.with_suffix(".partial")
        stack.callback(temporary.unlink, missing_ok=True)
        temporary.touch(mode)
        yield temporary


def _remove_if_abandoned(lock: Path) -> None:
    """Remove a temporary file and its lock file, unless the lock is held or is another user's."""
    if lock.is_symlink():  # Taking the lock would empty the file that it points to.
        return
    with suppress(locket.LockError, OSError):
        with locket.lock_file(str(lock), timeout=0):
            lock.with_suffix(".partial").unlink(missing_ok=True)
        lock.unlink()


class QuietFile(io.FileIO):
    """A file that hides a failure to write until `check` is called.

    HDF5 would crash the process if it met such a failure itself.
    """

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        while left and not self._error:
            try:
                left = left[super().write(left) :]
            except OSError as error:
                self._error = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return 0 if self._error else super().truncate(size)

    def check(self) -> None:
        """Raise the first error that a write has met, if any."""
        if self._error:
            raise self._error
