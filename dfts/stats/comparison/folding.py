"""Series of unequal lengths on the Fourier frequencies of the shortest, and the sums over them.

The terms here are scaled so that their sum over frequency estimates (1/2π) ∫⟨F_i, F_j⟩.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from dfts.stats.series import Complexes, Floats, Integers


def folded_dft(centred: Floats, length: int) -> Complexes:
    """Return Σ_t x_t e^(−itω_k) at ω_k = 2πk/length for k = 1…⌊length/2⌋, along the first axis.

    These waves repeat after `length` steps, so folding the series modulo `length` is exact.
    """
    return rfft(folded(centred, length), axis=0)[1:]


def folded(values: Floats, length: int) -> Floats:
    """Sum the rows whose numbers are equal modulo `length`."""
    sums = values[:length].copy()
    for start in range(length, len(values), length):
        piece = values[start : start + length]
        sums[: len(piece)] += piece
    return sums


class Folded(NamedTuple):
    """Several series at the Fourier frequencies of one length."""

    length: int
    lengths: Integers  # the series' own lengths
    ordinates: Complexes  # J_k, (frequency, series, D)
    squares: Floats  # the terms of (1/2π) ∫‖F‖², (term, series)

    def part(self, which: slice) -> "Folded":
        return Folded(
            self.length, self.lengths[which], self.ordinates[:, which], self.squares[:, which]
        )


class SeriesStack:
    """Series in order of rising length, centred and padded with zeros, ready to be folded.

    With `scalar`, the terms are the paper's, for D = 1. Otherwise they are products of
    neighbouring periodograms, since E‖p_k‖² is no multiple of ‖F‖² for curves. `centred_products`
    takes out what all ⟨J_k, J_{k+1}⟩ share, which comes from curves of uneven size.
    """

    def __init__(
        self, series: Sequence[Floats], unit: float, *, scalar: bool, centred_products: bool = False
    ) -> None:
        self.scalar = scalar
        self.lengths = np.array([len(one) for one in series])
        self.values = np.zeros((self.lengths[-1], len(series), series[0].shape[1]))
        # Row j sums ⟨p_k, p_{k+1}⟩ over k = 1…j, on each series' own frequencies.
        self.cumulative = np.zeros((self.lengths[-1] // 2 + 1, len(series)))
        for i, one in enumerate(series):
            scaled = one / unit
            centred = (scaled - scaled.mean(axis=0)) / np.sqrt(2 * np.pi * len(one))
            self.values[: len(one), i] = centred
            own = folded_dft(centred, len(one))
            products = np.vecdot(own[:-1], own[1:])
            if centred_products:
                below_pi = slice((len(one) - 1) // 2 - 1)
                products[below_pi] = _centred(products[below_pi])
            self.cumulative[1 : len(own), i] = np.cumsum(abs(products) ** 2)

    def fold(self, length: int, which: slice = slice(None)) -> Folded:
        """Return the series `which`, none shorter than `length`, at that length's frequencies."""
        lengths = self.lengths[which]
        ordinates = folded_dft(self.values[: lengths[-1], which], length)
        if self.scalar:
            return Folded(length, lengths, ordinates, abs(ordinates[..., 0]) ** 4 / length)
        ordinates = ordinates[: (length - 1) // 2]
        return Folded(length, lengths, ordinates, self._neighbour_products(length, which))

    def _neighbour_products(self, length: int, which: slice) -> Floats:
        """Return the mean of a series' own ⟨p_j, p_{j+1}⟩ between each ω_k and ω_{k+1} of `length`.

        Its ordinates at ω_k and ω_{k+1} themselves are correlated, and would bias the product.
        """
        lengths, cumulative = self.lengths[which], self.cumulative[:, which]
        k = np.arange(1, (length - 1) // 2 + 1)
        edges = np.minimum(k[:, None] * lengths / length, (lengths - 1) // 2) - 1
        whole = edges.astype(int)
        below = np.take_along_axis(cumulative, whole, axis=0)
        above = np.take_along_axis(cumulative, whole + 1, axis=0)
        sums = below + (edges - whole) * (above - below)
        return np.diff(sums, axis=0) / np.diff(edges, axis=0) / (len(k) - 1)


def cross_terms(a: Folded, b: Folded, *, scalar: bool, centred_products: bool = False) -> Floats:
    """Return the terms of (1/2π) ∫⟨F_a, F_b⟩ for all pairs, as (term, series of a, series of b).

    Periodograms one frequency apart are uncorrelated even if the series are not. Curves average
    both shifts. The paper pairs I₁(ω_k) of the shorter series with I₂(ω_{k+1}); at equal lengths
    the one with the larger ΣI² counts as the shorter, so that the order given does not matter.
    """
    left, right = a.ordinates.conj(), b.ordinates.mT
    shifted = (left[k] @ right[j] for k, j in [np.s_[:-1, 1:], np.s_[1:, :-1]])
    forward, backward = (_squared(_centred(each) if centred_products else each) for each in shifted)
    if not scalar:
        forward += backward
        forward /= 2 * len(forward)
        return forward
    longer_by = a.lengths[:, None] - b.lengths
    larger = a.squares.sum(axis=0)[:, None] >= b.squares.sum(axis=0)
    return np.where(np.where(longer_by, longer_by < 0, larger), forward, backward) * (2 / a.length)


def _centred(products: Complexes) -> Complexes:
    """Return the products less their mean over frequency, scaled to keep their expected squares."""
    return (products - products.mean(axis=0)) / np.sqrt(1 - 1 / len(products))


def _squared(products: Complexes) -> Floats:
    """Return the squared moduli of the products, which are overwritten."""
    parts = products.view(float)
    parts *= parts
    return parts[..., ::2] + parts[..., 1::2]


def relative_distance(squares: Floats, cross: Floats) -> Floats:
    """Return R² = 1 − ∫⟨F_i, F_j⟩/squares, where `squares` is the mean of ∫‖F_i‖² and ∫‖F_j‖².

    Only series with next to no continuous spectrum, such as sinusoids, could go below −1. Only
    the correction for gaps could make an integral negative.
    """
    squares, cross = np.maximum(squares, 0), np.maximum(cross, 0)
    return np.maximum(squares - cross, -squares) / np.maximum(squares, np.finfo(float).tiny)
