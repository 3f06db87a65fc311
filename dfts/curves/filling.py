"""How the holes in a curve are filled.

A least-squares fit to a curve with holes can swing wildly inside them and fake a break, so the
holes are filled first, from the station's normal and the curve's own anomaly.
"""

import numpy as np

from dfts.stats.compiled import summing
from dfts.stats.series import Floats, Integers

LONGEST_INTERPOLATED = 3


@summing
def fill_gaps(curves: Floats, kept: Integers, normal: Floats) -> Floats:
    """Of the kept curves. Short inner gaps get the interpolated anomaly; all others the mean."""
    filled = np.empty((len(kept), len(normal)))
    for n, t in enumerate(kept):
        total = count = 0.0
        for point in range(len(normal)):
            filled[n, point] = value = np.float64(curves[t, point])
            is_observed = abs(value) < np.inf
            total += value - normal[point] if is_observed else 0.0
            count += 1.0 if is_observed else 0.0
        if count < len(normal):
            _fill(filled[n], normal, total / count)
    return filled


@summing
def _fill(curve: Floats, normal: Floats, mean_anomaly: float) -> None:
    points, before = len(curve), -1
    for after in range(points + 1):
        if after < points and not abs(curve[after]) < np.inf:
            continue
        if after > before + 1:
            left = right = mean_anomaly
            if before >= 0 and after < points and after - before - 1 <= LONGEST_INTERPOLATED:
                left, right = curve[before] - normal[before], curve[after] - normal[after]
            for hole in range(before + 1, after):
                share = (hole - before) / (after - before)
                curve[hole] = normal[hole] + left + (right - left) * share
        before = after
