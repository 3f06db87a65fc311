"""The segments between which the breaks that are to be removed are measured."""

import numpy as np

from dfts.stats.homogeneity.segmentation import default_min_segment
from dfts.stats.series import Integers


def segment_edges(n: int, chosen: Integers, found: Integers, min_segment: int | None) -> list[int]:
    """Return the chosen breaks among n curves and the other found ones, in order.

    A found break within a minimum segment of a chosen one is taken for that one, redated.
    """
    shortest = min_segment or default_min_segment(n)
    return sorted([*chosen, *(k for k in found if np.abs(chosen - k).min() >= shortest)])
