"""A stage's output files: their checksums, and the copies that are kept of changed ones."""

from collections.abc import Mapping, Sequence

from dfts.errors import InputError
from dfts.execution.damage import changed, damage_in
from dfts.store.checksums import Checksums, checksums_of
from dfts.store.groups import MANIFEST, METADATA, Checked
from dfts.store.location import Location, in_parallel
from dfts.store.state import STATE_FOLDER


def is_group(name: str) -> bool:
    return name.endswith(".zarr")


def digests_of(folder: Location, outputs: Sequence[str]) -> Checksums:
    """A group's manifest stands for all its files."""
    digests = {}
    for name in (f"{name}/{MANIFEST}" if is_group(name) else name for name in outputs):
        if (folder / name).is_file():
            digests[name] = (folder / name).checksum() or ""
        else:
            digests |= {f"{name}/{path}": own for path, own in checksums_of(folder / name).items()}
    return digests


def damage_to(folder: Location, outputs: Sequence[str], digests: Mapping[str, str]) -> list[str]:
    """Format 1 has no digest for a group."""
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
