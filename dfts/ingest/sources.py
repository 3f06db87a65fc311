"""Listing the files in the user's folders, globs and URLs, and dividing them among tasks."""

import glob
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from stat import S_ISDIR, S_ISREG
from typing import Any, NamedTuple

from fsspec.utils import glob_translate

from dfts.errors import InputError
from dfts.execution.dask.tasks import capacity
from dfts.readers.options import ReadOptions
from dfts.store import urls
from dfts.store.groups import MANIFEST
from dfts.store.location import ABSENT, Location, Place, file_version, fingerprint, in_parallel
from dfts.store.state import STATE_FOLDER, stage_states

PART_BYTES = 64 * 2**20  # a file of more than twice this is shared between tasks
_PARTITION_BYTES = (2**20, 32 * 2**20)
_PARTITION_FILES = 500
_PARTITIONS_PER_THREAD = 3
_ZARR_MARKS = ("zarr.json", ".zmetadata", ".zgroup")
_RESULTS = ("run.json", "report.html", "archive.zarr")
_BEFORE_EXTENSIONS = re.compile(r"(?=(\.[^/]*)?$)")
_UNSPLITTABLE = (".gz", ".tgz", ".bz2", ".xz", ".tar", ".xlsx", ".json")


class InputFile(NamedTuple):
    """A file or a Zarr store to read, or part number `part` of its `parts`."""

    url: str
    size: int
    version: str  # changes when the file does
    is_zarr: bool = False
    part: int = 0
    parts: int = 1
    address: str = ""  # the URL with any secrets in it, which must never be saved

    @property
    def location(self) -> Location:
        return Location(self.url, self.address)


@dataclass(frozen=True)
class IngestPlan:
    """The files that an ingest reads, in the order of their URLs."""

    sources: tuple[InputFile, ...]

    @property
    def partitions(self) -> list[list[InputFile]]:
        return in_partitions(self.sources, capacity().threads)

    @property
    def bytes(self) -> int:
        return sum(source.size for source in self.sources)


def plan_ingest(
    sources: Sequence[str], options: ReadOptions, store: Location | None = None
) -> IngestPlan:
    """Return the files that an ingest into `store` would read, without reading any of them."""
    found = _by_url([file for source in sources for file in _expand(str(source))])
    skipped = [Location.of(options["stations"]).url] if options["stations"] else []
    skipped += [store.url] if store else []
    files = [
        file
        for url, file in sorted(found.items())
        if not any(url == other or url.startswith(f"{other}/") for other in skipped)
    ]
    if not files:
        named = ", ".join(urls.public(str(source)) for source in sources)
        raise InputError(f"there are no station files in {named}")
    return IngestPlan(tuple(files))


def _by_url(files: list[InputFile]) -> dict[str, InputFile]:
    """Return the files by URL. Those that differ only in their queries get a digest in the name."""
    queries: dict[str, dict[str, InputFile]] = defaultdict(dict)
    for file in files:
        queries[file.url][urls.split_query(file.address)[1]] = file
    found: dict[str, InputFile] = {}
    for url, alike in queries.items():
        if len(alike) == 1:
            [found[url]] = alike.values()
            continue
        marks = [fingerprint(urls.selection(file.address)) for file in alike.values()]
        if len(set(marks)) < len(alike):  # Only what looks like a signature tells them apart.
            marks = list(map(fingerprint, alike))
        for mark, file in zip(marks, alike.values(), strict=True):
            name = _BEFORE_EXTENSIONS.sub(f"~{mark[:6]}", url, count=1)
            found[name] = file._replace(url=name)
    return found


def describe_file(place: Place) -> InputFile:
    """Return the size and the version of the one file at a path or URL."""
    location = Location.of(place)
    info = _info(location)
    if info["type"] == "directory":
        raise InputError(f"{location} is a folder, and a file is needed")
    return _source(location, info)


