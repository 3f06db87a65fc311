"""Estimates of (1/2π) ∫⟨F_a, F_b⟩ from records with gaps, each curve staying at its own time.

For complete records, |⟨J_a(ω_k), J_b(ω_{k+1})⟩|² estimates ⟨F_a, F_b⟩ whatever weather they share,
because the wave e^(−2πit/L) between the two frequencies sums to zero. Gaps spoil that in two ways:

- The wave has a mean φ over the times that both records have, which lets their shared weather in.
  So the second transform is J_b(ω_{k+1}) − φ J_b(ω_k), whose taper sums to zero there.
- Lag h enters in proportion to its pairs of curves, which flattens the spectra. So the products
  are scaled to suit the long lags, and the first lags are put right from their autocovariances.

Neither step changes anything for complete records of the same times.
"""

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.comparison.gaps.records import Transformed
from dfts.stats.comparison.options import MIN_CURVES
from dfts.stats.series import Complexes, Floats, Mask


def product_terms(a: Transformed, b: Transformed, *, centred_products: bool = False) -> Floats:
    """Return terms whose mean is the estimate, as (frequency, series of a, series of b).

    `centred_products` takes out what all frequencies share, which comes from curves of uneven size.
    """
    shared_pairs = a.pairs @ b.pairs.mT
    shared = shared_pairs[0]
    phi = a.wave[0] @ b.pairs[0].mT / np.maximum(shared, 1)
    left, right = a.ordinates.conj(), b.ordinates.mT
    unshifted = left[:-1] @ right[:-1]
    forward = left[:-1] @ right[1:] - phi * unshifted
    backward = left[1:] @ right[:-1] - phi.conj() * unshifted
    if centred_products:
        # The mean holds the products of curves at one place, and so that share of the signal.
        lost_share = 2 * (a.places @ b.places.mT) / (a.counts[0] * b.counts[0].mT)
        forward, backward = (
            (products - products.mean(axis=0)) / np.sqrt(1 - lost_share)
            for products in (forward, backward)
        )

    forward_pairs = a.counts * _tapered(b.counts.mT, b.moments.mT, phi)
    backward_pairs = b.counts.mT * _tapered(a.counts, a.moments, phi)
    terms = (_squared(forward) / forward_pairs[-1] + _squared(backward) / backward_pairs[-1]) / 2
    weights = (
        forward_pairs[:-1] / forward_pairs[-1] + backward_pairs[:-1] / backward_pairs[-1]
    ) / 2

    # Unshifted products exceed the others by the shared noise, which also inflates ⟨Ĉ_a, Ĉ_b⟩.
    pairs = a.counts * b.counts.mT
    excess = _squared(unshifted).mean(axis=0) - terms.mean(axis=0) * pairs[-1]
    noise = excess / np.maximum(shared, MIN_CURVES) ** 2
    by_lag = a.covariances @ b.covariances.mT - noise * shared_pairs / np.maximum(pairs[:-1], 1)
    lacking = (1 - weights) * by_lag
    return terms + (lacking[0] + 2 * lacking[1:].sum(axis=0))


def square_terms(records: Transformed, *, centred_products: bool = False) -> Floats:
    """Return terms whose mean estimates (1/2π) ∫‖F‖², as (frequency, series)."""
    alone = records.separately()
    return product_terms(alone, alone, centred_products=centred_products)[..., 0, 0]


def resolved(length: int, fewest_curves: ArrayLike) -> Mask:
    """Mark the terms that a record of so few curves can tell from 0 and π, along a new first axis.

    Nearer to 0 it has lost its power with its mean, and nearer to π its transform is almost real.
    """
    count, lowest = (length - 1) // 2 - 1, np.rint(length / np.asarray(fewest_curves)) - 1
    k = np.arange(count).reshape(-1, *[1] * lowest.ndim)
    return (k >= lowest) & (k < count - lowest // 2)


def _tapered(counts: Floats, moments: Complexes, phi: Complexes) -> Floats:
    """Count the pairs at each lag with the weights |e^(−2πit/L) − φ|²."""
    return counts * (1 + _squared(phi)) - 2 * (phi.conj() * moments).real


def _squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
