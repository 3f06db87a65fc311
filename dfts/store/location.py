"""Files and folders on a local disk or at an fsspec URL, behind one interface.

`Location` offers only the operations that an object store has, so the same code runs on both. A
path is always taken literally. fsspec's `rm`, `copy` and `get` treat theirs as glob patterns, so
they are not used.
"""

import hashlib
import io
import json
import os
import re
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeVar
from urllib.parse import quote

import fsspec
from xxhash import xxh3_128

from dfts.store import copies, disk, remote, urls
from dfts.store.journal import checksum, journal

Place = str | os.PathLike[str]
T = TypeVar("T")
ABSENT = (FileNotFoundError, NotADirectoryError)
# File systems give a file's version under different keys: these are those of S3 and the web, of
# disks and Google Cloud Storage, of Azure, and of FTP.
_VERSION_KEYS = (
    "ETag",
    "mtime",
    "LastModified",
    "Last-Modified",
    "etag",
    "last_modified",
    "modify",
)
_THREADS, _BLOCK_BYTES = 8, 2**23


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL, which means the same on every worker."""

    url: str  # It holds no secrets, so it may be shown and recorded.
    # The URL as it was given, with any password or signature. It is empty for a local path.
    address: str = field(default="", repr=False, compare=False)

    @classmethod
    def of(cls, place: "Place | Location") -> "Location":
        """Return the location of a path or URL. A relative path is made absolute."""
        if isinstance(place, Location):
            return place
        text = os.fspath(place) if isinstance(place, os.PathLike) else str(place)
        text = re.sub(r"^file://(/(?=[A-Za-z]:))?", "", text)
        if "://" in text:
            return cls(urls.public(text), "".join(urls.split_query(text)))
        return cls(Path(text).expanduser().resolve().as_posix())

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Location":
        path, query = urls.split_query(self.address)
        step = quote(name) if self.is_http else name
        return Location(f"{self.url}/{name}", path and f"{path}/{step}{query}")

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        path, query = urls.split_query(self.address)
        return Location(self.url.rpartition("/")[0] or "/", path.rpartition("/")[0] + query)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def is_http(self) -> bool:
        return urls.is_http(self.url)

    def call(self, operation: Callable[[Any, str], T]) -> T:
        """Call `operation(fs, path)` with the fsspec file system, retrying if it is remote."""
        if self.is_local:
            return operation(fsspec.filesystem("file"), self.url)
        return remote.call(self.address or self.url, operation)

    def info(self) -> dict[str, Any]:
        """Return fsspec's description of the file, with its size and type."""
        return self.call(lambda fs, path: fs.info(path))

    @property
    def _as_written(self) -> str | None:
        """Return a remote file's checksum if this run has written it, which spares a request.

        The run holds the folder's lease, so nothing else has changed the file since.
        """
        written = journal()
        return None if self.is_local or written.is_task else written.checksums.get(self.url)

    def exists(self) -> bool:
        # pathlib would raise where a folder may not be entered, or a name is too long.
        return os.path.exists(self.url) if self.is_local else bool(self._type())  # noqa: PTH110

    def existing(self, paths: Collection[str]) -> list[str]:
        """Return those of the paths within this folder that exist. A server is asked only once."""
        if self.is_local or self.is_http or any("/" in path for path in paths):
            return [path for path in paths if (self / path).exists()]
        names = self.names() if paths else []
        return [path for path in paths if path in names]

    def is_file(self) -> bool:
        return os.path.isfile(self.url) if self.is_local else self._type() == "file"  # noqa: PTH113

    def _type(self) -> str:
        """Return "file" or "directory", or an empty string if nothing is there."""
        if self._as_written:
            return "file"
        try:
            return self.info()["type"]
        except ABSENT:
            return ""
        except PermissionError:
            if self.is_http:  # A bucket that may not be listed answers 403 for a missing file.
                return ""
            raise

    def open(self) -> IO[bytes]:
        """Open the file for reading. A remote file is first read whole into memory."""
        return Path(self.url).open("rb") if self.is_local else io.BytesIO(self.read())

    def read(self, start: int | None = None, end: int | None = None) -> bytes:
        """Return the file's bytes from `start` up to `end`, by default all of them."""
        if self.is_local:
            return disk.read(Path(self.url), start or 0, end)
        if (copy := copies.recall(self.url, self._as_written)) is not None:
            return copy[start:end]
        data = self.call(lambda fs, path: remote.read(fs, path, start, end))
        if self._as_written and start is end is None:
            copies.remember(self.url, data)
        return data

    def content(self) -> bytes | None:
        """Return the file's bytes, or None if there is no such file."""
        try:
            return self.read()
        except (*ABSENT, IsADirectoryError):
            return None
        except PermissionError:
            # Zarr's metadata files are asked for without knowing whether they exist, and a web
            # server may answer 403 for a missing file.
            if self.is_http and self.name.startswith((".z", "zarr.json")):
                return None
            raise

    def checksum(self, digest: Any = xxh3_128) -> str | None:
        """Return the file's checksum in hexadecimal, or None if there is no such file.

        Except from a web server, the file is read a block at a time, since many are checked at
        once.
        """

        def streamed(fs: Any, path: str) -> str:
            with fs.open(path, "rb", block_size=_BLOCK_BYTES) as file:
                return hashlib.file_digest(file, digest).hexdigest()

        if digest is xxh3_128 and (known := self._as_written):
            return known
        try:
            return digest(self.read()).hexdigest() if self.is_http else self.call(streamed)
        except (*ABSENT, IsADirectoryError):
            return None

    def write(self, data: bytes | memoryview) -> None:
        """Write the file whole or not at all, and note its checksum in the current journal.

        A task that has been superseded, by another run or by another worker, gets an error instead
        of replacing the file.
        """
        written = journal()
        if self.is_local:
            try:
                written.changed(disk.write(Path(self.url), data, written.temporary_folder))
            except OSError:
                written.check()  # A successor may have deleted the temporary folder.
                raise
        elif written.is_task:
            # However long a task was suspended, it must not replace what a later run has written.
            # So it tries to create the file, and replaces one only after checking its lease.
            try:
                self.create(bytes(data))
            except FileExistsError:
                written.check()
                self._put(data, remote.write)
        else:
            self._put(data, remote.write)
            copies.remember(self.url, data)
        written.checksums[self.url] = checksum(data)

    def create(self, data: bytes) -> None:
        """Write a new file. Of several writers who try at once, all but one get FileExistsError."""
        if not self.is_local:
            self._put(data, remote.create)
            return
        disk.make_folder(Path(self.url).parent)
        # fsspec would test for the file and then write it, which lets two writers succeed.
        with Path(self.url).open("xb") as file:
            file.write(data)

    def _put(self, data: bytes | memoryview, send: Callable[[Any, str, bytes], None]) -> None:
        """Send a remote file with `send(fs, path, data)`, after making any missing folders."""

        def put(fs: Any, path: str) -> None:
            if remote.has_folders(fs):
                _make_folder(fs, path.rpartition("/")[0])
            send(fs, path, bytes(data))

        self.call(put)

    def upload(self, local: Path) -> None:
        """Upload a local file of any size to this location.

        A server with folders receives it under a temporary name, and renames it once it is whole.
        """

        def put(fs: Any, path: str) -> None:
            if not remote.has_folders(fs):
                fs.put_file(str(local), path, **remote.write_deadline(fs, local.stat().st_size))
                return
            _make_folder(fs, path.rpartition("/")[0])
            temporary = f"{path}.partial"
            fs.put_file(str(local), temporary)
            fs.mv(temporary, path)

        journal().checksums.pop(self.url, None)
        self.call(put)

    def read_json(self) -> Any:
        """Return the file's parsed JSON, or None if the file is absent or is not valid JSON."""
        try:
            return json.loads(self.content() or b"")
        except ValueError:
            return None

    def write_json(self, content: Any, indent: int | None = None) -> None:
        self.write(json.dumps(content, indent=indent).encode())

    def names(self) -> list[str]:
        """Return the sorted names directly in this folder, leaving out unfinished writes."""
        if self.is_http and not self.exists():
            return []
        try:
            paths = (
                self.links()
                if self.is_http
                else self.call(lambda fs, path: fs.ls(path, detail=False))
            )
        except ABSENT:
            return []
        names = (path.rstrip("/").rpartition("/")[2] for path in paths)
        return sorted(name for name in names if not name.endswith(".partial"))

    def links(self) -> list[str]:
        """Return the paths that a web server's index page links to below this folder.

        They are relative to the folder, and those of subfolders end in a slash.
        """
        return self.call(remote.links)

    def files(self) -> dict[str, dict[str, Any]]:
        """Return fsspec's description of each file here or below, by its relative path.

        Unfinished writes are left out. A web server cannot be searched, and gives no files.
        """

        def find(fs: Any, path: str) -> dict[str, dict[str, Any]]:
            # By default, fsspec treats a folder that it cannot list as empty.
            strict = {"on_error": "raise"} if remote.has_folders(fs) and fs.isdir(path) else {}
            root, found = fs._strip_protocol(path), fs.find(path, detail=True, **strict)
            return {name.removeprefix(root).lstrip("/"): found[name] for name in sorted(found)}

        found = {} if self.is_http else self.call(find)
        return {path: info for path, info in found.items() if not path.endswith((".partial", "/"))}

    def versions(self) -> dict[str, str]:
        """Return the `file_version` of each file here or below, by its relative path."""
        return {path: file_version(info) for path, info in self.files().items()}

    def sweep(self) -> None:
        """Delete the temporary files that killed processes left here or below, on a local disk."""
        if self.is_local:
            disk.sweep(Path(self.url))

    def copy_to(self, target: "Location") -> None:
        """Copy this file to `target`, which must be on the same file system."""

        def copy(fs: Any, path: str) -> None:
            if remote.has_folders(fs):
                target.write(fs.cat_file(path))
            else:
                target.call(lambda _, other: fs.cp_file(path, other))

        if self.is_local:
            journal().changed(disk.copy(Path(self.url), Path(target.url)))
        else:
            journal().checksums.pop(target.url, None)
            self.call(copy)

    def move_to(self, target: "Location") -> None:
        """Move this folder to `target`, if it exists.

        An interrupted move is safe to repeat, because nothing is deleted until everything has
        arrived.
        """
        if not self.is_local:
            in_parallel(lambda path: (self / path).copy_to(target / path), self.files())
        elif self.exists():
            journal().changed(disk.move(Path(self.url), Path(target.url)))
        self.remove()

    def remove(self) -> None:
        """Delete the file or the whole folder, if it is there."""
        journal().forget(self.url)
        if self.is_local:
            journal().changed(disk.remove(Path(self.url)))
            return
        with suppress(*ABSENT):
            self.call(_remove)


