"""A file that is too large for memory, and still appears whole or not at all."""

import errno
import io
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask.config

from dfts.errors import DftsError, InputError
from dfts.store.backends import disk
from dfts.store.location import Location


class QuietFile(io.FileIO):
    """Keeps a failure to write until `check`. HDF5 crashes the process if it meets one."""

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
        if self._error:
            raise self._error


@contextmanager
def written_whole(file: Location) -> Iterator[Path]:
    """A local path to write, which takes the file's place if all goes well."""
    if file.is_http:
        raise InputError(f"cannot write to {file}, which is on a web server; choose another output")
    if not file.is_local:
        with TemporaryDirectory(dir=dask.config.get("temporary-directory", None)) as folder:
            yield (draft := Path(folder) / "export")
            file.upload(draft)
        return
    path = Path(file.url)
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        folders = disk.make_folder(path.parent)
        draft.touch()
    except OSError as error:
        raise InputError(f"cannot write {file} ({error.strerror}); choose another") from error
    try:
        yield draft
        disk.flush([draft])
        draft.replace(path)
        disk.flush([*folders, path.parent])
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise DftsError(
            f"there is no room for {file} ({os.strerror(error.errno)}); make some, or export a part"
        ) from error
    finally:
        draft.unlink(missing_ok=True)
