"""Loops that Numba compiles."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # NumPy's rule for dividing by zero needs no test in the loop, which lets it be vectorised.
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to keep the cache
        return numba.njit(**options)(function)


def summing(function: Callable[..., Any]) -> Callable[..., Any]:
    """For sums whose terms may be added in any order, which lets them be vectorised."""
    return compiled(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For the body of a compiled loop, which a call would keep from being vectorised."""
    return numba.njit(inline="always", error_model="numpy")(function)
