"""Reading text, however it was saved, as blocks of whole lines in UTF-8 that end in a line feed."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from typing import IO

import numpy as np
from charset_normalizer import CharsetMatch, from_bytes

from dfts.errors import Ambiguous
from dfts.readers import limits
from dfts.readers.documents import Document, check_size
from dfts.readers.model import NotData, Unreadable

BLOCK_BYTES = 4 * 2**20
SAMPLE_LINES = 300  # A table's layout is judged from this many lines, which include its header.
NOT_UNICODE = "it is not Unicode, and was read as Windows-1252; --encoding names another"
_TABLE_LIKE = re.compile(r"([^ -~]*[ -~]){3}")  # any bytes pass for Chinese in UTF-16
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def decoded(content: bytes, encoding: str | None = None) -> CharsetMatch:
    """Return bytes decoded as UTF-8, or else in the user's `encoding` or Windows-1252.

    A few names are too little to tell other code pages apart, so those are never guessed.
    """
    pages = ["utf_8", encoding or "cp1252"]
    found = from_bytes(content, threshold=np.inf, cp_isolation=pages, preemptive_behaviour=False)
    text = min(found, key=lambda each: each.encoding != "utf_8", default=None)
    if text is None:
        if (likeliest := from_bytes(content).best()) is None and b"\0" in content:
            raise NotData("it is not text")
        raise Ambiguous(
            f"its text is neither Unicode nor {encoding or 'Windows-1252'}: name its code page "
            "with --encoding",
            **{"encoding": likeliest.encoding} if likeliest else {},
        )
    return text


def wide_encoding(head: bytes) -> str | None:
    """Return which of UTF-16 and UTF-32 a file with zeros in its first bytes is in, if either."""
    if b"\0" not in head:
        return None
    found = from_bytes(head, threshold=np.inf, cp_isolation=_WIDE)
    texts = (each for each in found if _TABLE_LIKE.match(str(each)) and "\0" not in str(each))
    return next((each.encoding for each in texts), None)


def is_text(head: bytes) -> bool:
    """Return whether a file that begins with these bytes is text."""
    return wide_encoding(head) is not None or b"\0" not in head


def _can_split(document: Document) -> bool:
    """Return whether a task can start reading in the middle of the file."""
    return (
        not document.packed
        and wide_encoding(document.head) is None
        and b"\r" not in (document.head.replace(b"\r\n", b"").rstrip(b"\r"))
    )


def blocks(
    document: Document, span: range | None = None, on_guess: Callable[[], None] = lambda: None
) -> Iterator[bytes]:
    """Yield blocks of the file's lines, or of those lines that begin within a span of its bytes.

    `on_guess` is called when bytes that are not UTF-8 have to be taken as Windows-1252.
    """
    rest = b""
    for chunk in _chunks(document, span):
        chunk = rest + chunk
        end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1
        if rest and min(_line_end(chunk, b"\n"), _line_end(chunk, b"\r")) > limits.MAX_LINE_BYTES:
            raise Unreadable(f"a line is above the limit of {limits.MAX_LINE_BYTES >> 20} MiB")
        rest = chunk[end:]
        if end:
            yield _clean(chunk[:end], document, on_guess)
    if rest.strip(b"\x1a\0 \t"):
        yield _clean(rest.rstrip(b"\x1a") + b"\n", document, on_guess)


def _line_end(chunk: bytes, mark: bytes) -> int:
    """Return the position of the first `mark` in a chunk, or the chunk's length if it has none."""
    return chunk.find(mark) % (len(chunk) + 1)


def _chunks(document: Document, span: range | None) -> Iterator[bytes]:
    """Yield the bytes of a file, or of the lines that begin within a span of it.

    UTF-16 and UTF-32 are converted to UTF-8.
    """
    encoding = wide_encoding(document.head)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    with document.open() as stream:
        if span is None:
            while chunk := stream.read(BLOCK_BYTES):
                yield decoder.decode(chunk).encode() if decoder else chunk
            return
        if span.start:
            stream.seek(span.start - 1)
            _rest_of_line(stream)
        while (left := span.stop - stream.tell()) > 0:
            chunk = stream.read(min(BLOCK_BYTES, left))
            if not chunk:
                return
            yield chunk
            if stream.tell() >= span.stop and not chunk.endswith(b"\n"):
                yield _rest_of_line(stream)


def _rest_of_line(stream: IO[bytes]) -> bytes:
    """Return the bytes up to and with the next line feed, and leave the stream just after it."""
    start, read = stream.tell(), b""
    while b"\n" not in read and len(read) <= limits.MAX_LINE_BYTES and (more := stream.read(2**14)):
        read += more
    line, feed, _ = read.partition(b"\n")
    stream.seek(start + len(line) + len(feed))
    return line + feed


def _clean(block: bytes, document: Document, on_guess: Callable[[], None]) -> bytes:
    """Return a block in UTF-8, with line feeds for its line ends and no byte order marks."""
    if b"\r" in block:
        data = np.frombuffer(block, np.uint8)
        if not block.endswith(b"\r") and np.all(
            data[np.flatnonzero(data == ord("\r")) + 1] == ord("\n")
        ):
            block = block.replace(b"\r", b"")  # several times as fast as replacing the pair
        else:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if block.isascii():
        return block
    block = block.replace(codecs.BOM_UTF8, b"")  # joined files have one on each first line
    if (text := decoded(block, document.encoding)).encoding == "utf_8":
        return block
    if not document.encoding:
        on_guess()
    return str(text).encode()


def as_lines(rows: Iterable[Iterable[str]]) -> bytes:
    """Return rows of cells as tab-separated text, so that they can be read as any other table."""
    lines = ("\t".join(" ".join(cell.replace('"', "″").split()) for cell in row) for row in rows)
    return b"".join(f"{line}\n".encode(errors="replace") for line in lines)


class Text:
    """A text document whose first block, needed to recognise it, is read only once."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.encoding_guessed = False
        self._rest: Iterator[bytes] | None = blocks(document, None, self._guessed)
        self.first = next(self._rest, b"")
        if len(self.first) < BLOCK_BYTES // 2:  # a last line may have no line feed, or be too long
            self.first += next(self._rest, b"")

    def _guessed(self) -> None:
        self.encoding_guessed = True

    def lines(self, count: int) -> list[str]:
        """Return up to `count` lines from the start of the file."""
        return [line.decode() for line in self.first.split(b"\n", count)[:-1]]

    def all_lines(self) -> list[str]:
        """Return every line of a small file such as a station list, and refuse a large one."""
        lines, size = [], 0
        for block in blocks(self.document, None, self._guessed):
            check_size(size := size + len(block), "a list", "split it")
            lines += block.decode().split("\n")[:-1]
        return lines

    def own_blocks(self, skip_lines: int = 0) -> Iterator[bytes]:
        """Yield the blocks of this task's part of the file, skipping the file's first lines."""
        document, part = self.document, self.document.part
        rest, self._rest = self._rest, None
        if part.of > 1 and _can_split(document):
            rest = blocks(document, part.share(document.size), self._guessed)
            first = next(rest, b"")
        elif part.number > 0:
            return
        elif rest is None:
            rest = blocks(document, None, self._guessed)
            first = next(rest, b"")
        else:
            first = self.first
        yield first.split(b"\n", skip_lines)[-1] if skip_lines and part.number == 0 else first
        yield from rest