def _info(location: Location) -> dict[str, Any]:
    """Return the type, size and time of a file or folder, and refuse one that is out of reach."""
    try:
        if location.is_local:
            return _local_info(Path(location.url))
        return location.info()
    except ABSENT:
        raise InputError(f"{location} does not exist; check it") from None
    except OSError as error:
        raise InputError(f"{location} cannot be read: {error.strerror}") from error


def _local_info(path: Path) -> dict[str, Any]:
    status = path.stat()
    if not (S_ISDIR(status.st_mode) or S_ISREG(status.st_mode)):
        raise InputError(f"{path} is a pipe or a device; save its content to a file first")
    return _described(status)


def _described(status: os.stat_result) -> dict[str, Any]:
    kind = "directory" if S_ISDIR(status.st_mode) else "file"
    return {"type": kind, "size": status.st_size, "mtime": status.st_mtime_ns}


def _source(file: Location, info: dict[str, Any]) -> InputFile:
    """Return a file as an input. Its version covers any query that selects its content."""
    selection = urls.selection(file.address)
    version = file_version(info)
    if selection:
        version = f"{fingerprint(selection)}:{version}"
    return InputFile(file.url, info.get("size") or 0, version, address=file.address)


def _expand(source: str) -> Iterator[InputFile]:
    """Yield the files that one path, folder, glob or URL stands for."""
    location = Location.of(source)
    pattern = "*" in location.url if location.is_http else glob.has_magic(source)
    places = _matches(location) if pattern and not location.exists() else [location]
    if not places:
        raise InputError(f"no file matches {location}")
    for place in places:
        if place.is_http and (store := _store_on_the_web(place)):
            yield store
        elif (info := _info(place))["type"] == "directory" or info.get("mimetype") == "text/html":
            yield from _in_folder(place)
        else:
            yield _source(place, info)


def _store_on_the_web(place: Location) -> InputFile | None:
    """Return the Zarr store at a URL that the server will not list, if its metadata are there."""
    if place.exists():
        return None
    for mark in (MANIFEST, *_ZARR_MARKS):
        with suppress(PermissionError, *ABSENT):
            found = _source(place, (place / mark).info())
            return found._replace(is_zarr=True)
    return None


def _matches(pattern: Location) -> list[Location]:
    """Return the files and folders that match a glob.

    Matching starts below the deepest folder that exists as it is spelt, so that brackets in that
    folder's name are not taken for a pattern.
    """
    root = pattern.parent
    while glob.has_magic(root.url) and (root.is_http or not root.exists()):
        root = root.parent
    rest = pattern.url.removeprefix(root.url).lstrip("/")
    if root.is_local:
        names = glob.glob(rest, root_dir=f"{root}/", recursive=True)  # noqa: PTH207
        return [Location((Path(f"{root}/") / name).as_posix()) for name in names]
    if "/" in rest or "**" in rest:
        paths = {
            str(each)
            for name in _listing(root)
            for each in (name, *PurePosixPath(name).parents[:-1])
        }
        names = sorted(filter(re.compile(glob_translate(rest)).match, paths))
    else:
        names = [name for name in root.names() if fnmatchcase(name, rest)]
    return [root / name for name in names]


def _in_folder(folder: Location) -> Iterator[InputFile]:
    """Yield the files below a folder, except hidden ones and dfts's own output.

    A Zarr store counts as one file.
    """
    files = _listing(folder)
    roots = {name.rpartition("/")[0] for name in files if name.rpartition("/")[2] in _ZARR_MARKS}
    own = set(_own_output(folder, files))
    stores: dict[str, list[InputFile]] = {}
    for name, info in sorted(files.items()):
        steps = name.split("/")
        above = ["/".join(steps[:n]) for n in range(len(steps) + 1)]
        hidden = any(step.startswith(".") and step not in _ZARR_MARKS for step in steps)
        if hidden or not own.isdisjoint(above):
            continue
        file = _source(folder / name, info)
        if (root := next((path for path in above if path in roots), None)) is None:
            yield file
        else:
            stores.setdefault(root, []).append(file)
    for root, parts in stores.items():
        store, version = (
            folder / root if root else folder,
            fingerprint([each[:6] for each in parts]),
        )
        yield InputFile(
            store.url, sum(each.size for each in parts), version, True, address=store.address
        )


