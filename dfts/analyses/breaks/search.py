"""The search for one station's breaks, in its mean or in its covariance.

What it finds is both reported and removed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from dfts.analyses.breaks.declarations import BreakOptions, is_tested_on_the_grid, method_of
from dfts.analyses.coordinates import cycles_of, with_gaps_imputed
from dfts.curves import dense
from dfts.curves.dense import Runs, scores_along
from dfts.curves.projection import KeptCurves
from dfts.declare import defaults_of
from dfts.execution.frame import Frame
from dfts.execution.steps import StationRecord
from dfts.quantities import OTHER
from dfts.stats.breaks.components import compact
from dfts.stats.breaks.cusum import Splits, centre, cusum_path
from dfts.stats.breaks.options import BreakTestOptions
from dfts.stats.breaks.single import likeliest_break
from dfts.stats.breaks.wandering import walk_pvalue, wanders
from dfts.stats.montecarlo import LEVEL, stream
from dfts.stats.multiple_breaks.covariance import OuterProducts, outer_products
from dfts.stats.multiple_breaks.search import between_neighbours, refined
from dfts.stats.multiple_breaks.segmentation import (
    DatedBreak,
    default_min_segment,
    gain_path,
    segment,
)
from dfts.stats.removal import remove_steps, segment_means, step_columns, without_covariates
from dfts.stats.series import Floats, present

_FEWEST_RUNS = 3  # in a segment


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
        return np.sqrt(self.frame.basis.mean(changes**2))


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
        """Return the trace and the scale that all directions share, as the rest are too noisy."""
        return np.column_stack([self.levels, self.curves[:, -1]])

    def mean_curves(self, breaks: list[int]) -> Floats:
        functions = self.frame.basis.functions
        return np.vecdot(functions @ self._operators(breaks), functions)

    def norms(self, breaks: list[int], changes: Floats) -> Floats:
        return np.linalg.norm(np.diff(self._operators(breaks), axis=0), axis=(1, 2))

    def _operators(self, breaks: list[int]) -> Floats:
        return np.array(list(map(self.products.operator, segment_means(self.curves, breaks))))


@dataclass(frozen=True)
class Found:
    """A station's one break result.

    Attributes
    ----------
    statistic, pvalue
        The CUSUM's maximum, and the p-value of no break at all.
    breaks
        All that segmentation found. Without any, or without segmentation, the likeliest break.
    path
        For each existing curve, a path that peaks at each of those breaks.
    is_listed
        Whether segmentation found them.
    components
        The number of scores that were tested, by the methods that test scores.
    walk_pvalue
        If the curves wander, the p-value against a random walk, and otherwise 0.
    """

    statistic: float
    pvalue: float
    breaks: tuple[DatedBreak, ...]
    path: Floats
    is_listed: bool = False
    components: int = 0
    walk_pvalue: float = 0

    @property
    def indices(self) -> list[int]:
        return [each.index for each in self.breaks]

    @property
    def main(self) -> int:
        """Return the position among the breaks of the one that explains the most."""
        return int(self.path[np.subtract(self.indices, 1)].argmax())

    @property
    def is_significant(self) -> bool:
        return self.pvalue <= LEVEL


def search(record: StationRecord, frame: Frame, options: BreakOptions) -> tuple[Mean, Found]:
    """Return what was tested, with its cycles still in, and what was found there."""
    target, found = _search_allowing_for_walks(record, frame, options)
    record.memo[_memo_key(options)] = found
    return target, found


def found_in(record: StationRecord, frame: Frame, options: BreakOptions) -> Found:
    """Return what `search` finds, without repeating one that the same task has made."""
    return record.memo.get(_memo_key(options)) or search(record, frame, options)[1]


def _memo_key(options: Mapping[str, Any]) -> str:
    return f"breaks with {[options[name] for name in defaults_of(BreakOptions)]}"


def _search_allowing_for_walks(
    record: StationRecord, frame: Frame, options: BreakOptions
) -> tuple[Mean, Found]:
    """Search, giving curves that wander one break at most, if it stands out from a random walk."""
    target, found = _search_if_stationary(record, frame, options)
    if frame.has_seasons and frame.quantity != OTHER.name:
        return target, found
    plain = target.without_cycles(found.indices)
    # Noisy shapes can hide the drift of the curves' levels, so those are looked at too.
    if not (wanders(plain.curves) or wanders(plain.levels[:, None])):
        return target, found
    if options["multiple"]:
        target, found = _search_if_stationary(record, frame, {**options, "multiple": False})
    pvalue = max(found.pvalue, of_walk := walk_pvalue(plain.curves))
    return target, replace(
        found,
        pvalue=pvalue,
        breaks=(replace(found.breaks[0], pvalue=pvalue),),
        is_listed=options["multiple"] and pvalue <= LEVEL,
        walk_pvalue=of_walk,
    )


def _search_if_stationary(
    record: StationRecord, frame: Frame, options: BreakOptions
) -> tuple[Mean, Found]:
    test = BreakTestOptions(
        method_of(frame, options),
        options["window"],
        options["bandwidth"],
        options["conservative"],
        options["confidence"],
        explained=options["explained"],
    )
    covariates = cycles_of(record, frame)
    generator = partial(stream, options["seed"], record.station)
    shortest = None
    if options["multiple"]:
        shortest = options["min_segment"] or default_min_segment(len(covariates))
    if is_tested_on_the_grid(frame, options):
        kept = KeptCurves.of(record.time_chunks, options["min_coverage"])
        return _search_dense(kept, frame, covariates, test, generator, shortest)
    target = _target(record, frame, covariates, options)
    return target, _search(target.curves, covariates, test, generator, shortest)


def _target(record: StationRecord, frame: Frame, covariates: Floats, options: BreakOptions) -> Mean:
    exists = present(record.series)
    if options["target"] == "mean":
        return Mean(frame, record.series[exists] @ frame.basis.harmonics, covariates)
    # In a difference from neighbours a filled gap is too lively, since its weather does not cancel.
    is_own = options["reference"] == "none"
    series = with_gaps_imputed(record, frame, options) if is_own else record.series
    products = outer_products(
        series[exists], min_segment=options["min_segment"], covariates=covariates
    )
    return Covariance(frame, products.series, covariates, products)


def _search(
    curves: Floats,
    covariates: Floats,
    test: BreakTestOptions,
    generator: Callable[[], np.random.Generator],
    shortest: int | None,
) -> Found:
    """Test for one break; and for several, if `shortest` gives the fewest curves in a segment."""
    one = likeliest_break(curves, "x", test, generator, covariates)
    dated = DatedBreak(one.index, one.interval, one.pvalue)
    found = Found(one.statistic, one.pvalue, (dated,), one.path, components=one.components)
    if shortest is None:
        return found
    several = segment(curves, covariates, test, shortest)
    if not several.breaks:
        return replace(found, pvalue=several.pvalue)
    return replace(
        found, pvalue=several.pvalue, breaks=several.breaks, path=several.path, is_listed=True
    )


def _search_dense(
    record: KeptCurves,
    frame: Frame,
    covariates: Floats,
    test: BreakTestOptions,
    generator: Callable[[], np.random.Generator],
    shortest: int | None,
) -> tuple[Mean, Found]:
    """Test the means of runs of days at every point, and then date each break to the day."""
    runs = Runs.of(record, covariates)
    reach = test.bandwidth / runs.length if isinstance(test.bandwidth, float) else test.bandwidth
    by_run = _search(
        compact(centre(runs.curves)),
        runs.covariates,
        replace(test, bandwidth=reach, run_length=runs.length),
        generator,
        shortest and max(-(-shortest // runs.length), _FEWEST_RUNS),
    )
    directions, leading = runs.directions(by_run.indices)
    target = DenseMean(frame, scores_along(record, directions), covariates, record, leading)

    indices = [index * runs.length for index in by_run.indices]
    curves = centre(target.without_cycles(indices).curves)
    splits = Splits.of(curves, shortest if shortest and by_run.is_listed else 1)
    indices = refined(splits, indices)
    noise = remove_steps(curves, indices)
    least = test.design.eigenvalues(noise, noise).max() if test.conservative else 0.0
    variance = partial(test.design.variance, noise, least)
    breaks = []
    for around, rough in zip(between_neighbours(indices, splits.n), by_run.breaks, strict=True):
        interval = replace(splits, shortest=1).likely(*around, variance, test.confidence)
        breaks.append(DatedBreak(around[1], runs.widened(interval, rough.interval), rough.pvalue))
    statistic = max(by_run.statistic * runs.length, float(cusum_path(curves).max()))
    path = gain_path(splits, indices)
    return target, replace(by_run, statistic=statistic, breaks=tuple(breaks), path=path)
