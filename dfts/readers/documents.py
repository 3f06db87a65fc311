"""Opening files as streams of bytes, and unpacking gzip, bzip2, xz, zip and tar."""

import bz2
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from isal import igzip, isal_zlib

from dfts.readers import limits
from dfts.readers.model import Unreadable

Opener = Callable[[], AbstractContextManager[Any]]

OFFICE_DOCUMENT = "it is an office document: save the table as CSV or .xlsx"
DAMAGE: tuple[Any, ...] = (  # A damaged or truncated file raises one of these.
    EOFError,
    zlib.error,
    isal_zlib.error,
    zipfile.BadZipFile,
    tarfile.TarError,
    lzma.LZMAError,
    OSError,
)

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    # ISA-L is several times as fast as zlib, and inflating is most of an ingest.
    b"\x1f\x8b": igzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_EXTENSIONS = re.compile(
    r"(\.(gz|bz2|xz|zip|tar|tgz|[ct]sv|txt|dat|dly|tab|nc4?|zarr|parquet|pq|xls[xm]|jsonl?|ndjson|rdb))+$"
)
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_HEAD_BYTES = 512


class Part(NamedTuple):
    """One task's share of a file: part `number`, counted from 0, out of `of` parts."""

    number: int = 0
    of: int = 1

    def share(self, size: int) -> range:
        """Return which of `size` items, such as bytes or row groups, belong to this part."""
        return range(size * self.number // self.of, size * (self.number + 1) // self.of)


_WHOLE = Part()


@dataclass(frozen=True)
class Document:
    """A file, or a member of an archive. Each call of `open` gives a new stream from its start."""

    label: str  # its URL, followed by its path within any archive
    open: Opener
    size: int  # in bytes, before any decompression
    part: Part = _WHOLE
    head: bytes = b""  # its first bytes, by which its format is recognised
    # whether it was decompressed, or is an archive's member or a copy in memory
    packed: bool = False
    encoding: str | None = None  # the code page to use if its text is not Unicode
    path: str = ""  # set only for a plain file on a local disk
    # This returns the file of a given name in the same folder.
    beside: Callable[[str], "Document"] | None = None

    @property
    def name(self) -> str:
        return file_name(self.label)


# A document comes with the error that makes it unreadable, if there is one.
Unpacked = tuple[Document, Exception | None]


def document_in_memory(label: str, content: bytes) -> Document:
    """Return a document whose content is held in memory."""
    opener = partial(io.BytesIO, content)
    return Document(label, opener, len(content), head=content[:_HEAD_BYTES], packed=True)


def read_whole(document: Document, what: str, remedy: str) -> bytes:
    """Return all the bytes of a document, unless they exceed the limit of `check_size`."""
    check_size(document.size, what, remedy)
    content = bytearray()
    with document.open() as stream:
        while more := stream.read(2**23):
            content += more
            check_size(len(content), what, remedy)
    return bytes(content)


def check_size(size: int, what: str, remedy: str) -> None:
    """Refuse a file that is too large to parse whole, naming `what` it is and the `remedy`."""
    if size > limits.MAX_WHOLE_BYTES:
        limit = limits.MAX_WHOLE_BYTES >> 20
        raise Unreadable(f"it is above the limit of {limit} MiB for {what}: {remedy}")


def is_workbook(document: Document) -> bool:
    if not document.head.startswith(_ZIP):
        return False
    with document.open() as stream, zipfile.ZipFile(stream) as archive:
        return "xl/workbook.xml" in archive.namelist()


def file_name(label: str) -> str:
    return label.replace("\\", "/").rstrip("/").rpartition("/")[2]


def stem(label: str) -> str:
    """Return a file's name without its extensions, which is the id of a station with no other."""
    name = file_name(label)
    extensions = _EXTENSIONS.search(name.lower())
    return (name[: extensions.start()] if extensions else name) or name


def unpack(document: Document, depth: int = 0) -> Iterator[Unpacked]:
    """Yield the documents within a file, or the file itself if it is not packed.

    An error is not raised, but yielded with the document that caused it.
    """
    try:
        with document.open() as stream:
            document = replace(document, head=stream.read(_HEAD_BYTES))
        inner = _contents(document)
        if inner is None:
            yield document, None
            return
        if depth > limits.MAX_NESTING:
            raise Unreadable(f"archives are nested more than {limits.MAX_NESTING} deep: unpack it")
        for member in inner:
            yield from unpack(member, depth + 1)
    except Exception as error:
        # zipfile raises built-in errors for a wrong offset, a password or an unknown method.
        is_of_zip = type(error) in (ValueError, RuntimeError, NotImplementedError)
        yield document, zipfile.BadZipFile(str(error)) if is_of_zip else error


def _contents(document: Document) -> Iterator[Document] | None:
    """Return this task's share of what is directly inside a packed file, or None if it is plain.

    Only a zip archive can be shared. Of any other packed file, the first task gets everything.
    """
    for magic, decompress in _COMPRESSIONS.items():
        if document.head.startswith(magic):
            opener = partial(_decompressed, document, decompress)
            whole = replace(document, open=opener, packed=True, part=_WHOLE, path="")
            return iter([whole] if document.part.number == 0 else [])
    if document.head.startswith(_ZIP) and not is_workbook(document):
        return _zip_members(document)
    if document.head[257:262] == b"ustar":
        return _tar_members(document) if document.part.number == 0 else iter([])
    return None


@contextmanager
def _decompressed(document: Document, decompress: Callable[..., Any]) -> Iterator[Any]:
    with document.open() as packed, decompress(packed) as stream:
        yield _Limited(stream, document.size)


def _zip_members(document: Document) -> Iterator[Document]:
    """Yield this task's share of the files in a zip archive."""
    with document.open() as stream, zipfile.ZipFile(stream) as archive:
        if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
            raise Unreadable(OFFICE_DOCUMENT)
        members = [member for member in archive.infolist() if not member.is_dir()]
        if not members:
            raise Unreadable("the zip archive is empty")
        _check_unpacked(sum(member.file_size for member in members), document.size)

        def named(folder: str, name: str) -> Document:
            if folder + name not in archive.NameToInfo:
                raise FileNotFoundError(name)
            return of(archive.getinfo(folder + name))

        def of(member: zipfile.ZipInfo) -> Document:
            label, opener = f"{document.label}/{member.filename}", partial(archive.open, member)
            beside = partial(named, member.filename.removesuffix(file_name(member.filename)))
            return Document(label, opener, member.file_size, packed=True, beside=beside)

        yield from (of(members[index]) for index in document.part.share(len(members)))


def _tar_members(document: Document) -> Iterator[Document]:
    """Yield the files of a tar archive, each read into memory because the stream cannot go back."""
    with document.open() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            if not member.isfile() or (content := archive.extractfile(member)) is None:
                continue
            if member.size > limits.MAX_TAR_MEMBER_BYTES:
                raise Unreadable(
                    f"{member.name} is above the limit of {limits.MAX_TAR_MEMBER_BYTES >> 20} MiB "
                    "for a member of a tar archive: unpack it first"
                )
            yield document_in_memory(f"{document.label}/{member.name}", content.read())


def _check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse a file that unpacks to too many bytes, in all or for its packed size."""
    allowed = max(limits.ANY_EXPANSION_BYTES, limits.MAX_EXPANSION * packed)
    if unpacked > min(allowed, limits.MAX_UNPACKED_BYTES):
        raise Unreadable(
            f"it unpacks beyond the limit ({limits.MAX_EXPANSION} times its size, or "
            f"{limits.MAX_UNPACKED_BYTES >> 30} GiB): if that is right, unpack it first"
        )


class _Limited:
    """A decompressed stream that refuses to grow past the limits."""

    def __init__(self, stream: Any, packed: int) -> None:
        self._stream = stream
        self._packed = packed or limits.MAX_UNPACKED_BYTES  # some servers give no size

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(size)
        _check_unpacked(self._stream.tell(), self._packed)
        return data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
