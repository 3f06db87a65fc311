"""Errors that a user can act on. The command line prints them without a traceback."""

RESUME_ADVICE = "finished work is kept, and the same command carries on from there"


class DftsError(Exception):
    """The work failed; the message says why and what to do. Exit status 1."""


class InputError(DftsError, ValueError):
    """The input or an option is at fault; the message names it and the remedy. Exit status 2."""
