"""Temporary files that a later export removes if their writer was killed.

Each draft has a lock file beside it. The system releases a lock when its holder dies, so a draft
whose lock can be taken belongs to no living export.
"""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

_PREFIX = ".dfts-export-"


@contextmanager
def draft_in(folder: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield a new, empty file with these permissions, and remove it unless it has been renamed."""
    for lock in folder.glob(f"{_PREFIX}*.lock"):
        _remove_if_abandoned(lock)
    lock = folder / f"{_PREFIX}{uuid.uuid4().hex}.lock"
    with ExitStack() as stack:
        stack.callback(lock.unlink, missing_ok=True)
        with suppress(OSError):  # Where locks do not work, no other export can take this one.
            stack.enter_context(locket.lock_file(str(lock)))
        draft = lock.with_suffix(".partial")
        stack.callback(draft.unlink, missing_ok=True)
        draft.touch(mode)
        yield draft


def _remove_if_abandoned(lock: Path) -> None:
    """Remove a draft and its lock file, unless the lock is held or is another user's."""
    if lock.is_symlink():  # Taking the lock would empty the file that it points to.
        return
    with suppress(locket.LockError, OSError):
        with locket.lock_file(str(lock), timeout=0):
            lock.with_suffix(".partial").unlink(missing_ok=True)
        lock.unlink()
