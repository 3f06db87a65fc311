"""An output folder, held by this run alone."""

import errno
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from dfts.errors import InputError
from dfts.execution.dask.preflight import require_writable
from dfts.execution.lease import Lease, leased
from dfts.execution.stage import Need, Stage, StagePlan, Watcher
from dfts.store.checksums import write_checksummed
from dfts.store.groups import group_attributes, write_metadata
from dfts.store.journal import Journal, keeping
from dfts.store.location import Location
from dfts.store.state import STATE_FOLDER

LATEST_STORE = f"{STATE_FOLDER}/store.json"
_BAD_PLACE_ERRORS = (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError)


@dataclass(frozen=True)
class Folder:
    """A results folder or a store, in which this run may do stages."""

    location: Location
    lease: Lease
    overwrite: bool = False  # redo every stage, finished or not
    watcher: Watcher | None = None
    record: dict[str, Any] = field(default_factory=dict)  # what run.json says of the command
    journal: Journal | None = None  # It has the checksums of what this run has written here.
    label: str = ""  # the variable, where a command works on several at once

    def in_use(self) -> AbstractContextManager[object]:
        """Return the context in which to write here, for a command that holds several folders."""
        return keeping(self.journal) if self.journal else nullcontext()

    def stage(
        self,
        name: str,
        recipe: Mapping[str, Any],
        outputs: Sequence[str] = (),
        needs: Sequence[Stage | Need] = (),
        title: str = "",
    ) -> Stage:
        location, overwrite, title = self.location, self.overwrite, self.titled(title)
        return Stage(
            location, self.lease, name, recipe, outputs, needs, overwrite, self.watcher, title
        )

    def titled(self, title: str) -> str:
        """Return the title of some work, with the variable if the command has several."""
        return f"{title} ({self.label})" if title and self.label else title

    def planned(self, plan: StagePlan, needs: Sequence[Stage] = (), **recipe: Any) -> Stage:
        """Open the stage of a plan, with any entries of its recipe that the plan could not know."""
        return self.stage(plan.name, {**plan.recipe, **recipe}, plan.outputs, needs, plan.title)

    def turn_to(self, store: str) -> None:
        """Note the fingerprint of the store at hand, which outdates the results of any other."""
        self.lease.check()
        write_checksummed(self.location / LATEST_STORE, {"store": store})
        if self.watcher:
            self.watcher.turned_to(store)


@contextmanager
def holding(
    location: Location, *, overwrite: bool = False, is_store: bool = False
) -> Iterator[Folder]:
    """Hold a results folder, or a store, which must be new, empty or written by dfts."""
    state_folder = location / STATE_FOLDER
    if location.is_file():
        raise InputError(f"{location} is a file; the output needs to be a folder")
    if is_store and location.names() and not state_folder.exists():
        raise InputError(
            f"{location} holds files that dfts did not write, and will not replace; "
            "choose another output"
        )
    with ExitStack() as stack:
        try:
            lease = stack.enter_context(leased(state_folder / "lock"))
        except OSError as error:
            if error.errno != errno.EROFS and not isinstance(error, _BAD_PLACE_ERRORS):
                raise
            raise InputError(f"cannot write to {location} ({error}); choose another") from error
        journal = stack.enter_context(keeping(lease.journal()))
        if is_store and group_attributes(state_folder) is None:
            write_metadata(state_folder, {})  # Zarr warns of any folder in a group that is not one
        require_writable(location, lease)
        yield Folder(location, lease, overwrite, journal=journal)
