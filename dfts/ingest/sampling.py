"""Reading a sample of the files in memory, to learn what an ingest of all of them would do.

`preview` shows how each layout is understood, and `estimate_size` how large the store would be.
`asking_once` finds all that the files leave unclear, so that an ingest is refused only once.
"""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from dfts.errors import Ambiguous, DftsError
from dfts.execution.lease import leased
from dfts.execution.partitions import Partition
from dfts.ingest.codes import without_codes
from dfts.ingest.options import IngestOptions
from dfts.ingest.reading import Staged, contents_of, gather, read_partition
from dfts.ingest.sources import IngestPlan, InputFile, in_partitions
from dfts.ingest.staging import read_index
from dfts.ingest.store_axes import shape_store
from dfts.ingest.understood import example_of, layouts_of
from dfts.readers.options import ReadOptions
from dfts.store.archive import Layout
from dfts.store.location import Location

_MOST_PREVIEWED_FILES = 60
_MOST_MEMBERS = 20  # of one archive
_MOST_PREVIEWED_BYTES = 2**28

_MOST_MEASURED_FILES = 12
_MOST_MEASURED_BYTES = 2**28
# If more than this share of the files' stations are distinct, the files are cut by station.
_MOSTLY_NEW = 0.75

_MOST_QUESTIONS = 8
_MOST_QUESTIONED_BYTES = 2**25  # they are read again for each question


def preview(files: Sequence[InputFile], options: ReadOptions) -> list[dict[str, Any]]:
    """Return the layouts of a sample of the files, each of which is read up to its first values."""
    reports = []
    for source in _unlike_files(files):
        for report, found in islice(contents_of(source, options), _MOST_MEMBERS):
            report.example = next(filter(None, (example_of(report, each) for each in found)), {})
            reports.append(report)
    return layouts_of(reports)


