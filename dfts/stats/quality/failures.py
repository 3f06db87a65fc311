"""The checks that a value can fail, and the kinds of quantity that are checked."""

from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

# "other" is any other quantity in any unit. It gets only the checks that need no physics.
Kind = Literal["temperature", "rain", "other"]

Values = NDArray[np.float32]
Failures = NDArray[np.uint8]  # a `Failure` for each point


class Failure(IntEnum):
    """The reason for which a value is removed."""

    NONE = 0
    GROSS_ERROR = 1
    OUTLIER = 2
    STUCK = 3
    REPEATED = 4
    OTHER_UNIT = 5
    FALSE_ZERO = 6
    IMPOSSIBLE = 7
    DISTANT_COPY = 8
    TMIN_ABOVE_TMAX = 9
