"""A place on a local disk or at an fsspec URL, with only the operations an object store has."""

import hashlib
import json
import os
import re
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec

from dfts.errors import InputError

Place = str | os.PathLike[str]
_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial$")  # as both Zarr and `write` name them


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL, so that it means the same on every worker."""

    url: str

    @classmethod
    def of(cls, place: "Place | Location") -> "Location":
        text = os.fspath(place) if isinstance(place, os.PathLike) else str(place)
        text = text.removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else str(Path(text).expanduser().resolve()))

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}")

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self.url.rpartition("/")[0] or "/")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def storage_options(self) -> dict[str, Any]:
        # Other processes write here too, so a remembered listing would be wrong.
        return {} if self.is_local else {"use_listings_cache": False}

    @property
    def fs(self) -> fsspec.AbstractFileSystem:
        protocol = "file" if self.is_local else self.url.partition("://")[0]
        try:
            return fsspec.filesystem(protocol, **self.storage_options)
        except ImportError as error:
            remedy = "install dfts with its s3 extra" if protocol == "s3" else error
            raise InputError(f"{self}: cannot read {protocol}:// URLs yet: {remedy}") from error
        except ValueError as error:
            raise InputError(f"{self}: {protocol}:// is not a kind of URL fsspec knows") from error

    def exists(self) -> bool:
        return bool(self.fs.exists(self.url))

    def is_file(self) -> bool:
        return bool(self.fs.isfile(self.url))

    def open(self) -> IO[bytes]:
        return self.fs.open(self.url, "rb")

    def read(self, start: int | None = None, end: int | None = None) -> bytes:
        return self.fs.cat_file(self.url, start, end)

    def write(self, data: bytes | memoryview) -> None:
        """Write the file whole or not at all."""
        if not self.is_local:
            self.fs.pipe_file(self.url, bytes(data))
            return
        path = Path(self.url)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(data)
            partial.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.url) from error
        finally:
            partial.unlink(missing_ok=True)

    def create(self, data: bytes) -> None:
        """Write a new file; of several who try at once, all but one get FileExistsError."""
        if self.is_local:  # fsspec would look first and write then, which lets two succeed
            Path(self.url).parent.mkdir(parents=True, exist_ok=True)
            with Path(self.url).open("xb") as file:
                file.write(data)
            return
        try:
            self.fs.pipe_file(self.url, data, mode="create")
        except OSError as error:
            if self.exists():  # object stores word this refusal in several ways
                raise FileExistsError(self.url) from error
            raise

    def read_json(self) -> Any:
        """The file's content, or None if it is absent or cut short."""
        try:
            return json.loads(self.read())
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None

    def write_json(self, content: Any, indent: int | None = None) -> None:
        self.write(json.dumps(content, indent=indent).encode())

    def names(self) -> list[str]:
        """What lies directly in this folder, leaving out writes that never finished."""
        try:
            paths = self.fs.ls(self.url, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        names = (path.rstrip("/").rpartition("/")[2] for path in paths)
        return sorted(name for name in names if not name.endswith(".partial"))

    def versions(self) -> dict[str, str]:
        """For each file here or below, by relative path, a text that changes when it does."""
        root = self.fs._strip_protocol(self.url)
        return {
            path.removeprefix(root).lstrip("/"): file_version(info)
            for path, info in sorted(self.fs.find(self.url, detail=True).items())
            if not path.endswith(".partial")
        }

    def sweep(self) -> None:
        """Delete what killed processes were in the middle of writing, here or below."""
        if self.is_local:
            for partial in Path(self.url).rglob("*.partial"):
                if _PARTIAL.search(partial.name):
                    partial.unlink(missing_ok=True)

    def remove(self) -> None:
        """Delete the file or the whole folder, if it is there."""
        if self.is_local:
            path = Path(self.url)
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        elif files := self.fs.find(self.url):
            self.fs.rm(files)


def file_version(info: dict[str, Any]) -> str:
    """From an fsspec listing entry."""
    stamps = (info.get(key) for key in ("ETag", "mtime", "LastModified", "Last-Modified"))
    return f"{info.get('size')}:{next(filter(None, stamps), '')}"


def fingerprint(content: Any) -> str:
    """A short digest of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
