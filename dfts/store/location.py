"""A place on a local disk or at an fsspec URL, with only the operations an object store has.

A path means itself. fsspec's `rm`, `copy` and `get` take theirs as patterns, so they are not used.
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

from dfts.store import disk, remote, urls
from dfts.store.journal import checksum, journal

Place = str | os.PathLike[str]
T = TypeVar("T")
ABSENT = (FileNotFoundError, NotADirectoryError)
# How a file's version is told on S3 and the web, on disks and Google's, on Azure's, and by FTP.
_STAMPS = ("ETag", "mtime", "LastModified", "Last-Modified", "etag", "last_modified", "modify")
_THREADS, _BLOCK_BYTES = 8, 2**23


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL, so that it means the same on every worker."""

    url: str  # fit to be shown and recorded
    address: str = field(default="", repr=False, compare=False)  # as given, secrets and all

    @classmethod
    def of(cls, place: "Place | Location") -> "Location":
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
        """With its fsspec file system and its path there."""
        if self.is_local:
            return operation(fsspec.filesystem("file"), self.url)
        return remote.call(self.address or self.url, operation)

    def info(self) -> dict[str, Any]:
        return self.call(lambda fs, path: fs.info(path))

    def exists(self) -> bool:
        """pathlib would raise where a folder may not be entered, or a name is too long."""
        return os.path.exists(self.url) if self.is_local else bool(self._type())  # noqa: PTH110

    def is_file(self) -> bool:
        return os.path.isfile(self.url) if self.is_local else self._type() == "file"  # noqa: PTH113

    def _type(self) -> str:
        try:
            return self.info()["type"]
        except ABSENT:
            return ""
        except PermissionError:
            if self.is_http:  # a bucket that may not be listed hides which names are in use
                return ""
            raise

    def open(self) -> IO[bytes]:
        return Path(self.url).open("rb") if self.is_local else io.BytesIO(self.read())

    def read(self, start: int | None = None, end: int | None = None) -> bytes:
        if self.is_local:
            return disk.read(Path(self.url), start or 0, end)
        return self.call(lambda fs, path: remote.read(fs, path, start, end))

    def content(self) -> bytes | None:
        """None if no file is there."""
        try:
            return self.read()
        except (*ABSENT, IsADirectoryError):
            return None
        except PermissionError:
            if self.is_http and self.name.startswith((".z", "zarr.json")):  # asked for on a guess
                return None
            raise

    def checksum(self, digest: Any = xxh3_128) -> str | None:
        """None if no file is there. Read a block at a time, since many are checked at once."""

        def streamed(fs: Any, path: str) -> str:
            with fs.open(path, "rb", block_size=_BLOCK_BYTES) as file:
                return hashlib.file_digest(file, digest).hexdigest()

        try:
            return digest(self.read()).hexdigest() if self.is_http else self.call(streamed)
        except (*ABSENT, IsADirectoryError):
            return None

    def write(self, data: bytes | memoryview) -> None:
        """Write the file whole or not at all, unless the run has been superseded."""
        written = journal()
        if self.is_local:
            try:
                written.changed(disk.write(Path(self.url), data, written.drafts))
            except OSError:
                written.check()
                raise
        elif written.is_task:
            # However long it has slept, a task cannot replace what a later run has put there.
            try:
                self.create(bytes(data))
            except FileExistsError:
                written.check()
                self._put(data, remote.write)
        else:
            self._put(data, remote.write)
        written.checksums[self.url] = checksum(data)

    def create(self, data: bytes) -> None:
        """Write a new file; of several who try at once, all but one get FileExistsError."""
        if not self.is_local:
            self._put(data, remote.create)
            return
        disk.make_folder(Path(self.url).parent)
        with Path(self.url).open("xb") as file:  # fsspec would look first, and let two succeed
            file.write(data)

    def _put(self, data: bytes | memoryview, send: Callable[[Any, str, bytes], None]) -> None:
        def put(fs: Any, path: str) -> None:
            if remote.has_folders(fs):
                _make_folder(fs, path.rpartition("/")[0])
            send(fs, path, bytes(data))

        self.call(put)

    def upload(self, local: Path) -> None:
        """A file of any size. Where a server has folders, it gets its name once it is whole."""

        def put(fs: Any, path: str) -> None:
            if not remote.has_folders(fs):
                fs.put_file(str(local), path, **remote.write_deadline(fs, local.stat().st_size))
                return
            _make_folder(fs, path.rpartition("/")[0])
            fs.put_file(str(local), draft := f"{path}.partial")
            fs.mv(draft, path)

        self.call(put)

    def read_json(self) -> Any:
        """The file's content, or None if it is absent or cut short."""
        try:
            return json.loads(self.content() or b"")
        except ValueError:
            return None

    def write_json(self, content: Any, indent: int | None = None) -> None:
        self.write(json.dumps(content, indent=indent).encode())

    def names(self) -> list[str]:
        """What lies directly in this folder, leaving out writes that never finished."""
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
        """What a web server's index page names below it, with a slash after each folder."""
        return self.call(remote.links)

    def files(self) -> dict[str, dict[str, Any]]:
        """The listing's entry for each file here or below, by relative path."""

        def find(fs: Any, path: str) -> dict[str, dict[str, Any]]:
            # By default, a folder that cannot be listed is taken for empty.
            strict = {"on_error": "raise"} if remote.has_folders(fs) and fs.isdir(path) else {}
            root, found = fs._strip_protocol(path), fs.find(path, detail=True, **strict)
            return {name.removeprefix(root).lstrip("/"): found[name] for name in sorted(found)}

        found = {} if self.is_http else self.call(find)
        return {path: info for path, info in found.items() if not path.endswith((".partial", "/"))}

    def versions(self) -> dict[str, str]:
        """For each file here or below, by relative path, a text that changes when it does."""
        return {path: file_version(info) for path, info in self.files().items()}

    def sweep(self) -> None:
        if self.is_local:
            disk.sweep(Path(self.url))

    def copy_to(self, target: "Location") -> None:
        """One file, within its file system."""

        def copy(fs: Any, path: str) -> None:
            if remote.has_folders(fs):
                target.write(fs.cat_file(path))
            else:
                target.call(lambda _, other: fs.cp_file(path, other))

        if self.is_local:
            journal().changed(disk.copy(Path(self.url), Path(target.url)))
        else:
            self.call(copy)

    def move_to(self, target: "Location") -> None:
        """A folder, if it is there. Safe to repeat: nothing leaves until all of it has arrived."""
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
    """Some releases of fsspec's `makedirs` take the first folder of an SFTP path for a host."""
    if path and not fs.exists(path):
        _make_folder(fs, path.rpartition("/")[0])
        try:
            fs.mkdir(path, create_parents=False)
        except Exception:  # servers word it in many ways if another writer has come first
            if not fs.exists(path):
                raise


def _remove(fs: Any, path: str) -> None:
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
    """For many calls that mostly wait, on a disk or on a server."""
    if len(items) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(_THREADS) as pool:
        calls = [pool.submit(copy_context().run, function, item) for item in items]
        return [call.result() for call in calls]


def each_at(place: Location, function: Callable[[Any], T], items: Collection[Any]) -> list[T]:
    """For small reads: from a server in parallel, and from a disk, where threads cost, in turn."""
    return list(map(function, items)) if place.is_local else in_parallel(function, items)


def file_version(info: dict[str, Any]) -> str:
    """From an fsspec listing entry. It ends with its colon if the size is all that is known."""
    return f"{info.get('size')}:{next(filter(None, map(info.get, _STAMPS)), '')}"


def fingerprint(content: Any) -> str:
    """A short digest of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
