import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32)
lengths = st.integers(16, 50)
dimensions = st.integers(1, 4)
units = st.sampled_from([1e-150, 1e-3, -7.0, 1e150])


def curves(rng, length, dimension):
    """A moving average whose cross-spectra have imaginary parts."""
    noise = rng.standard_normal((length + 1, dimension))
    return noise[1:] + noise[:-1] @ rng.normal(0, 0.5, (dimension, dimension))


def rotation(rng, dimension):
    return np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]


def rates(study, table, setting, runs):
    """The mean of each outcome over the first runs of one row of a study."""
    (row,) = (e for e in study.EXPERIMENTS if e.table.startswith(table) and e.setting == setting)
    outcomes = row.repeat(range(runs))
    return {name: np.mean([outcome[name] for outcome in outcomes]) for name in outcomes[0]}


def agrees(rate, expected, runs):
    """Whether a rate lies within three Monte Carlo standard errors of its expected value."""
    return abs(rate - expected) <= 3 * np.sqrt(expected * (1 - expected) / runs)
