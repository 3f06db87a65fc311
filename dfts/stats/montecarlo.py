"""Random streams, Monte Carlo p-values and false discovery control."""

import hashlib

import numpy as np

from dfts.stats.series import Floats

LEVEL = 0.05  # what "significant" means, in the analyses and in what is said of its results
SMALLEST_PVALUE = 1e-200  # a tail that underflows is reported as this, never as 0


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """Return a random generator that depends only on the seed and the names, not on task order."""
    digest = hashlib.sha256(repr((int(seed), *map(str, names))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def monte_carlo_pvalue(null: Floats, observed: float) -> float:
    """Return (1 + #{null ≥ observed})/(1 + draws). The observed value counts, so it is never 0."""
    return float((1 + np.count_nonzero(null >= observed)) / (1 + len(null)))


def batch_sizes(draws: int, batch: int) -> list[int]:
    """Return the sizes of the batches that make up `draws`, each from 1 up to `batch`."""
    batch = max(batch, 1)
    return [min(batch, draws - done) for done in range(0, draws, batch)]


def qvalues(pvalues: Floats) -> Floats:
    """Return Benjamini–Hochberg q-values. A NaN is a test that was not made, and does not count."""
    # `scipy.stats.false_discovery_control` gives the same values, but importing `scipy.stats` takes
    # half a second, which every command that writes q-values would pay.
    q, count = np.full(len(pvalues), np.nan), np.count_nonzero(~np.isnan(pvalues))
    falling = np.argsort(pvalues)[:count][::-1]
    q[falling] = np.minimum.accumulate(pvalues[falling] * (count / np.arange(count, 0, -1)))
    return q.clip(0, 1)


def lottery(seed: int, names: np.ndarray, count: int) -> np.ndarray:
    """Return the sorted positions of `count` names drawn at random.

    The same names are drawn whatever order they stand in.
    """
    tickets = [hashlib.sha256(f"{seed} {name}".encode()).hexdigest() for name in names]
    return np.sort(np.argsort(tickets)[:count])
