"""Quality control: the checks that find wrong values in a station's record.

A record is a float32 array over the points of a `Months` calendar, in °C or mm, with NaN for gaps.
"""
