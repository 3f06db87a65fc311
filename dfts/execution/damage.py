"""Checking saved work before it is trusted, on the workers when there is much of it."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from dfts.execution.dask import tasks
from dfts.store.checksums import changed_files
from dfts.store.groups import Checked
from dfts.store.location import Location

_BATCH = 32
_SECONDS_ALONE = 0.2


def changed(folder: Location, expected: Mapping[str, str]) -> list[str]:
    """The files that are missing, or have another checksum."""
    batches = [{path: expected[path] for path in some} for some in _batches(list(expected))]
    return _gathered([partial(changed_files, folder, batch) for batch in batches])


def damage_in(group: Checked) -> list[str]:
    """Its files that are not right, as far as can be told."""
    listed = changed(group.root, group.manifest.xxh128) if group.manifest else []
    others = _gathered([partial(group.wrong_among, some) for some in _batches(group.unlisted)])
    return [*group.broken_metadata, *listed, *others]


def require_intact(store: Location) -> None:
    group = Checked(store)
    if damaged := damage_in(group):
        raise group.refusal(damaged)


def _batches(paths: Sequence[str]) -> list[Sequence[str]]:
    return [paths[start : start + _BATCH] for start in range(0, len(paths), _BATCH)]


def _gathered(calls: list[Callable[[], list[str]]]) -> list[str]:
    found, deadline = [], time.monotonic() + _SECONDS_ALONE
    while calls and time.monotonic() < deadline:
        found += calls.pop()()
    for position, result in tasks.completed("check", calls):
        # A worker that joined late may not see the files, so its complaint is no proof.
        found += calls[position]() if result else []
    return sorted(found)
