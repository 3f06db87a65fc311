"""The mathematics, on plain (T, D) or (T,) arrays in which a missing curve is a row of NaN.

A series that is too short, constant, infinite or misshapen raises ValueError, as a bad option does.
"""

from dfts.stats.breaks import MeanBreak, mean_break
from dfts.stats.comparison import (
    EqualOperatorsResult,
    EqualSpectraResult,
    SpectralDistanceResult,
    ZeroCoherenceResult,
    equal_operators,
    equal_spectra,
    equal_spectra_unequal,
    spectral_distance,
    zero_coherence,
)
from dfts.stats.multiple_breaks.covariance import covariance_break
from dfts.stats.multiple_breaks.segmentation import Break, MultipleBreaks, multiple_breaks
from dfts.stats.periodic_mean import PeriodicityResult, periodicity
from dfts.stats.second_order_stationarity import StationarityResult, stationarity
from dfts.stats.serial_correlation import PortmanteauResult, portmanteau
from dfts.stats.whiteness import WhiteNoiseResult, white_noise

__all__ = [
    "Break",
    "EqualOperatorsResult",
    "EqualSpectraResult",
    "MeanBreak",
    "MultipleBreaks",
    "PeriodicityResult",
    "PortmanteauResult",
    "SpectralDistanceResult",
    "StationarityResult",
    "WhiteNoiseResult",
    "ZeroCoherenceResult",
    "covariance_break",
    "equal_operators",
    "equal_spectra",
    "equal_spectra_unequal",
    "mean_break",
    "multiple_breaks",
    "periodicity",
    "portmanteau",
    "spectral_distance",
    "stationarity",
    "white_noise",
    "zero_coherence",
]
