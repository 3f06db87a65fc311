"""The long-run covariance of daily curves, from the means of blocks of days.

A warm season or a mild year hardly shows in the correlation of one day with the next, so an
autoregression on days misses it, and it passes for a break.
"""

import numpy as np

from dfts.stats.breaks.components import compact
from dfts.stats.breaks.cusum import centre
from dfts.stats.breaks.prewhitening import prewhitened_eigenvalues
from dfts.stats.series import Floats

LONGEST_BLOCK = 152  # days
FEWEST_BLOCKS = 16
_LARGEST_BREAK_FREE_RATIO = 2


def block_length(n: int, run_length: int = 1, fewest: int = FEWEST_BLOCKS) -> int:
    """Return the number of curves in a block, where each curve is the mean of `run_length` days."""
    return max(1, min(round(LONGEST_BLOCK / run_length), n // fewest))


def block_means(curves: np.ndarray, length: int) -> Floats:
    """Of consecutive rows. What is left over at the end is dropped."""
    if length == 1:
        return curves
    count = len(curves) // length
    return curves[: count * length].reshape(count, length, *curves.shape[1:]).mean(axis=1)


def block_eigenvalues(
    centred: Floats, residual: Floats, run_length: int = 1, largest_ratio: float = np.inf
) -> Floats:
    """Return the largest of three estimates: by days, by blocks, and by independent blocks.

    A few blocks can look negatively correlated by chance, which weather is not. Their correlation
    may raise the estimate by at most the factor `largest_ratio`.
    """
    length = block_length(len(centred), run_length)
    means, residual_means = (centre(block_means(each, length)) for each in (centred, residual))
    spanned = compact(means)
    independent = length * np.linalg.eigvalsh(spanned.T @ spanned).clip(0) / (len(means) - 1)
    correlated = length * prewhitened_eigenvalues(means, residual_means)
    if correlated.sum() / largest_ratio > independent.sum():
        correlated *= largest_ratio * independent.sum() / correlated.sum()
    return max(prewhitened_eigenvalues(centred, residual), correlated, independent, key=np.sum)


def break_free_eigenvalues(noise: Floats, run_length: int = 1) -> Floats:
    """Return the λ by which a huge break is judged, from the curves without it.

    That test has a margin of its own. A few blocks that look persistent, as they do when the
    seasons changed with the break, would add so much more that a halved record could pass.
    """
    return block_eigenvalues(noise, noise, run_length, _LARGEST_BREAK_FREE_RATIO)
