"""Checking saved work and outputs before they are trusted, and keeping copies of changed ones.

The workers do the checking when there is much of it.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from dfts.errors import InputError
from dfts.execution.dask import tasks
from dfts.store.checksums import Checksums, changed_files, checksums_of
from dfts.store.groups import MANIFEST, METADATA, Checked
from dfts.store.journal import journal
from dfts.store.location import Location, in_parallel
from dfts.store.state import STATE_FOLDER

_BATCH = 32
_SECONDS_ALONE = 0.2


def changed(folder: Location, expected: Mapping[str, str]) -> list[str]:
    """Return the paths of the files that are missing, or have another checksum."""
    batches = [{path: expected[path] for path in some} for some in _batches(list(expected))]
    return _gathered([partial(changed_files, folder, batch) for batch in batches])


def damage_in(group: Checked) -> list[str]:
    """Return the paths of a group's damaged files, as far as those can be told."""
    listed = changed(group.root, group.manifest.xxh128) if group.manifest else []
    others = _gathered([partial(group.wrong_among, some) for some in _batches(group.unlisted)])
    return [*group.broken_metadata, *listed, *others]


def require_intact(store: Location) -> None:
    """Refuse a store that has any damaged file."""
    group = Checked(store)
    if damaged := damage_in(group):
        raise group.refusal(damaged)


def _batches(paths: Sequence[str]) -> list[Sequence[str]]:
    return [paths[start : start + _BATCH] for start in range(0, len(paths), _BATCH)]


def _gathered(calls: list[Callable[[], list[str]]]) -> list[str]:
    """Make the checks here for a moment, and give any that remain to the workers."""
    found, deadline = [], time.monotonic() + _SECONDS_ALONE
    while calls and time.monotonic() < deadline:
        found += calls.pop()()
    for position, result in tasks.completed("check", calls):
        # A worker that joined late may not see the files, so its complaint is no proof.
        found += calls[position]() if result else []
    return sorted(found)


def is_group(name: str) -> bool:
    return name.endswith(".zarr")


def digests_of(folder: Location, outputs: Sequence[str]) -> Checksums:
    """Return the checksums of a stage's outputs. A group's manifest stands for its files."""
    digests = {}
    for name in (f"{name}/{MANIFEST}" if is_group(name) else name for name in outputs):
        if known := journal().checksums.get((folder / name).url):
            digests[name] = known
        elif (folder / name).is_file():
            digests[name] = (folder / name).checksum() or ""
        else:
            digests |= {f"{name}/{path}": own for path, own in checksums_of(folder / name).items()}
    return digests


def damage_to(folder: Location, outputs: Sequence[str], digests: Mapping[str, str]) -> list[str]:
    """Return the paths of the damaged files among a stage's outputs."""
    damaged = changed(folder, {name: digest for name, digest in digests.items() if digest})
    for name in filter(is_group, outputs):
        group = Checked(folder / name)
        own = damage_in(group) if group.attributes is not None else [METADATA]
        damaged += [f"{name}/{path}" for path in own]
    return sorted(set(damaged))


def changed_outputs(
    folder: Location, outputs: Sequence[str], digests: Mapping[str, str]
) -> list[str]:
    """Return the outputs that are still there, and are no longer as dfts wrote them."""
    names = {path.partition("/")[0] for path in damage_to(folder, outputs, digests)}
    for name in filter(is_group, outputs):
        group = Checked(folder / name)
        if group.manifest and group.unlisted:  # someone has added an array
            names.add(name)
    return sorted(name for name in names if (folder / name).exists())


def copy_aside(folder: Location, names: Sequence[str]) -> Location:
    """Copy these files and folders to a numbered folder that no earlier copy has, and return it.

    An edit cannot be told from damage, so whatever has changed is kept before it is replaced.
    """
    copies = folder / STATE_FOLDER / "changed"
    taken = [int(name) for name in copies.names() if name.isdecimal()]
    aside = copies / str(max(taken, default=0) + 1)
    paths = []
    for name in names:
        is_file = (folder / name).is_file()
        paths += [name] if is_file else [f"{name}/{path}" for path in (folder / name).files()]
    in_parallel(lambda path: (folder / path).copy_to(aside / path), paths)
    return aside


def not_ours(file: Location) -> InputError:
    return InputError(
        f"{file} was not written by dfts, which will not replace it; "
        "move it away, or choose another output"
    )
