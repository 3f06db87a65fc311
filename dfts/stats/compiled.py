"""Decorators that compile loops with Numba, and a safe cache for the compiled code.

No fault of the cache may stop or change a computation. Numba itself raises at a function's first
call if its cache cannot be saved or loaded, and it runs whatever machine code it finds there. It
has no setting for either, so its classes are extended.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function with Numba so that it releases the GIL, and cache it where possible."""
    # NumPy's rule for dividing by zero needs no test in the loop, which lets it be vectorised.
    options |= {"nogil": True, "error_model": "numpy"}
    kernel = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # There is nowhere to keep a cache.
        kernel._cache = _KernelCache(function)
    return kernel


def summing(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function whose sums may be added in any order, which lets them be vectorised."""
    return compiled(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into the loops that call it, so that they can still be vectorised."""
    return numba.njit(inline="always", error_model="numpy")(function)


class _KernelCache(FunctionCache):
    """A cache that only saves time: what it cannot give back intact is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled function, or None after emptying a cache that is damaged."""
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise any error.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save the compiled function, unless the cache is full, unwritable or beyond repair."""
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles(IndexDataCacheFile):
    """Files of machine code that carry a checksum and say what they were compiled from.

    Numba writes its index before the code. If the disk fills in between, the index points to the
    code of an earlier source or of other argument types.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, self._source_stamp, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        if (saved := super().load(key)) is None:
            return None
        checksum, content = saved
        if zlib.crc32(content) != checksum:
            return None
        saved_key, source, data = pickle.loads(content)
        return data if (saved_key, source) == (key, self._source_stamp) else None
