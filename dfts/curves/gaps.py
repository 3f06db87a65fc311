"""The rule for which curves are complete enough to keep, and summaries of their gaps."""

import numpy as np

from dfts.stats.series import Floats, Mask

MIN_COVERAGE = 0.8


def is_kept(n_observed: np.ndarray, points: int, coverage: float = MIN_COVERAGE) -> Mask:
    """Return whether each curve has at least the share `coverage` of its points."""
    return n_observed >= max(1, round(coverage * points, 9))


def pointwise_mean(total: Floats, count: Floats) -> Floats:
    """Return total/count at each point, interpolating at the points that no curve has."""
    seen = np.flatnonzero(count)
    return np.interp(np.arange(len(total)), seen, total[seen] / count[seen])


def gap_drift(missing: Floats) -> float:
    """Return how unevenly the gaps are spread over time.

    This is the largest absolute CUSUM of the kept curves' missing shares, divided by √n. It matters
    because filled gaps vary too little, so a drift in them can pass for a change in variance.
    """
    return float(np.abs(np.cumsum(missing - missing.mean())).max() / np.sqrt(len(missing)))
