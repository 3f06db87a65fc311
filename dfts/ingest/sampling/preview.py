"""How a sample of the files is understood: each layout, with its first values and their dates."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

from dfts.ingest.reading import contents_of
from dfts.ingest.sources import InputFile, in_partitions
from dfts.ingest.understood import example_of, layouts_of
from dfts.readers.options import ReadOptions

_MOST_FILES = 60
_MOST_MEMBERS = 20  # of one archive
_MOST_BYTES = 2**28


def preview(files: Sequence[InputFile], options: ReadOptions) -> list[dict[str, Any]]:
    """Return the layouts of a sample of the files, each of which is read up to its first values."""
    reports = []
    for source in unlike_files(files):
        for report, found in islice(contents_of(source, options), _MOST_MEMBERS):
            report.example = next(filter(None, (example_of(report, each) for each in found)), {})
            reports.append(report)
    return layouts_of(reports)


def unlike_files(files: Sequence[InputFile]) -> Iterator[InputFile]:
    """Yield a file of each pattern of names in turn; of a large one, its first part."""
    alike = defaultdict(list)
    for file in files:
        alike[re.sub(r"\d+", "0", file.url)].append(file)
    kinds = defaultdict(list)
    for pattern, own in alike.items():
        folder, _, name = pattern.rpartition("/")
        kinds[folder, re.sub(r"[^\W\d_]+(?=.*\.)", "a", name)].append(own)
    turns = _in_turn([list(_in_turn(own)) for own in kinds.values()])
    left = _MOST_BYTES
    for file in islice(turns, _MOST_FILES):
        first = in_partitions([file], 1)[0][0]
        # A stream on a disk is left after its first values; one on a server is fetched whole.
        cost = first.size // first.parts
        cost = min(cost, _MOST_BYTES // 8) if file.location.is_local else cost
        if cost <= left:
            left -= cost
            yield first


def _in_turn(groups: Sequence[Sequence[InputFile]]) -> Iterator[InputFile]:
    return filter(None, chain.from_iterable(zip_longest(*groups)))
