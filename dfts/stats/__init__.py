"""The mathematics, on plain (T, D) or (T,) arrays in which a missing curve is a row of NaN.

A series that is too short, constant, infinite or misshapen raises ValueError, as a bad option does.
"""

from dfts.stats.breaks import MeanBreak, mean_break
from dfts.stats.coherency import CoherenceResult, coherence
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
from dfts.stats.dpca import DynamicComponents, dynamic_components
from dfts.stats.multiple_breaks.covariance import covariance_break
from dfts.stats.multiple_breaks.segmentation import Break, MultipleBreaks, multiple_breaks
from dfts.stats.periodic_mean import PeriodicityResult, periodicity
from dfts.stats.second_order_stationarity import StationarityResult, stationarity
from dfts.stats.serial_correlation import PortmanteauResult, portmanteau
from dfts.stats.spectral_bands import AutocorrelationResult, autocorrelation
from dfts.stats.whiteness import WhiteNoiseResult, white_noise

__all__ = [
    "AutocorrelationResult",
    "Break",
    "CoherenceResult",
    "DynamicComponents",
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
    "autocorrelation",
    "coherence",
    "covariance_break",
    "dynamic_components",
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
