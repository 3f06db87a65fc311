"""What sets the autoregressive methods apart, for one break and for several."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dfts.stats.breaks.blocks import block_eigenvalues, block_length, break_free_eigenvalues
from dfts.stats.breaks.combined import curves_and_means, plain_and_smooth, shrunk_eigenvalues
from dfts.stats.breaks.least_squares import Splits
from dfts.stats.breaks.null_law import break_pvalue, quick_pvalue
from dfts.stats.breaks.prewhitening import prewhitened_eigenvalues
from dfts.stats.series import Floats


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
