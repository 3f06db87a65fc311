"""Where breaks may lie: seeded binary segmentation, and dates refined by least squares.

Everything here works on the partial sums of the curves, so a stretch costs only its own length.
A break is the number of curves before it, and a stretch (start, stop) holds curves start…stop − 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dfts.stats.series import Floats, Integers

_DECAY = 2**-0.5  # each layer's stretches are this much shorter than those of the layer above
_PASSES = 10


@dataclass(frozen=True)
class Sums:
    """Partial sums of n curves and of their squared norms, and the fewest curves in a segment."""

    partial: Floats
    squares: Floats
    shortest: int

    @classmethod
    def of(cls, curves: Floats, shortest: int) -> "Sums":
        from_zero = np.concatenate([np.zeros_like(curves[:1]), curves])
        return cls(from_zero.cumsum(axis=0), np.vecdot(from_zero, from_zero).cumsum(), shortest)

    @property
    def n(self) -> int:
        return len(self.partial) - 1

    def cusum(self, start: int, k: int | Integers, stop: int) -> Floats:
        """‖Σ_{start≤t<k}(x_t − the stretch's mean)‖²/(stop − start)."""
        share = np.asarray((k - start) / (stop - start))[..., None]
        first, last = self.partial[start], self.partial[stop]
        bridge = self.partial[k] - first - share * (last - first)
        return np.vecdot(bridge, bridge) / (stop - start)

    def gain(self, start: int, k: int | Integers, stop: int) -> Floats:
        """How much a break at k lowers the stretch's sum of squares: the CUSUM over θ(1 − θ)."""
        return self.cusum(start, k, stop) * (stop - start) ** 2 / ((k - start) * (stop - k))

    def variance(self, edges: list[int]) -> float:
        """Of the curves between the outer edges, around the means of their segments."""
        totals = np.diff(self.partial[edges], axis=0)
        explained = np.vecdot(totals, totals) @ (1 / np.diff(edges))
        squares = self.squares[edges[-1]] - self.squares[edges[0]]
        return float(squares - explained) / (edges[-1] - edges[0])

    def best_split(self, start: int, stop: int) -> tuple[float, int]:
        """The largest gain in a stretch, and its break."""
        splits = np.arange(start + self.shortest, stop - self.shortest + 1)
        gains = self.gain(start, splits, stop)
        return float(gains.max()), int(splits[gains.argmax()])


def seeded_stretches(n: int, shortest: int) -> Iterator[tuple[int, int]]:
    """Layers of ever shorter stretches, evenly spread so that each overlaps half of the next."""
    length = float(n)
    while length >= 2 * shortest:
        count = 2 * int(np.ceil(n / length - 1e-9)) - 1
        for start in np.linspace(0, n - length, count):
            yield int(start), min(n, int(np.ceil(start + length)))
        length *= _DECAY


def candidates(sums: Sums, most: int) -> list[int]:
    """The stretches' best splits by falling gain, skipping a stretch that holds an earlier one."""
    splits = [
        (*sums.best_split(start, stop), start, stop)
        for start, stop in seeded_stretches(sums.n, sums.shortest)
    ]
    breaks: list[int] = []
    for _, k, start, stop in sorted(splits, reverse=True):
        if len(breaks) < most and not any(start < other < stop for other in breaks):
            breaks.append(k)
    return sorted(breaks)


def refined(sums: Sums, breaks: list[int]) -> list[int]:
    """Move each break to the best split between its neighbours, until none moves."""
    edges = [0, *breaks, sums.n]
    for _ in range(_PASSES):
        before = edges.copy()
        for i in range(1, len(edges) - 1):
            edges[i] = sums.best_split(edges[i - 1], edges[i + 1])[1]
        if edges == before:
            break
    return edges[1:-1]


def between_neighbours(breaks: list[int], n: int) -> list[tuple[int, int, int]]:
    """(start, break, stop) for each break."""
    edges = [0, *breaks, n]
    return list(zip(edges, edges[1:], edges[2:], strict=False))
