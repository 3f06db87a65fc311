"""The mathematics, on plain (T, D) or (T,) arrays in which a missing curve is a row of NaN."""

from dfts.stats.breaks import mean_break
from dfts.stats.comparison import (
    equal_operators,
    equal_spectra,
    equal_spectra_unequal,
    spectral_distance,
    zero_coherence,
)
from dfts.stats.homogeneity.covariance import covariance_break
from dfts.stats.homogeneity.segmentation import multiple_breaks
from dfts.stats.second_order_stationarity import stationarity
from dfts.stats.serial_correlation import portmanteau
from dfts.stats.whiteness import white_noise

__all__ = [
    "covariance_break",
    "equal_operators",
    "equal_spectra",
    "equal_spectra_unequal",
    "mean_break",
    "multiple_breaks",
    "portmanteau",
    "spectral_distance",
    "stationarity",
    "white_noise",
    "zero_coherence",
]
