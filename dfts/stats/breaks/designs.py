"""Giving the curves' means their due. Coordinates are Fourier's: 1, sin, cos, sin 2·, cos 2·, …

Most real steps lie in the mean and the first harmonics, where the plain norm drowns them in the
noise of all the other directions.

What sets the autoregressive methods apart, for one break and for several.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dfts.stats.breaks.components import NEGLIGIBLE
from dfts.stats.breaks.cusum import Splits
from dfts.stats.breaks.long_run import (
    block_eigenvalues,
    block_length,
    break_free_eigenvalues,
    prewhitened_eigenvalues,
)
from dfts.stats.breaks.null_distribution import break_pvalue, quick_pvalue
from dfts.stats.montecarlo import SMALLEST_PVALUE
from dfts.stats.series import Floats

_FAINTEST = 1e-5  # of the curves' spread; means that vary less are single-precision rounding
_LARGEST_PVALUE = 0.99  # one that is nearer 1 would cancel any evidence in the others


def means_vary(centred: Floats) -> bool:
    return bool(centred[:, 0] @ centred[:, 0] > _FAINTEST**2 * np.vdot(centred, centred))


def curves_and_means(centred: Floats) -> list[slice]:
    """The coordinates that are tested. The means are left out where they add nothing."""
    apart = centred.shape[1] > 1 and means_vary(centred)
    return [slice(None), slice(1)] if apart else [slice(None)]


def shrunk_eigenvalues(centred: Floats, residual: Floats) -> Floats:
    """The prewhitened ones, drawn together. Sampling spreads them, and adds (Σλ)²/n to Σλ², which
    makes the test too cautious where many directions are about equally noisy."""
    eigenvalues = prewhitened_eigenvalues(centred, residual)
    if len(eigenvalues) == 1:
        return eigenvalues
    total = eigenvalues.sum()
    eigenvalues = eigenvalues[eigenvalues >= NEGLIGIBLE * total]
    deviations = eigenvalues - total / len(eigenvalues)
    spread, excess = deviations @ deviations, total**2 / len(centred)
    return eigenvalues - deviations * (1 - math.sqrt(1 - excess / spread) if spread > excess else 1)


def plain_and_smooth(dimension: int) -> Floats:
    """Two norms, as weights on the squared coordinates. The second has 1/(1 + j) for harmonic j."""
    harmonics = (np.arange(dimension) + 1) // 2
    return np.array([np.ones(dimension), 1 / (1 + harmonics)])


def cauchy_combination(pvalues: Sequence[float]) -> float:
    """One p-value from several. When it is small, it holds however they depend on each other."""
    if len(pvalues) == 1:
        return float(pvalues[0])
    angles = (math.pi * min(max(p, SMALLEST_PVALUE), _LARGEST_PVALUE) for p in pvalues)
    total = sum(1 / math.tan(angle) for angle in angles)
    return max(math.atan2(len(pvalues), total) / math.pi, SMALLEST_PVALUE)


@dataclass(frozen=True)
class Design:
    tested: Callable[[Floats], list[slice]] = lambda centred: [slice(None)]
    norms: Callable[[int], Floats] | None = None  # for dating, in so many dimensions
    eigenvalues: Callable[[Floats, Floats], Floats] = prewhitened_eigenvalues
    break_free: Callable[[Floats], Floats] | None = None  # where it is not `eigenvalues`
    block_length: Callable[[int], int] = lambda n: 1
    pvalue: Callable[[float, Floats, int], float] = break_pvalue
    allows_for_estimates: bool = False  # whether segmentation takes its λ to be uncertain

    def splits(self, centred: Floats, shortest: int = 1) -> Splits:
        dimension = centred.shape[1]
        norms = self.norms(dimension) if self.norms and dimension > 1 else None
        return Splits.of(centred, shortest, norms)

    def eigenvalues_of_noise(self, noise: Floats) -> Floats:
        """Return the λ against which a huge break is tested, from the curves without it."""
        return self.break_free(noise) if self.break_free else self.eigenvalues(noise, noise)

    def variance(self, residual: Floats, least: float, direction: Floats) -> float:
        """The long-run variance of ⟨residual, direction⟩; at least `least` for a unit vector."""
        along = residual @ direction[:, None]
        return max(float(self.eigenvalues(along, along)[0]), least * float(direction @ direction))


def _of_blocks(run_length: int) -> Design:
    return Design(
        eigenvalues=partial(block_eigenvalues, run_length=run_length),
        break_free=partial(break_free_eigenvalues, run_length=run_length),
        block_length=partial(block_length, run_length=run_length),
        allows_for_estimates=True,
    )


DESIGNS = {
    "prewhitened": Design(),
    "combined": Design(
        tested=curves_and_means,
        norms=plain_and_smooth,
        eigenvalues=shrunk_eigenvalues,
        pvalue=quick_pvalue,
        allows_for_estimates=True,
    ),
    "blocks": _of_blocks(1),
}


def design_of(method: str, run_length: int = 1) -> Design:
    """Return a method's design, for curves that are each the mean of `run_length` days.

    A method that has none of its own borrows that of "prewhitened".
    """
    if method == "blocks":
        return _of_blocks(run_length)
    return DESIGNS.get(method, DESIGNS["prewhitened"])
