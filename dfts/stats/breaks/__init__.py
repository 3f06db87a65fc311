"""Testing, dating and sizing one break in the mean of a series, after Aue, Rice and Sönmez."""

from dfts.stats.breaks.options import METHODS, WINDOWS
from dfts.stats.breaks.single import MeanBreak, mean_break, mean_breaks

__all__ = ["METHODS", "WINDOWS", "MeanBreak", "mean_break", "mean_breaks"]
