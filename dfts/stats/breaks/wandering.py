"""Telling curves that wander like a random walk, and testing those for a step."""

from functools import cache

import numpy as np

from dfts.stats.breaks.cusum import centre, standardise
from dfts.stats.montecarlo import stream
from dfts.stats.removal import remove_steps
from dfts.stats.series import Floats

_BLOCKS = 100  # A long record is averaged down to these, so that noise does not hide its drift.
_LAG = 4
_LARGEST_RATIO = 2  # Over that lag, a random walk's changes vary 4 to 5.5 times as much as over 1.
_KEPT_SHARE = 0.75  # of the changes, since the largest may be steps
_WALKS, _WALK_LENGTH = 9999, 100


def wanders(curves: Floats) -> bool:
    """Return whether the (n, D) curves' changes grow with their lag, as a random walk's do.

    Neither a few steps nor a linear trend make them grow.
    """
    curves, _ = standardise(curves)
    rest = remove_steps(curves, [int(_shares_of_steps(curves).argmax()) + 1])
    length = max(1, len(rest) // _BLOCKS)
    means = rest[: len(rest) // length * length].reshape(-1, length, rest.shape[1]).mean(axis=1)
    return _usual_change(means, _LAG) > _LARGEST_RATIO * _usual_change(means, 1)


def walk_pvalue(curves: Floats) -> float:
    """Return how often one step explains as much of a random walk's variance as of the curves'.

    The walk has one dimension. With more, or with noise or a trend added, it does so less often.
    """
    share = _shares_of_steps(standardise(curves)[0]).max()
    return float((1 + np.sum(_of_walks() >= share)) / (1 + _WALKS))


def _usual_change(curves: Floats, lag: int) -> float:
    changes = curves[lag:] - curves[:-lag]
    sizes = np.sort(np.sum((changes - np.median(changes, axis=0)) ** 2, axis=1))
    return float(sizes[: round(_KEPT_SHARE * len(sizes))].mean())


def _shares_of_steps(curves: Floats) -> Floats:
    """Return the share of the variance that a step after each curve but the last would explain."""
    n, centred = len(curves), centre(curves)
    before, sums = np.arange(1, n), centred.cumsum(axis=0)[:-1]
    return np.vecdot(sums, sums) * n / (before * (n - before)) / np.sum(centred**2)


@cache
def _of_walks() -> Floats:
    walks = stream(0, "walks").normal(size=(_WALKS, _WALK_LENGTH, 1)).cumsum(axis=1)
    return np.array([_shares_of_steps(walk).max() for walk in walks])
