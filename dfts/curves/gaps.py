"""Which curves are kept, and how their gaps drift."""

import numpy as np

from dfts.stats.series import Floats, Mask

MIN_COVERAGE = 0.8


def is_kept(n_observed: np.ndarray, points: int, coverage: float = MIN_COVERAGE) -> Mask:
    return n_observed >= max(1, round(coverage * points, 9))


def pointwise_mean(total: Floats, count: Floats) -> Floats:
    """total/count, bridging the points that no curve has."""
    seen = np.flatnonzero(count)
    return np.interp(np.arange(len(total)), seen, total[seen] / count[seen])


def gap_drift(missing: Floats) -> float:
    """The CUSUM of the kept curves' missing shares, over √n. Filled gaps are too calm."""
    return float(np.abs(np.cumsum(missing - missing.mean())).max() / np.sqrt(len(missing)))