def _own_output(folder: Location, files: dict[str, Any]) -> Iterator[str]:
    """Yield the relative paths of dfts's stores below the folder, and of results in or below it."""
    mark = f"/{STATE_FOLDER}/"
    for root in {f"/{name}".partition(mark)[0] for name in files if mark in f"/{name}"}:
        if f"{root}{mark}zarr.json"[1:] in files:
            if root:
                yield root[1:]
            elif "zarr.json" not in files:
                raise InputError(
                    f"{folder} is unfinished; run the command that was writing it again"
                )
            continue
        states = stage_states(folder / root[1:] if root else folder).values()
        outputs = [name for state in states for name in state.get("outputs", [])]
        yield from (f"{root}/{name}"[1:] for name in (*outputs, *_RESULTS))


def _listing(folder: Location) -> dict[str, dict[str, Any]]:
    """Return the details of every file below a folder, by relative path."""
    if folder.is_local:
        return dict(_walk_disk(folder.url))
    if not folder.is_http:
        return folder.files()
    names = list(_walk_pages(folder))
    return dict(zip(names, in_parallel(lambda name: _info(folder / name), names), strict=True))


def _walk_disk(root: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the relative path and the details of each file below a local folder.

    Hidden folders are skipped, apart from as much of dfts's own as shows what is its output.
    """

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be listed: {error.strerror}")

    seen = set()  # links to folders are followed, but not in circles
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        seen.add(Path(folder).resolve())
        folders[:] = sorted(
            name
            for name in folders
            if (name == STATE_FOLDER or name[0] != ".") and Path(folder, name).resolve() not in seen
        )
        if Path(folder).name == STATE_FOLDER:
            folders[:] = [name for name in folders if name in ("lock", "stages")]
        within = Path(folder).as_posix()[len(root) :]
        for name in names:
            relative, path = f"{within}/{name}".lstrip("/"), f"{folder}/{name}"
            if os.path.isfile(path):  # noqa: PTH113  a Path for each file would cost more
                yield relative, _described(os.stat(path))  # noqa: PTH116
            elif Path(path).is_symlink():
                yield relative, {"size": 0}  # it leads nowhere, which reading will report


def _walk_pages(folder: Location, depth: int = 0) -> Iterator[str]:
    """Yield the relative paths of the files that a web server's index pages link to."""
    for name in folder.links():
        if not name.endswith("/"):
            yield name
        elif depth < 8:
            yield from (name + below for below in _walk_pages(folder / name[:-1], depth + 1))


def in_partitions(files: Sequence[InputFile], threads: int) -> list[list[InputFile]]:
    """Return the files in a group for each task, with large files split into parts.

    How a file is split depends on its size alone, so that results do not depend on the workers.
    """
    share = sum(file.size for file in files) // (_PARTITIONS_PER_THREAD * threads)
    target = min(max(share, _PARTITION_BYTES[0]), _PARTITION_BYTES[1])
    runs: list[list[InputFile]] = [[]]
    size = 0
    for file in files:
        whole = file.url.lower().endswith(_UNSPLITTABLE) or urls.is_http(file.url)
        parts = 1 if whole or file.size <= 2 * PART_BYTES else math.ceil(file.size / PART_BYTES)
        for part in range(parts):
            runs[-1].append(file._replace(part=part, parts=parts))
            size += file.size // parts
            if size >= target or len(runs[-1]) == _PARTITION_FILES or parts > 1:
                runs, size = [*runs, []], 0
    return [run for run in runs if run]
