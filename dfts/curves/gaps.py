"""Which curves are kept, and how their holes are filled.

A least-squares fit to a curve with holes can swing wildly inside them and fake a break, so the
holes are filled first, from the station's normal and the curve's own anomaly.
"""

import numpy as np

from dfts.stats.series import Floats, Mask

MIN_COVERAGE = 0.8
LONGEST_INTERPOLATED = 3


def is_kept(n_observed: np.ndarray, points: int, coverage: float = MIN_COVERAGE) -> Mask:
    return n_observed >= max(1, round(coverage * points, 9))


def pointwise_mean(total: Floats, count: Floats) -> Floats:
    """total/count, bridging the points that no curve has."""
    seen = np.flatnonzero(count)
    return np.interp(np.arange(len(total)), seen, total[seen] / count[seen])


def fill_gaps(curves: Floats, normal: Floats) -> Floats:
    """Short inner gaps get the interpolated anomaly; all others the curve's mean anomaly."""
    filled = np.array(curves, float, order="C")
    points = filled.shape[1]
    flat = filled.reshape(-1)
    holes = np.flatnonzero(~np.isfinite(flat))
    if holes.size == 0:
        return filled
    curve, phase = np.divmod(holes, points)

    flat[holes] = normal[phase]  # for now an anomaly of 0, which drops out of the sums
    n_observed = points - np.bincount(curve, minlength=len(filled))
    anomaly = ((filled.sum(axis=1) - normal.sum()) / n_observed)[curve]

    opens_gap = (np.diff(holes, prepend=-2) > 1) | (phase == 0)
    gap = np.cumsum(opens_gap) - 1
    before = phase[opens_gap][gap] - 1
    after = before + np.bincount(gap)[gap] + 1
    short = (after - before - 1 <= LONGEST_INTERPOLATED) & (before >= 0) & (after < points)

    curve, before, after = curve[short], before[short], after[short]
    left, right = filled[curve, before] - normal[before], filled[curve, after] - normal[after]
    anomaly[short] = left + (right - left) * (phase[short] - before) / (after - before)
    flat[holes] += anomaly
    return filled


def gap_drift(missing: Floats) -> float:
    """The CUSUM of the kept curves' missing shares, over √n. Filled gaps are too calm."""
    return float(np.abs(np.cumsum(missing - missing.mean())).max() / np.sqrt(len(missing)))
