"""Giving memory that the client no longer uses back to the operating system."""

import ctypes
import sys


def release_memory() -> None:
    """Return the allocators' free memory to the system, where they would otherwise keep it.

    What one stage has freed is of little use to the next, whose arrays have other sizes or belong
    to other threads. So the client of a large network would grow by the sum of the stages' needs.
    """
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
