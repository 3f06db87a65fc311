"""Whether a change is a step or a steady trend."""

import numpy as np

from dfts.stats.breaks.cusum import centre
from dfts.stats.breaks.prewhitening import prewhitened_variance
from dfts.stats.series import Floats, Integers


def better_fit(curves: Floats, times: Integers, index: int) -> str:
    """Which suits (n, D) curves better: a "step" after `index` of them, or a "trend" in `times`.

    The step has one more parameter, its date, and pays Akaike's price for it: twice the long-run
    variance along the shift.
    """
    centred, n = centre(curves), len(curves)
    centred /= np.abs(centred).max()
    step, line = (np.arange(n) >= index) - (n - index) / n, times - times.mean()
    shift, slope = step @ centred / (step @ step), line @ centred / (line @ line)
    advantage = (step @ step) * (shift @ shift) - (line @ line) * (slope @ slope)  # in squares
    if advantage <= 0:
        return "trend"
    residual = centred @ shift - step * (shift @ shift)
    return "step" if advantage > 2 * prewhitened_variance(residual) / (shift @ shift) else "trend"
