"""Arrays as text, for the records that tasks return.

A record has to be JSON, and the client holds those of all the stations. Numbers take a third as
much memory in this form as in lists, and are quicker to save and to read.
"""

import base64

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.series import Floats


def packed(values: ArrayLike) -> str:
    """Return the numbers as text, without rounding them and without their shape."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def unpacked(text: str) -> Floats:
    """Return the numbers that were packed, as a flat array that cannot be changed."""
    return np.frombuffer(base64.b64decode(text), "<f8")
