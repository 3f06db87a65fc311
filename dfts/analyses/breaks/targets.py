"""What the break tests look at, the mean or the covariance, and how a change in it is told."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dfts.curves import dense
from dfts.curves.projection import KeptCurves
from dfts.execution.steps import Frame
from dfts.stats.multiple_breaks.covariance import OuterProducts
from dfts.stats.removal import segment_means, step_columns, without_covariates
from dfts.stats.series import Floats


@dataclass(frozen=True)
class Mean:
    """A station's existing `curves`, which are tested for breaks in their mean.

    Their coordinates are the basis's `harmonics`, so that the first is the curve's mean. The
    `covariates` are the cycles that are fitted together with the breaks.
    """

    frame: Frame
    curves: Floats
    covariates: Floats

    def without_cycles(self, breaks: list[int]) -> Self:
        steps = step_columns(len(self.curves), breaks)
        return replace(self, curves=without_covariates(self.curves, self.covariates, steps))

    @property
    def levels(self) -> Floats:
        return self.curves[:, 0]

    @property
    def level_and_shape(self) -> Floats:
        """Return the coordinates that are tested for a step beyond a trend."""
        return self.curves

    def mean_curves(self, breaks: list[int]) -> Floats:
        """Return each segment's mean at every point of the curve."""
        basis = self.frame.basis
        return basis.evaluate(segment_means(self.curves, breaks) @ basis.harmonics.T)

    def norms(self, breaks: list[int], changes: Floats) -> Floats:
        """Return the size of each break, given the `changes` from one mean curve to the next."""
        return np.sqrt(np.mean(changes**2, axis=1))


@dataclass(frozen=True)
class DenseMean(Mean):
    """Dense curves along the directions of `Runs.directions`, of which the first `leading` lead."""

    record: KeptCurves
    leading: int

    @property
    def level_and_shape(self) -> Floats:
        return self.curves[:, : self.leading]

    def mean_curves(self, breaks: list[int]) -> Floats:
        return dense.mean_curves(self.record, self.covariates, breaks)


@dataclass(frozen=True)
class Covariance(Mean):
    """The curves' outer products. An operator is shown as the variance at each point."""

    products: OuterProducts

    @property
    def levels(self) -> Floats:
        return self.products.trace(self.curves)

    @property
    def level_and_shape(self) -> Floats:
        """Of the many products, only the scale that all directions share is steady enough."""
        return np.column_stack([self.levels, self.curves[:, -1]])

    def mean_curves(self, breaks: list[int]) -> Floats:
        functions = self.frame.basis.functions
        return np.vecdot(functions @ self._operators(breaks), functions)

    def norms(self, breaks: list[int], changes: Floats) -> Floats:
        return np.linalg.norm(np.diff(self._operators(breaks), axis=0), axis=(1, 2))

    def _operators(self, breaks: list[int]) -> Floats:
        return np.array(list(map(self.products.operator, segment_means(self.curves, breaks))))
