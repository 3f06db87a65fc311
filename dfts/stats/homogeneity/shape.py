"""Whether a change is a step or a steady trend."""

import numpy as np

from dfts.stats.breaks.cusum import centre
from dfts.stats.breaks.prewhitening import prewhitened_variance
from dfts.stats.removal import remove_steps
from dfts.stats.series import Floats, Integers


def better_fit(curves: Floats, times: Integers, index: int) -> str:
    """Which suits (n, D) curves better: a "step" after `index` of them, or a "trend" in `times`.

    The step has one more parameter, its date, and pays Akaike's price for it: twice the long-run
    variance along the shift.
    """
    centred, time = centre(curves), times - times.mean()
    centred = centred / np.abs(centred).max()
    around_step = remove_steps(centred, [index])
    around_line = centred - np.outer(time, time @ centred / (time @ time))
    shift = centred[index:].mean(axis=0) - centred[:index].mean(axis=0)
    step, line = (around_step**2).sum(), (around_line**2).sum()
    if line <= step:
        return "trend"
    price = 2 * prewhitened_variance(around_step @ shift) / (shift @ shift)
    return "step" if step + price < line else "trend"
