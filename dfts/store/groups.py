"""The files of a Zarr group: how Zarr reaches them, and how each is checked as it is read.

Zarr would take a lost chunk for a gap. So a group has a manifest, which lists its files with their
checksums. That lies in a subgroup's attributes, since Zarr warns of a stray file beside the arrays.
"""

import asyncio
import json
import math
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numcodecs import Zstd
from zarr.abc.store import ByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype

from dfts.errors import OVERWRITE, REPLACE_STORE, Damaged
from dfts.phrases import some_of
from dfts.store import copies, format1
from dfts.store.checksums import Checksums, checksums_of
from dfts.store.journal import checksum
from dfts.store.location import Location, fingerprint, in_parallel
from dfts.store.schema import CYCLE, DETAILS, PHASE, POINT_ARRAYS, STATION, VALUE
from dfts.store.state import state_file

METADATA = "zarr.json"
CHECKSUMS = "checksums"
MANIFEST = f"{CHECKSUMS}/{METADATA}"
_CHUNKS_OF_POINTS = tuple(f"{name}/c/" for name in POINT_ARRAYS)
ARRAYS_OF_A_STORE = (VALUE.name, STATION.name, CYCLE.name, PHASE.name, *DETAILS)
_NAMED = 10  # stations, in a message about damage


class Files(Store):
    """A `Location` as a Zarr store, so that chunks are flushed and retried like other files."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, root: Location, *, read_only: bool = True) -> None:
        super().__init__(read_only=read_only)
        self.root = root

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.root == other.root

    def __dask_tokenize__(self) -> str:
        return self.root.url

    def __str__(self) -> str:
        return self.root.url

    def content(self, key: str) -> bytes | None:
        return (self.root / key).content()

    def members(self, prefix: str) -> list[str]:
        return (self.root / prefix if prefix else self.root).names()

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(self._part, key, byte_range)
        return None if data is None else prototype.buffer.from_bytes(data)

    def _part(self, key: str, wanted: ByteRequest | None) -> bytes | None:
        """Read a range of bytes. Zarr asks that of shards, which dfts reads but never writes."""
        if wanted is None:
            return self.content(key)
        file = self.root / key
        if not file.exists():
            return None
        if isinstance(wanted, SuffixByteRequest):
            size = file.info()["size"]
            start, end = max(0, size - wanted.suffix), size
        elif isinstance(wanted, RangeByteRequest):
            start, end = wanted.start, wanted.end
        else:
            start, end = wanted.offset, file.info()["size"]
        data = file.read(start, end)
        return data[start:end] if len(data) > end - start else data  # a server may send it all

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread((self.root / key).is_file)

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await asyncio.to_thread((self.root / key).write, value.as_numpy_array().data)

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread((self.root / key if key else self.root).remove)

    delete_dir = delete  # type: ignore[assignment]

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self.members, prefix.strip("/")):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for path in await asyncio.to_thread(self.root.files):
            if path.startswith(prefix):
                yield path

    def list(self) -> Any:
        return self.list_prefix("")


@dataclass(frozen=True)
class Manifest:
    """The checksum of each of a group's files, and a copy of its attributes."""

    attributes: dict[str, Any]
    xxh128: Checksums

    @property
    def members(self) -> set[str]:
        return {path.partition("/")[0] for path in self.xxh128}

    def of(self, member: str) -> Checksums:
        return {path: known for path, known in self.xxh128.items() if path.startswith(f"{member}/")}


def write_metadata(group: Location, attributes: Mapping[str, Any]) -> None:
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    (group / METADATA).write_json(metadata, indent=2)


def group_attributes(group: Location) -> dict[str, Any] | None:
    """Return a group's attributes, or None unless a published group is there."""
    metadata = (group / METADATA).read_json()
    return metadata.get("attributes", {}) if isinstance(metadata, dict) else None


def write_manifest(group: Location, attributes: Mapping[str, Any]) -> None:
    def is_of_a_member(path: str) -> bool:
        member, within, _ = path.partition("/")
        return bool(within) and member[0] != "." and member != CHECKSUMS

    files = checksums_of(group, is_of_a_member)
    content = vars(Manifest(dict(attributes), files))
    write_metadata(group / CHECKSUMS, content | {"checksum": fingerprint(content)})


def read_manifest(group: Location) -> Manifest | None:
    """Return a group's manifest, or None if that is absent or damaged."""
    content = group_attributes(group / CHECKSUMS) or {}
    return Manifest(**content) if content.pop("checksum", "") == fingerprint(content) else None


