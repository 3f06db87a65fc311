"""What checksums and flushing cost, and what an update saves."""

import gzip
import hashlib
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

from dfts.execution.reuse import Reuse

import dfts as api
from benchmarks.files import ghcn_files
from benchmarks.harness import WORKERS, Bench, Row, dfts, seconds
from dfts.ingest.options import IngestOptions
from dfts.ingest.run import ingest_archive
from dfts.options import validated
from dfts.store import disk, journal, rows
from dfts.store.location import Location


def safety(bench: Bench) -> Iterator[Row]:
    """Timed call by call in one process: two whole runs differ by more than this through noise."""
    files = ghcn_files(bench, bench.count(1000), other_elements=False)
    spent: dict[str, list[float]] = {"checksums": [], "flushing": []}

    def timed(kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        # Threads hash side by side, so each counts its own work; a flush is all waiting.
        clock = time.thread_time if kind == "checksums" else time.perf_counter

        def call(*arguments: Any, **keywords: Any) -> Any:
            started = clock()
            try:
                return function(*arguments, **keywords)
            finally:
                spent[kind].append(clock() - started)

        return call

    with ExitStack() as stack:
        hashing = [(journal, "xxh3_128"), (hashlib, "file_digest"), (rows, "_checksums")]
        for owner, name in (*hashing, (Reuse, "_digests")):
            stack.enter_context(patch.object(owner, name, timed("checksums", getattr(owner, name))))
        stack.enter_context(patch.object(disk, "flush", timed("flushing", disk.flush)))
        whole = seconds(lambda: api.run(files, bench.fresh(), variable="tmin", clusters=5))
    parts = ", ".join(f"{kind} {sum(times):.2f} s" for kind, times in spent.items())
    share = sum(map(sum, spent.values())) / whole
    work = f"checksums and flushing, in a run on {bench.count(1000):,} files"
    yield Row(work, parts, f"the run, in one process: {whole:.0f} s", share)


def update(bench: Bench) -> Iterator[Row]:
    count, folder = bench.count(1000), bench.fresh("changing")
    shutil.copytree(ghcn_files(bench, count, other_elements=True), folder, copy_function=os.link)
    files, options = sorted(folder.iterdir()), validated({"variable": "tmin"}, IngestOptions)

    def ingest(store: Path) -> float:
        return seconds(lambda: ingest_archive([str(folder)], Location.of(store), options))

    with api.connect(workers=WORKERS):
        pairs = []
        for file in files[:5]:
            first = ingest(store := bench.fresh())
            _revise(file)
            pairs.append((first, ingest(store)))
    first, again = (sorted(times)[2] for times in zip(*pairs, strict=True))
    work = f"ingest after 1 of {count:,} files has changed"
    yield Row(work, f"{again:.2f} s", f"the first: {first:.1f} s", again / first)

    command = ("run", folder, "--variable", "tmin", "--clusters", 5, "-o", bench.fresh())
    first = dfts(*command).seconds
    _revise(files[5])
    again = dfts(*command).seconds
    yield Row(
        "– the whole `dfts run`", f"{again:.1f} s", f"the first: {first:.0f} s", again / first
    )


def _revise(file: Path) -> None:
    lines = gzip.decompress(file.read_bytes()).splitlines(keepends=True)
    last = max(n for n, line in enumerate(lines) if line[17:21] == b"TMIN")
    lines[last] = lines[last][:21] + b"  123" + lines[last][26:]
    file.unlink()
    file.write_bytes(gzip.compress(b"".join(lines), 6))
