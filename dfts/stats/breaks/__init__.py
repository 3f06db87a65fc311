"""One break in the mean of a functional time series (Aue, Rice and Sönmez): test, date, size."""

from dfts.stats.breaks.options import METHODS, WINDOWS
from dfts.stats.breaks.single import MeanBreak, mean_break, mean_breaks

__all__ = ["METHODS", "WINDOWS", "MeanBreak", "mean_break", "mean_breaks"]