def _unlike_files(files: Sequence[InputFile]) -> Iterator[InputFile]:
    """Yield a sample that takes a file of each pattern of names in turn, within a limit of size.

    Of a file that would be split between tasks, only the first part is yielded.
    """
    alike = defaultdict(list)
    for file in files:
        alike[re.sub(r"\d+", "0", file.url)].append(file)
    kinds = defaultdict(list)
    for pattern, own in alike.items():
        folder, _, name = pattern.rpartition("/")
        kinds[folder, re.sub(r"[^\W\d_]+(?=.*\.)", "a", name)].append(own)
    turns = _in_turn([list(_in_turn(own)) for own in kinds.values()])
    left = _MOST_PREVIEWED_BYTES
    for file in islice(turns, _MOST_PREVIEWED_FILES):
        first = in_partitions([file], 1)[0][0]
        # A stream on a disk is left after its first values; one on a server is fetched whole.
        cost = first.size // first.parts
        cost = min(cost, _MOST_PREVIEWED_BYTES // 8) if file.location.is_local else cost
        if cost <= left:
            left -= cost
            yield first


def _in_turn(groups: Sequence[Sequence[InputFile]]) -> Iterator[InputFile]:
    """Return the first file of each group, then the second of each, and so on."""
    return filter(None, chain.from_iterable(zip_longest(*groups)))


@dataclass(frozen=True)
class SizeEstimate:
    """The estimated shape of a store, and the room that its ingest needs for work."""

    layout: Layout
    staged_bytes: int  # what the first pass leaves for the second
    is_exact: bool  # whether every file was read


def estimate_size(plan: IngestPlan, options: IngestOptions) -> SizeEstimate | None:
    """Return an estimate from a sample, or None if the files are too large or it has no values."""
    every = [source for partition in plan.partitions for source in partition]
    sample = _even_sample(every)
    if not sample:
        return None
    with _staged_in_memory(sample, options) as (staged, work):
        is_exact = len(sample) == len(every)
        if not is_exact and not staged.pieces["present"].any():
            return None
        shape = shape_store(staged, options, None)
        each = [
            read_index(work / f"read/{n}.pieces")["station"].unique() for n in range(len(sample))
        ]
        staged_bytes = sum(file["size"] for file in work.files().values())

    # Files that are cut by station bring new ones each; files that are cut by time repeat them.
    scale, stations = len(every) / len(sample), staged.pieces["station"].nunique()
    if stations > _MOSTLY_NEW * sum(map(len, each)):
        stations = round(stations * scale)
    layout = shape.layout(stations, options["chunk_stations"])
    return SizeEstimate(layout, round(staged_bytes * scale), is_exact)


def _even_sample(sources: Sequence[InputFile]) -> list[InputFile]:
    """Return evenly spread files, with the first and the last, which may hold the ends in time."""
    for count in range(min(_MOST_MEASURED_FILES, len(sources)), 0, -1):
        chosen = [sources[n] for n in np.linspace(0, len(sources) - 1, count).round().astype(int)]
        if sum(source.size // source.parts for source in chosen) <= _MOST_MEASURED_BYTES:
            return chosen
    return []


@contextmanager
def asking_once(files: Sequence[InputFile], options: ReadOptions) -> Iterator[None]:
    """Add to an ambiguity the others that a sample of the files has.

    The sample is read as if each question so far had got its likeliest answer.
    """
    try:
        yield
    except Ambiguous as first:
        asked, sample = [first], _files_to_question(files, first.file)
        while len(asked) < _MOST_QUESTIONS and asked[-1].answer:
            question = _next_question(sample, _with_answers(options, asked))
            if question is None or str(question) in map(str, asked):
                break
            asked.append(question)
        if len(asked) == 1:
            raise
        listed = "".join(f"\n  {n}. {each}" for n, each in enumerate(asked, 1))
        answer = _with_answers({}, asked) if all(each.answer for each in asked) else {}
        raise Ambiguous(f"{len(asked)} things are unclear:{listed}", **answer) from None


def _files_to_question(files: Sequence[InputFile], first: str) -> list[InputFile]:
    """Return the file that raised the first question, and others that differ from each other."""
    own = [file for file in files if f"{first}/".startswith(f"{file.url}/")]
    sample, left = [], _MOST_QUESTIONED_BYTES
    for file in dict.fromkeys([*own, *_unlike_files(files)]):
        if file.size <= left:
            sample.append(file)
            left -= file.size
    return sample


def _with_answers(options: Any, asked: Sequence[Ambiguous]) -> Any:
    """Return the options with each likeliest answer. Those that may be repeated are added to."""
    options = dict(options)
    for question in asked:
        for name, value in question.answer.items():
            options[name] = (*options.get(name, ()), *value) if isinstance(value, list) else value
    return options


def _next_question(sample: Sequence[InputFile], options: ReadOptions) -> Ambiguous | None:
    """Return the first question that the sample raises with these options, if any."""
    try:
        with _staged_in_memory(sample, options) as (staged, _):
            shape_store(staged, options, None)
    except Ambiguous as question:
        return question
    except DftsError:  # The sample, or a wrongly guessed answer, may be to blame for this.
        pass
    return None


@contextmanager
def _staged_in_memory(
    files: Sequence[InputFile], options: ReadOptions
) -> Iterator[tuple[Staged, Location]]:
    """Stage the files in memory, and yield what they hold and the folder of the staged files."""
    work = Location(f"memory://dfts-{uuid.uuid4().hex}")
    try:
        with leased(work / "lock") as lease:

            def run(task: Any, partitions: Sequence[Any], step: str = "codes") -> list[Any]:
                numbered = enumerate(partitions)
                return [task(Partition(n, items, work / step, lease)) for n, items in numbered]

            records = run(partial(read_partition, options), [[file] for file in files], "read")
            staged = without_codes(gather(work, {"read": records}), bool(options["quantity"]), run)
        yield staged, work
    finally:
        work.remove()