def _make_folder(fs: Any, path: str) -> None:
    """Make a remote folder and any missing parents.

    fsspec's `makedirs` is not used, since some of its releases take the first folder of an SFTP
    path for a host.
    """
    if path and not fs.exists(path):
        _make_folder(fs, path.rpartition("/")[0])
        try:
            fs.mkdir(path, create_parents=False)
        except Exception:  # If another writer made it first, each server raises its own error.
            if not fs.exists(path):
                raise


def _remove(fs: Any, path: str) -> None:
    """Delete a remote file, or a folder with everything in it."""
    if not remote.has_folders(fs):
        in_parallel(fs.rm_file, fs.find(path))
        return
    if fs.info(path)["type"] != "directory":
        fs.rm_file(path)
        return
    for name in fs.ls(path, detail=False):
        _remove(fs, name)
    fs.rmdir(path)


def in_parallel(function: Callable[[Any], T], items: Collection[Any]) -> list[T]:
    """Return `function(item)` for each item, using threads, for calls that mostly wait on I/O.

    Each call sees the caller's context variables, such as its journal.
    """
    if len(items) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(_THREADS) as pool:
        calls = [pool.submit(copy_context().run, function, item) for item in items]
        return [call.result() for call in calls]


def each_at(place: Location, function: Callable[[Any], T], items: Collection[Any]) -> list[T]:
    """Return `function(item)` for each item, where each call reads or writes a little at `place`.

    A server is asked in parallel, and a disk in turn, since threads would only slow that down.
    """
    return list(map(function, items)) if place.is_local else in_parallel(function, items)


def file_version(info: dict[str, Any]) -> str:
    """Return a text that changes when a file does, from fsspec's description of the file.

    It has the form "size:stamp", and ends with the colon if only the size is known.
    """
    return f"{info.get('size')}:{next(filter(None, map(info.get, _VERSION_KEYS)), '')}"


def fingerprint(content: Any) -> str:
    """Return a short digest of any value that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
