"""Tests and distances that compare the spectra of two or more series."""

from dfts.stats.comparison.coherence import ZeroCoherenceResult, zero_coherence
from dfts.stats.comparison.distance_matrix import periodogram_distances
from dfts.stats.comparison.operators import EqualOperatorsResult, equal_operators
from dfts.stats.comparison.spectra import EqualSpectraResult, equal_spectra
from dfts.stats.comparison.unequal import (
    SpectralDistanceResult,
    equal_spectra_unequal,
    spectral_distance,
)

__all__ = [
    "EqualOperatorsResult",
    "EqualSpectraResult",
    "SpectralDistanceResult",
    "ZeroCoherenceResult",
    "equal_operators",
    "equal_spectra",
    "equal_spectra_unequal",
    "periodogram_distances",
    "spectral_distance",
    "zero_coherence",
]
