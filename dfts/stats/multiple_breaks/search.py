"""The search for several breaks: too many are proposed, and those that fail a test are dropped.

Candidates come from seeded binary segmentation, and their dates are refined by least squares.
Working down from too many keeps every real break out of the long-run covariance. Working up from
none would let the breaks not yet found inflate it, and so hide one another.

A break is given as the number of curves before it, and a span (start, stop) holds the curves
start…stop − 1. Everything works on the partial sums of the curves, so a span costs only its own
length.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dfts.stats.breaks.cusum import Splits, bridge, partial_sums
from dfts.stats.breaks.designs import Design, cauchy_combination
from dfts.stats.removal import remove_steps
from dfts.stats.series import Floats

_DECAY = 2**-0.5  # each layer's spans are this much shorter than those of the layer above
_PASSES = 10

MOST_BREAKS = 100
_ROUNDING = 1e-14  # of squares, in a unit in which the curves reach 1
# Bonferroni factors on a break's p-value: for a test on the whole record, and, times (n/length)²,
# for one on a part. They come from simulation, and keep the chance of a false break near the level.
_WHOLE_RECORD, _PART = 1.5, 4.0
FREEDOM_SHARE = 0.5  # the degrees of freedom of a long-run variance, for each curve or block
_CHANCE = 3.0  # a span's variance errs by a share of about √(3 Σλ²/(Σλ)² / length)


def prune(
    curves: Floats, splits: Splits, design: Design, level: float, inflation: float
) -> tuple[list[int], list[float], Floats]:
    """Return the breaks that pass their tests, their p-values, and the curves' long-run λ.

    If no break passes, the only p-value is that of the last one to be dropped. The λ are estimated
    anew whenever half of the breaks have gone, and for the last verdict. They are multiplied by
    `inflation`, which allows for any covariates that were fitted.
    """
    breaks = refined(splits, _candidates(splits, MOST_BREAKS))
    while True:
        tested = [
            _CusumTest.of(curves[:, part], breaks, design, inflation)
            for part in design.tested(curves)
        ]
        count = len(breaks)
        while len(breaks) > count // 2:
            weakest, pvalues = _first_to_fail(splits, breaks, tested, level)
            if weakest is None:
                break
            breaks = refined(splits, [k for k in breaks if k != weakest])
        if len(breaks) in (0, count):
            return breaks, [pvalues[k] for k in sorted(pvalues)], tested[0].eigenvalues


def seeded_spans(n: int, shortest: int) -> Iterator[tuple[int, int]]:
    """Yield layers of ever shorter spans, evenly spread so that each overlaps half of the next."""
    length = float(n)
    while length >= 2 * shortest:
        count = 2 * int(np.ceil(n / length - 1e-9)) - 1
        for start in np.linspace(0, n - length, count):
            yield int(start), min(n, int(np.ceil(start + length)))
        length *= _DECAY


def _candidates(splits: Splits, most: int) -> list[int]:
    """Return up to `most` candidate breaks, in order of time.

    The seeded spans offer their best splits by descending score. A span is skipped if it holds a
    candidate that was taken earlier.
    """
    offers = [
        (*splits.best(start, stop), start, stop)
        for start, stop in seeded_spans(splits.n, splits.shortest)
    ]
    breaks: list[int] = []
    for _, k, start, stop in sorted(offers, reverse=True):
        if len(breaks) < most and not any(start < other < stop for other in breaks):
            breaks.append(k)
    return sorted(breaks)


def refined(splits: Splits, breaks: list[int]) -> list[int]:
    """Return the breaks, each moved to the best split between its neighbours until none moves."""
    edges = [0, *breaks, splits.n]
    for _ in range(_PASSES):
        before = edges.copy()
        for i in range(1, len(edges) - 1):
            edges[i] = splits.best(edges[i - 1], edges[i + 1])[1]
        if edges == before:
            break
    return edges[1:-1]


def between_neighbours(breaks: list[int], n: int) -> list[tuple[int, int, int]]:
    """Return (start, break, stop) for each break, where the ends are its neighbours or 0 and n."""
    edges = [0, *breaks, n]
    return list(zip(edges, edges[1:], edges[2:], strict=False))


@dataclass(frozen=True)
class _CusumTest:
    """The CUSUM test of a break within any span of one series.

    It holds the partial sums of the curves and of their squared norms, and the long-run eigenvalues
    λ of the noise.
    """

    partial: Floats
    squares: Floats
    eigenvalues: Floats
    design: Design

    @classmethod
    def of(
        cls, curves: Floats, breaks: list[int], design: Design, inflation: float
    ) -> "_CusumTest":
        squares = partial_sums(np.vecdot(curves, curves))
        eigenvalues = inflation * _eigenvalues(curves, breaks, design)
        return cls(partial_sums(curves), squares, eigenvalues, design)

    def variance(self, edges: list[int]) -> float:
        """Return the variance about the segments' means, between the first and the last edge."""
        totals = np.diff(self.partial[edges], axis=0)
        explained = np.vecdot(totals, totals) @ (1 / np.diff(edges))
        squares = self.squares[edges[-1]] - self.squares[edges[0]]
        return float(squares - explained) / (edges[-1] - edges[0])

    def pvalue(self, start: int, k: int, stop: int, usual: float) -> float:
        """Return the p-value of the CUSUM at k within a span.

        The λ are scaled up where the span's curves are livelier than the `usual` variance.
        """
        eigenvalues, length = self.eigenvalues, stop - start
        statistic = float(np.sum(bridge(self.partial, start, k, stop) ** 2)) / length
        concentration = eigenvalues @ eigenvalues / max(eigenvalues.sum(), _ROUNDING) ** 2
        by_chance = 1 + np.sqrt(_CHANCE * concentration / length)
        statistic /= max(1, self.variance([start, k, stop]) / max(usual, _ROUNDING) / by_chance)
        if statistic <= max(_ROUNDING, eigenvalues.sum() / 4):  # which is its mean with no break
            return 1.0
        n = len(self.squares) - 1
        block = self.design.block_length(n)
        # One λ, or those from a few blocks, are too uncertain to be taken as known. This does for
        # the tail exp(−2T/λ) what Student's t does for the normal one.
        if self.design.allows_for_estimates and (len(eigenvalues) == 1 or block > 1):
            freedom = FREEDOM_SHARE * n / block
            scale = freedom * max(eigenvalues.sum(), _ROUNDING) / 4
            statistic = scale * np.log1p(statistic / scale)
        return self.design.pvalue(statistic, eigenvalues, length)


