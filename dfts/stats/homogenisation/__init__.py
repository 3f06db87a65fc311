"""Finding a network's inhomogeneities by Bayesian segmentation, and correcting them jointly.

An inhomogeneity, called a fault in the code and in `faults.csv`, is a shift in a station's record
that its neighbours do not share. Each round cuts every station's difference from its neighbours
into segments, and then fits the segments of all stations at once. The rounds' mean gives the
references against which the faults are finally listed, dated and sized.

Sizes are in degrees Celsius. A station's months, or points, are counted on from one year into the
next.
"""
