"""Errors that a user can act on. The command line prints them without a traceback."""

import errno
from typing import Any

RESUME_ADVICE = "finished work is kept, and the same command carries on from there"
NOT_YET_REPLACED = "the old store is still in place"  # a note on what stops its replacement
# These flags allow stored observations to be discarded: the first on ingest, the second on run.
OVERWRITE, REPLACE_STORE = "--overwrite", "--replace-store"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # how a full disk or quota refuses a write


class DftsError(Exception):
    """The work failed; the message says why and what to do. Exit status 1."""


class InputError(DftsError, ValueError):
    """The input or an option is at fault; the message names it and the remedy. Exit status 2."""


class Ambiguous(InputError):
    """The input can be read in several ways, and the message names the flags that choose one.

    `answer` holds the options of the likeliest reading, if there is one.
    """

    def __init__(self, message: str, **answer: Any) -> None:
        super().__init__(message)
        self.answer, self.file = answer, ""

    def about(self, file: str, place: str = "") -> "Ambiguous":
        """Return the same question, with the file and the place in it that raised it."""
        where = f"{file}, {place}" if place else file
        located = Ambiguous(f"{where}: {self}", **self.answer)
        located.file = file
        return located


class Damaged(InputError):
    """A file that dfts wrote is missing, or is no longer what was written."""


class Unreachable(DftsError):
    """A server failed or fell silent, which is no fault of the file that was asked for."""
