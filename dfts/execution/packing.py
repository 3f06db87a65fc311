"""Arrays as text, for the records that tasks return.

A record has to be JSON, and the client holds those of all the stations. Numbers take a third as
much memory in this form as in lists, and are quicker to save and to read.
"""

import base64
import io
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.series import Floats


def packed(values: ArrayLike) -> str:
    """Return the numbers as text, without rounding them and without their shape."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def unpacked(text: str) -> Floats:
    """Return the numbers that were packed, as a flat array that cannot be changed."""
    return np.frombuffer(base64.b64decode(text), "<f8")


def packed_arrays(*arrays: np.ndarray) -> str:
    """Return arrays as text, with their shapes and types. Each takes some 170 further bytes."""
    content = io.BytesIO()
    for array in arrays:
        np.save(content, array, allow_pickle=False)
    return base64.b64encode(content.getbuffer()).decode()


def unpacked_arrays(text: str) -> list[np.ndarray]:
    """Return the arrays that were packed together."""
    content, arrays = io.BytesIO(data := base64.b64decode(text)), []
    while content.tell() < len(data):
        arrays.append(np.load(content))
    return arrays


def joined_arrays(texts: Iterable[str]) -> list[np.ndarray]:
    """Return the arrays of several tasks' records, each joined along its first axis."""
    return [np.concatenate(parts) for parts in zip(*map(unpacked_arrays, texts), strict=True)]
