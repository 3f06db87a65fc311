"""Loops that Numba compiles."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from dfts.stats.compiled.cache import KernelCache


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # NumPy's rule for dividing by zero needs no test in the loop, which lets it be vectorised.
    options |= {"nogil": True, "error_model": "numpy"}
    kernel = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # There is nowhere to keep a cache.
        kernel._cache = KernelCache(function)
    return kernel


def summing(function: Callable[..., Any]) -> Callable[..., Any]:
    """For sums whose terms may be added in any order, which lets them be vectorised."""
    return compiled(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For the body of a compiled loop, which a call would keep from being vectorised."""
    return numba.njit(inline="always", error_model="numpy")(function)
