"""Importing this starts numba, which takes half a second, once for all the forked workers."""

import gc

import numpy as np

from dfts.stats.breaks.null_distribution import break_pvalue

break_pvalue(1.0, np.ones(2), 30)
gc.freeze()
