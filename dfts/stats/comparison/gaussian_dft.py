"""DFTs drawn from their limiting distribution, for the bootstraps in the frequency domain."""

import numpy as np

from dfts.stats.comparison.smoothing import FLOOR
from dfts.stats.series import Complexes, Floats, Integers


class GaussianDft:
    """A sampler of independent J_k ~ N_C(0, F_k) for k = 1…⌊T/2⌋, so that J_k J_k* is Wishart.

    As in a centred real series, J_0 is zero and J at ω = π is real. F_k is `operators[node[k]]`,
    with `node` rising. Draws are in single precision, whose error is far below Monte Carlo's.
    """

    def __init__(self, operators: Complexes, node: Integers, length: int) -> None:
        self.length, self.dimension = length, operators.shape[-1]
        self.roots = np.empty((len(operators), 2 * self.dimension, 2 * self.dimension), np.float32)
        for start in range(0, len(operators), 256):
            self.roots[start : start + 256] = _real_roots(operators[start : start + 256])
        # Frequencies that share a node sit side by side, and are coloured by one product.
        self.node = node
        self.seat = np.arange(len(node)) - np.searchsorted(node, node)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw `count` DFTs, as (count, ⌊T/2⌋ + 1, 2, D) real and imaginary parts."""
        nodes, width, _ = self.roots.shape
        white = rng.standard_normal((count, len(self.node), width), np.float32)
        seated = np.zeros((nodes, self.seat.max() + 1, count, width), np.float32)
        seated[self.node, self.seat] = white.swapaxes(0, 1)
        coloured = (seated.reshape(nodes, -1, width) @ self.roots).reshape(seated.shape)
        parts = coloured[self.node, self.seat].swapaxes(0, 1).reshape(count, -1, 2, self.dimension)
        parts[:, 0] = 0
        if self.length % 2 == 0:
            parts[:, -1, 0] *= np.sqrt(2)
            parts[:, -1, 1] = 0
        return parts


def _real_roots(operators: Complexes) -> Floats:
    """Return matrices that take a row of 2D standard normals to (Re J, Im J), with J ~ N_C(0, F).

    Cholesky factors, unlike eigenvectors, have no arbitrary phase; the ridge admits a singular F.
    """
    trace = np.trace(operators, axis1=1, axis2=2).real
    ridge = (FLOOR * trace + FLOOR**3)[:, None, None] * np.eye(operators.shape[-1])
    root = np.linalg.cholesky((operators + ridge) / 2).mT
    return np.block([[root.real, root.imag], [-root.imag, root.real]])