def _first_to_fail(
    splits: Splits, breaks: list[int], tested: list[_CusumTest], level: float
) -> tuple[int | None, dict[int, float]]:
    """Test the breaks by rising score. Return the first that fails, and the p-values found so far.

    Each break gets the p-value of the CUSUM test between its neighbours, times the number of such
    tests. The CUSUM is weak near the ends of a span, so a lopsided span is also tried cut short. If
    all breaks pass, the first result is None.
    """
    pvalues, n = dict[int, float](), splits.n
    usual = [(each, each.variance([0, *breaks, n])) for each in tested]
    spans = sorted(between_neighbours(breaks, n), key=lambda each: splits.scores(*each).max())
    for start, k, stop in spans:
        reach, pvalues[k] = 2 * min(k - start, stop - k), 1.0
        for first, last in {(start, stop), (max(start, k - reach), min(stop, k + reach))}:
            looks = _WHOLE_RECORD if last - first == n else _PART * (n / (last - first)) ** 2
            own = [each.pvalue(first, k, last, variance) for each, variance in usual]
            pvalues[k] = min(pvalues[k], looks * cauchy_combination(own))
        if pvalues[k] > level:
            return k, pvalues
    return None, pvalues


def _eigenvalues(curves: Floats, breaks: list[int], design: Design) -> Floats:
    """Return the long-run λ of the curves without their breaks, less the bias of removing those.

    With ρ the ratio of long-run variance to variance, each further mean takes a share ρ/n off the
    variance and (1 + ρ)/n off that ratio. Where blocks are used, ρ is at least their length.
    """
    residual = remove_steps(curves, breaks)
    n, variance = len(curves), (residual**2).sum() / len(curves)
    if variance <= _ROUNDING:
        return np.zeros(1)
    eigenvalues, block = design.eigenvalues(residual, residual), design.block_length(n)
    ratio = max(eigenvalues.sum() / variance, block * (block > 1))
    return eigenvalues * (1 + len(breaks) * (1 + 2 * ratio) / n)
