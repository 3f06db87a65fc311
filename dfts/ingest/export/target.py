"""A file that is too large for memory, and still appears whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import dask.config

from dfts.errors import InputError
from dfts.store.backends import disk
from dfts.store.location import Location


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
    finally:
        draft.unlink(missing_ok=True)
