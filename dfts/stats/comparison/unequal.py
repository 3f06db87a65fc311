"""Do series of unequal lengths have the same spectrum, and how far apart are the spectra?

Preuß and Hildebrandt, "Comparing spectral densities of stationary time series with unequal
sample sizes" (2011).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dfts.stats.comparison.folding import Folded, SeriesStack, cross_terms, relative_distance
from dfts.stats.comparison.options import (
    MIN_CURVES,
    check_same_dimension,
    check_threshold,
    common_unit,
    normal_quantile,
)
from dfts.stats.series import Floats, Seed, closed_up

_ROUNDING = 1e-10


@dataclass(frozen=True)
class SpectralDistanceResult:
    statistic: float
    pvalue: float
    n_curves: tuple[int, ...]
    d2: float
    d2_error: float
    r2: float
    r2_error: float
    terms: tuple

    @property
    def distance(self) -> float:
        return float(np.sqrt(max(self.r2, 0.0)))

    def d2_bound(self, level: float = 0.95) -> float:
        return self.d2 + normal_quantile(level) * self.d2_error

    def r2_bound(self, level: float = 0.95) -> float:
        return self.r2 + normal_quantile(level) * self.r2_error

    def similarity_pvalue(self, threshold: float) -> float:
        check_threshold(threshold)
        return float(ndtr((self.r2 - threshold) / self.r2_error))


def equal_spectra_unequal(x: ArrayLike, y: ArrayLike, *more: ArrayLike) -> SpectralDistanceResult:
    names = ["x", "y", *(f"series {i + 3}" for i in range(len(more)))]
    series = [
        closed_up(one, minimum=MIN_CURVES, name=name)
        for one, name in zip([x, y, *more], names, strict=True)
    ]
    check_same_dimension(series)
    unit = common_unit(series)
    scalar = series[0].shape[1] == 1 and not more
    stack = SeriesStack(sorted(series, key=len), unit, scalar=scalar)
    folded = stack.fold(int(stack.lengths[0]))
    squares, cross = _summed_over_pairs(folded, scalar=scalar)

    total = max(squares.sum(), np.finfo(float).tiny ** 0.25)
    d2 = squares.sum() - cross.sum()
    r2 = float(relative_distance(squares.sum(), cross.sum()))
    d2_error = max(_standard_error(squares - cross), _ROUNDING * total)
    r2_error = max(_standard_error((1 - r2) * squares - cross) / total, _ROUNDING)
    null_error = max(_null_error(folded), _ROUNDING * total) if scalar else d2_error
    with np.errstate(over="ignore"):
        return SpectralDistanceResult(
            statistic=float(d2 / null_error),
            pvalue=float(ndtr(-d2 / null_error)),
            n_curves=tuple(map(len, series)),
            d2=float(d2 * unit * unit * unit * unit),
            d2_error=float(np.float64(d2_error) * unit * unit * unit * unit),
            r2=r2,
            r2_error=float(r2_error),
            terms=(squares*unit**4, cross*unit**4),
        )


def spectral_distance(x: ArrayLike, y: ArrayLike) -> SpectralDistanceResult:
    return equal_spectra_unequal(x, y)


def _summed_over_pairs(folded: Folded, *, scalar: bool) -> tuple[Floats, Floats]:
    """By frequency, Σ_{i<j} of the terms of (1/2π) ∫(‖F_i‖² + ‖F_j‖²)/2 and (1/2π) ∫⟨F_i, F_j⟩."""
    count = len(folded.lengths)
    squares = folded.squares.sum(axis=1) * (count - 1) / 2
    cross = np.zeros_like(squares)
    for i in range(count - 1):
        one, later = folded.part(slice(i, i + 1)), folded.part(slice(i + 1, None))
        terms = cross_terms(one, later, scalar=scalar).sum(axis=(1, 2))
        cross[: len(terms)] += terms
    return squares, cross


def _null_error(folded: Folded) -> float:
    """σ̂/√n₁, with σ̂² = Σ(I₁⁴ + I₂⁴)/(8n₁) + Re Σ I₁₂²(ω_k) I₂₁²(ω_{k+1})/(2n₁)."""
    first, second = folded.ordinates[..., 0].T
    cross = first * second.conj()
    own = (abs(first) ** 8 + abs(second) ** 8).sum() / 8
    shared = ((cross[:-1] * cross[1:].conj()) ** 2).real.sum() / 2
    return float(np.sqrt(max(own + shared, own / 4)) / folded.length)


def _standard_error(terms: Floats) -> float:
    """Of a sum of 1-dependent terms."""
    centred = terms - terms.mean()
    variance = centred @ centred
    return float(np.sqrt(max(variance + 2 * centred[:-1] @ centred[1:], variance / 2)))