class Checked(Files):
    """A group whose files are compared with its manifest as they are read.

    Without a manifest, a file can only be required to be there and to decode.
    """

    def __init__(self, root: Location) -> None:
        super().__init__(root)
        self.manifest, self.attributes = read_manifest(root), group_attributes(root)
        self._arrays: dict[str, Any] = {}

    def __dask_tokenize__(self) -> str:
        return fingerprint([self.root.url, self.manifest and self.manifest.xxh128])

    def content(self, key: str) -> bytes | None:
        listed = self.manifest.xxh128.get(key) if self.manifest and not self.root.is_local else None
        if data := copies.recall((self.root / key).url, listed):
            return data
        data = super().content(key)
        if not self.is_right(key, data):
            raise self.refusal([key])
        if listed and data:
            copies.remember((self.root / key).url, data)
        return data

    def members(self, prefix: str) -> list[str]:
        """List the group's arrays, also where a web server lists no files."""
        known = self.manifest.members if self.manifest else set()
        if self.root.is_http:
            possible = {*ARRAYS_OF_A_STORE, *POINT_ARRAYS}
            return sorted(known or [name for name in possible if self._array(name)])
        found = {name for name in super().members(prefix) if name[0] != "."}
        return sorted((found | known) - {CHECKSUMS, METADATA})

    def is_right(self, key: str, data: bytes | None) -> bool:
        """Return whether a file has the right content, where None means that it is absent."""
        if self.manifest and key in self.manifest.xxh128:
            return data is not None and checksum(data) == self.manifest.xxh128[key]
        if data is None:
            return not self._must_exist(key)
        return self.decodes(key, data)

    def is_readable(self, key: str) -> bool:
        """Return whether the file is there and decodes, whatever its checksum."""
        if key == MANIFEST:
            return self.manifest is not None
        data = Files.content(self, key)
        return data is not None and self.decodes(key, data)

    def decodes(self, key: str, data: bytes) -> bool:
        """Return whether the content of a file decodes."""
        try:
            if key.endswith(METADATA):
                return isinstance(json.loads(data), dict)
            if key.endswith(".csv"):
                return True
            if not (array := self._array(key.partition("/")[0])):
                return False
            codec = array["codecs"][-1]["name"]
            if codec == "zstd":
                return len(Zstd().decode(data)) > 0
            if codec == "crc32c":
                return google_crc32c.value(data[:-4]).to_bytes(4, "little") == data[-4:]
            size = math.prod(_chunks(array)) * np.dtype(array["data_type"]).itemsize
            return codec != "bytes" or len(data) == size
        except (ValueError, RuntimeError):
            return False
        except TypeError:  # a type of another program's
            return True

    @property
    def is_by_dfts(self) -> bool:
        """Return whether dfts wrote the group. A copy by xarray has a fill value that tells."""
        marks = (self._array(VALUE.name) or {}).get("attributes", {})
        return "dfts_format" in (self.attributes or {}) and "_FillValue" not in marks

    @property
    def broken_metadata(self) -> list[str]:
        """List the metadata files that are missing or contradict the manifest."""
        if self.manifest is None:
            has_one = self.is_by_dfts and (self.attributes or {})["dfts_format"] > 1
            return [MANIFEST] if has_one else []
        found = self.attributes or {}
        # xarray rewrites `coordinates` when it adds a variable.
        names = self.manifest.attributes.keys() - {"coordinates"}
        differs = any(found.get(name) != self.manifest.attributes[name] for name in names)
        return [METADATA] if differs else []

    @property
    def unlisted(self) -> list[str]:
        """List every file that may belong to an array which no manifest covers."""
        keys = []
        for name in set(self.members("")) - (self.manifest.members if self.manifest else set()):
            keys.append(f"{name}/{METADATA}")
            if array := self._array(name):
                grid = product(*map(range, _grid(array)))
                keys += ["/".join(map(str, (name, "c", *place))) for place in grid]
        return sorted(keys)

    def wrong_among(self, keys: Sequence[str]) -> list[str]:
        right = in_parallel(lambda key: self.is_right(key, Files.content(self, key)), keys)
        return [key for key, is_right in zip(keys, right, strict=True) if not is_right]

    def refusal(self, keys: Sequence[str]) -> Damaged:
        """Return the error that names these damaged files, and the remedy."""
        remedy = "run the command that wrote it again, and it will be computed anew"
        if (self.root / VALUE.name).exists():
            is_of_a_run = (
                self.root.name == "archive.zarr" and state_file(self.root.parent, "ingest").exists()
            )
            flag = REPLACE_STORE if is_of_a_run else OVERWRITE
            remedy = (
                f"restore it from a copy, or run the command that wrote it with {flag}, which "
                "leaves out anything that was appended; if you changed it on purpose, run "
                f"`dfts verify --accept {self.root}`"
            )
        return Damaged(f"{self.root} is damaged: {self.described(keys)}; {remedy}")

    def described(self, keys: Sequence[str]) -> str:
        text = f"{some_of(keys, 3)} {'are' if len(keys) > 1 else 'is'} missing or changed"
        if stations := self.stations_in(keys):
            text += f", with the values of {some_of(stations, _NAMED)}"
        return text

    def stations_in(self, keys: Sequence[str]) -> list[str]:
        """Return the ids of the stations whose values lie in these files."""
        rows = sorted({int(key.split("/")[2]) for key in keys if key.startswith(_CHUNKS_OF_POINTS)})
        with suppress(Exception):  # the ids may be damaged too
            height = _chunks(self._array(VALUE.name))[0]
            ids: Any = zarr.open_array(Files(self.root / STATION.name), mode="r")[:]
            return [str(id) for row in rows for id in ids[row * height : (row + 1) * height]]
        return []

    def _array(self, name: str) -> Any:
        """Return an array's metadata, or None if it cannot be read."""
        if name not in self._arrays:
            try:
                metadata = json.loads(Files.content(self, f"{name}/{METADATA}") or b"")
            except ValueError:
                metadata = None
            is_array = isinstance(metadata, dict) and metadata.get("node_type") == "array"
            self._arrays[name] = metadata if is_array else None
        return self._arrays[name]

    def _must_exist(self, key: str) -> bool:
        """Return whether a file that no manifest lists has been lost if it is absent."""
        name, _, within = key.partition("/")
        if within == METADATA:
            return (self.root / name / "c").exists()
        if self.manifest or not self.is_by_dfts or "copy_of" in (self.attributes or {}):
            return False
        array = within.startswith("c/") and self._array(name)
        return bool(array) and format1.has_every_chunk(name, math.prod(_grid(array)))


def _chunks(array: Any) -> list[int]:
    return array["chunk_grid"]["configuration"]["chunk_shape"]


def _grid(array: Any) -> list[int]:
    return [math.ceil(n / size) for n, size in zip(array["shape"], _chunks(array), strict=True)]
