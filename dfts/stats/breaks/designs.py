"""What sets the methods "prewhitened", "combined" and "blocks" apart, for one break or several.

"prewhitened" is the plain CUSUM test with long-run variances from autoregressions. "blocks"
estimates those from the means of blocks of days.

"combined" also tests the curves' means alone, and favours smooth shifts when it dates a break. Most
real steps lie in the mean and the first harmonics, where the plain norm drowns them in the noise of
all the other directions. It takes the coordinates for Fourier's: 1, sin, cos, and so on.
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

_FAINTEST = 1e-5  # means that vary by a smaller share of the curves' spread are rounding error
_LARGEST_PVALUE = 0.99  # one that is nearer 1 would cancel any evidence in the others


@dataclass(frozen=True)
class Design:
    """The parts in which the methods differ. The defaults are those of "prewhitened".

    Attributes
    ----------
    tested
        Gives the sets of coordinates that are tested, from the centred curves.
    norms
        Gives the norms in which `Splits` dates a break, from the dimension.
    eigenvalues
        Gives the long-run eigenvalues λ, from the centred curves and those less their break.
    break_free
        Gives the λ from the curves less their break alone, if `eigenvalues` does not serve for it.
    block_length
        Gives the number of curves in a block, from the number of curves.
    pvalue
        Gives the p-value, from the statistic, the λ and the number of curves.
    allows_for_estimates
        Whether the search for several breaks takes the λ to be uncertain.
    """

    tested: Callable[[Floats], list[slice]] = lambda centred: [slice(None)]
    norms: Callable[[int], Floats] | None = None
    eigenvalues: Callable[[Floats, Floats], Floats] = prewhitened_eigenvalues
    break_free: Callable[[Floats], Floats] | None = None
    block_length: Callable[[int], int] = lambda n: 1
    pvalue: Callable[[float, Floats, int], float] = break_pvalue
    allows_for_estimates: bool = False

    def splits(self, centred: Floats, shortest: int = 1) -> Splits:
        """Return the least-squares fits of a break in these curves, in the method's norms."""
        dimension = centred.shape[1]
        norms = self.norms(dimension) if self.norms and dimension > 1 else None
        return Splits.of(centred, shortest, norms)

    def eigenvalues_of_noise(self, noise: Floats) -> Floats:
        """Return the λ against which a huge break is tested, from the curves without it."""
        return self.break_free(noise) if self.break_free else self.eigenvalues(noise, noise)

    def variance(self, residual: Floats, least: float, direction: Floats) -> float:
        """Return the long-run variance of ⟨residual, direction⟩.

        For a unit vector it is at least `least`.
        """
        along = residual @ direction[:, None]
        return max(float(self.eigenvalues(along, along)[0]), least * float(direction @ direction))


def design_of(method: str, run_length: int = 1) -> Design:
    """Return a method's design, for curves that are each the mean of `run_length` days.

    A method that has none of its own borrows that of "prewhitened".
    """
    if method == "blocks":
        return _blocks_design(run_length)
    return DESIGNS.get(method, DESIGNS["prewhitened"])


def cauchy_combination(pvalues: Sequence[float]) -> float:
    """Combine several p-values into one.

    When the result is small, it is valid however they depend on each other.
    """
    if len(pvalues) == 1:
        return float(pvalues[0])
    angles = (math.pi * min(max(p, SMALLEST_PVALUE), _LARGEST_PVALUE) for p in pvalues)
    total = sum(1 / math.tan(angle) for angle in angles)
    return max(math.atan2(len(pvalues), total) / math.pi, SMALLEST_PVALUE)


def means_vary(centred: Floats) -> bool:
    """Return whether the first coordinate, the curves' mean, varies by more than rounding."""
    return bool(centred[:, 0] @ centred[:, 0] > _FAINTEST**2 * np.vdot(centred, centred))


def _curves_and_means(centred: Floats) -> list[slice]:
    """Return the sets of coordinates that "combined" tests: all of them, and the mean alone.

    The second set is left out where it adds nothing.
    """
    apart = centred.shape[1] > 1 and means_vary(centred)
    return [slice(None), slice(1)] if apart else [slice(None)]


def _shrunk_eigenvalues(centred: Floats, residual: Floats) -> Floats:
    """Return the `prewhitened_eigenvalues`, shrunk towards their mean.

    Sampling spreads them, and adds (Σλ)²/n to Σλ². That makes the test too cautious where many
    directions are about equally noisy.
    """
    eigenvalues = prewhitened_eigenvalues(centred, residual)
    if len(eigenvalues) == 1:
        return eigenvalues
    total = eigenvalues.sum()
    eigenvalues = eigenvalues[eigenvalues >= NEGLIGIBLE * total]
    deviations = eigenvalues - total / len(eigenvalues)
    spread, excess = deviations @ deviations, total**2 / len(centred)
    return eigenvalues - deviations * (1 - math.sqrt(1 - excess / spread) if spread > excess else 1)


def _plain_and_smooth(dimension: int) -> Floats:
    """Return the plain norm and a smooth one, as weights on the squared coordinates.

    The smooth norm gives harmonic j the weight 1/(1 + j).
    """
    harmonics = (np.arange(dimension) + 1) // 2
    return np.array([np.ones(dimension), 1 / (1 + harmonics)])


def _blocks_design(run_length: int) -> Design:
    """Return the design of "blocks", for curves that are each the mean of `run_length` days."""
    return Design(
        eigenvalues=partial(block_eigenvalues, run_length=run_length),
        break_free=partial(break_free_eigenvalues, run_length=run_length),
        block_length=partial(block_length, run_length=run_length),
        allows_for_estimates=True,
    )


DESIGNS = {
    "prewhitened": Design(),
    "combined": Design(
        tested=_curves_and_means,
        norms=_plain_and_smooth,
        eigenvalues=_shrunk_eigenvalues,
        pvalue=quick_pvalue,
        allows_for_estimates=True,
    ),
    "blocks": _blocks_design(1),
}
