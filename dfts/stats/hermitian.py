"""The eigenproblems of many small Hermitian matrices, solved side by side.

LAPACK takes them one by one, and for a matrix of 21 rows most of its time is overhead. Here the
last axis runs over the matrices, so each step of the textbook method is one vectorised loop:
Householder's reflections to a real tridiagonal form, and then QR sweeps with Wilkinson's shift
(Golub and Van Loan, "Matrix computations", section 8.3). Complex numbers are kept as two parts.
"""

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.series import Complexes, Floats, Integers

MOST_ROWS = 128  # beyond this LAPACK is as fast
_ROUNDING = float(np.finfo(float).eps)
_TINY = 1e-140  # keeps 0/0 away, and a float can hold its square
_MOST_SWEEPS = 50  # for one eigenvalue; three or four are usual


class Eigenpairs:
    """The eigenvalues and eigenvectors φ_l of many Hermitian matrices.

    The matrices are given by the real and imaginary parts of their lower triangles, as
    (D, D, matrix), and are overwritten. Their entries have to be of a size whose square a float can
    hold.

    `values` are the eigenvalues as (matrix, l), descending. The φ_l are never formed, because the
    steps that lead to them are cheaper to apply to one vector.
    """

    def __init__(self, real: Floats, imag: Floats) -> None:
        diagonal, beside, *factors = _tridiagonalise(real, imag)
        self._reflections = real, imag, *factors
        self._rotations = _diagonalise(diagonal, beside)
        self._order = np.argsort(-diagonal.T, axis=1)
        self.values: Floats = np.take_along_axis(diagonal.T, self._order, axis=1)

    def filtered(self, x: Complexes, gains: Floats) -> Complexes:
        """Return Σ_l gain_l φ_l ⟨x, φ_l⟩, for x as (matrix, D) and gains laid out as `values`."""
        unsorted = np.empty(gains.shape[::-1])
        np.put_along_axis(unsorted.T, self._order, gains, axis=1)
        parts = np.array([x.real.T, x.imag.T], order="C")
        _reflect(*self._reflections, *parts, False)
        _rotate(*self._rotations, parts, False)
        parts *= unsorted
        _rotate(*self._rotations, parts, True)
        _reflect(*self._reflections, *parts, True)
        return (parts[0] + 1j * parts[1]).T


def eigenvalues(matrices: Complexes) -> Floats:
    """Return the descending eigenvalues of (matrix, D, D) positive semidefinite matrices."""
    if matrices.shape[1] > MOST_ROWS:
        return np.linalg.eigvalsh(matrices)[:, ::-1].astype(float)
    traces = np.einsum("mii->m", matrices).real
    units = np.where(traces > 0, traces, 1)
    side_by_side = np.moveaxis(matrices, 0, -1)
    parts = [np.divide(part, units, order="C") for part in (side_by_side.real, side_by_side.imag)]
    diagonal, beside, *_ = _tridiagonalise(*parts)
    _diagonalise(diagonal, beside)
    return np.sort((diagonal * units).T, axis=1)[:, ::-1]


@compiled
def _tridiagonalise(real: Floats, imag: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Reduce the matrices to real tridiagonal form, by A ← H*AH with H = I − τvv* for each column.

    Return the diagonal, the entries beside it, and the real and imaginary parts of each τ. Each v
    is left in its column, below the diagonal.
    """
    size, _, count = real.shape
    diagonal, beside = np.empty((size, count)), np.zeros((size, count))
    tau_real, tau_imag = np.zeros((size, count)), np.zeros((size, count))
    v, w = np.empty((2, size, count)), np.empty((2, size, count))
    for k in range(size):
        for m in range(count):
            diagonal[k, m] = real[k, k, m]
        if k + 1 < size:
            _choose_reflection(real, imag, k, v, beside[k], tau_real[k], tau_imag[k])
            _reflect_both_sides(real, imag, k + 1, v, w, tau_real[k], tau_imag[k])
    return diagonal, beside, tau_real, tau_imag


@compiled
def _choose_reflection(
    real: Floats, imag: Floats, k: int, v: Floats, beta: Floats, tau_real: Floats, tau_imag: Floats
) -> None:
    """Fill in the v, β and τ for which H* takes column k below the diagonal to (β, 0, …).

    β is real, and the first entry of v is 1.
    """
    size, _, count = real.shape
    for i in range(k + 1, size):
        for m in range(count):
            beta[m] += real[i, k, m] ** 2 + imag[i, k, m] ** 2
    for m in range(count):
        first = complex(real[k + 1, k, m], imag[k + 1, k, m])
        tau = scale = 0j
        beta[m] = 0.0 if beta[m] < _TINY**2 else -np.copysign(np.sqrt(beta[m]), first.real)
        if beta[m] != 0:
            tau, scale = 1 - first * (1 / beta[m]), 1 / (first - beta[m])
        tau_real[m], tau_imag[m] = tau.real, tau.imag
        v[0, k, m], v[1, k, m] = scale.real, scale.imag  # in a row that this v does not use
        real[k + 1, k, m] = v[0, k + 1, m] = 1
        imag[k + 1, k, m] = v[1, k + 1, m] = 0
    for i in range(k + 2, size):
        for m in range(count):
            entry = complex(real[i, k, m], imag[i, k, m]) * complex(v[0, k, m], v[1, k, m])
            real[i, k, m] = v[0, i, m] = entry.real
            imag[i, k, m] = v[1, i, m] = entry.imag


@compiled
def _reflect_both_sides(
    real: Floats, imag: Floats, start: int, v: Floats, w: Floats, tau_real: Floats, tau_imag: Floats
) -> None:
    """Replace A by H*AH in the rows and columns from `start`.

    H*AH = A − vw* − wv*, where w = τAv − ½|τ|²(v*Av)v.
    """
    size, _, count = real.shape
    for i in range(start, size):
        for m in range(count):
            w[0, i, m], w[1, i, m] = real[i, i, m] * v[0, i, m], real[i, i, m] * v[1, i, m]
        for j in range(start, i):
            for m in range(count):
                a, b = real[i, j, m], imag[i, j, m]
                w[0, i, m] += a * v[0, j, m] - b * v[1, j, m]
                w[1, i, m] += a * v[1, j, m] + b * v[0, j, m]
            for m in range(count):
                a, b = real[i, j, m], imag[i, j, m]
                w[0, j, m] += a * v[0, i, m] + b * v[1, i, m]
                w[1, j, m] += a * v[1, i, m] - b * v[0, i, m]
    form = np.zeros(count)
    for i in range(start, size):
        for m in range(count):
            form[m] += v[0, i, m] * w[0, i, m] + v[1, i, m] * w[1, i, m]
    for i in range(start, size):
        for m in range(count):
            a, b, c, d = tau_real[m], tau_imag[m], w[0, i, m], w[1, i, m]
            half = (a * a + b * b) * form[m] / 2
            w[0, i, m] = a * c - b * d - half * v[0, i, m]
            w[1, i, m] = a * d + b * c - half * v[1, i, m]
        for j in range(start, i + 1):
            for m in range(count):
                vi, vj = complex(v[0, i, m], v[1, i, m]), complex(v[0, j, m], -v[1, j, m])
                wi, wj = complex(w[0, i, m], w[1, i, m]), complex(w[0, j, m], -w[1, j, m])
                change = vi * wj + wi * vj
                real[i, j, m] -= change.real
                imag[i, j, m] -= change.imag


@compiled
def _diagonalise(diagonal: Floats, beside: Floats) -> tuple[Integers, Floats]:
    """Rotate tridiagonal matrices until their eigenvalues stand on the `diagonal`.

    Return each rotation's row, and its cosine and sine. All matrices sweep until the slowest has
    split off its last row, since a spare sweep does no harm.
    """
    size, count = diagonal.shape
    rows, turns, made = np.empty(2 * size**2, np.int64), np.empty((2 * size**2, 2, count)), 0
    negligible = np.zeros(count)
    for i in range(size):
        for m in range(count):
            entries = abs(diagonal[i, m]) + abs(beside[i, m])
            negligible[m] = max(negligible[m], _ROUNDING * entries)
    for last in range(size - 1, 0, -1):
        for _ in range(_MOST_SWEEPS):
            pending = 0
            for m in range(count):
                beside[last - 1, m] *= not abs(beside[last - 1, m]) <= negligible[m]
                pending += beside[last - 1, m] != 0
            if not pending:
                break
            if made + last > len(rows):
                rows, turns = np.concatenate((rows, rows)), np.concatenate((turns, turns))
            _sweep(diagonal, beside, turns[made : made + last])
            for i in range(last):
                rows[made + i] = i
            made += last
        else:
            raise ArithmeticError("the eigenvalues did not converge")
    return rows[:made], turns[:made]


@compiled
def _sweep(diagonal: Floats, beside: Floats, turns: Floats) -> None:
    """Make one shifted QR step in place: T − σI = QR, and then T ← RQ + σI.

    It takes one rotation for each row that `turns` has room for, and records them there.
    """
    last, _, count = turns.shape
    shift, pivot, cos, sin = np.empty(count), np.empty(count), np.ones(count), np.zeros(count)
    for m in range(count):
        half, e = (diagonal[last - 1, m] - diagonal[last, m]) / 2, beside[last - 1, m]
        root = np.copysign(np.sqrt(half * half + e * e) + _TINY, half)
        shift[m] = diagonal[last, m] - e * e / (half + root)
        pivot[m] = diagonal[0, m] - shift[m]
    for i in range(last):
        for m in range(count):
            p, e = pivot[m] + np.copysign(_TINY, pivot[m]), beside[i, m]
            norm = np.sqrt(p * p + e * e)
            turns[i, 0, m], turns[i, 1, m] = p * (1 / norm), e * (1 / norm)
            sin[m] *= norm
        for m in range(count if i else 0):
            beside[i - 1, m] = sin[m]
        for m in range(count):
            c, s, below = turns[i, 0, m], turns[i, 1, m], diagonal[i + 1, m]
            following = c * (below - shift[m]) - s * cos[m] * beside[i, m]
            diagonal[i, m] = cos[m] * pivot[m] + below - c * following
            pivot[m], cos[m], sin[m] = following, c, s
    for m in range(count):
        beside[last - 1, m] = sin[m] * pivot[m]
        diagonal[last, m] = cos[m] * pivot[m] + shift[m]


@compiled
def _rotate(rows: Integers, turns: Floats, x: Floats, back: bool) -> None:
    """Rotate x in place from the tridiagonal form's coordinates to its eigenvectors', or `back`."""
    sign = -1.0 if back else 1.0
    for step in range(len(rows)):
        turn = len(rows) - 1 - step if back else step
        i = rows[turn]
        for part in range(2):
            for m in range(x.shape[2]):
                c, s = turns[turn, 0, m], sign * turns[turn, 1, m]
                upper, lower = x[part, i, m], x[part, i + 1, m]
                x[part, i, m], x[part, i + 1, m] = c * upper + s * lower, c * lower - s * upper


@compiled
def _reflect(
    real: Floats,
    imag: Floats,
    tau_real: Floats,
    tau_imag: Floats,
    x_real: Floats,
    x_imag: Floats,
    back: bool,
) -> None:
    """Replace x by Q*x, or by Qx if `back`, where Q is the product of the reflections."""
    size, _, count = real.shape
    along_real, along_imag = np.empty((2, count))
    for step in range(size - 1):
        k = size - 2 - step if back else step
        along_real[:] = along_imag[:] = 0
        for i in range(k + 1, size):
            for m in range(count):
                along_real[m] += real[i, k, m] * x_real[i, m] + imag[i, k, m] * x_imag[i, m]
                along_imag[m] += real[i, k, m] * x_imag[i, m] - imag[i, k, m] * x_real[i, m]
        for m in range(count):
            tau = complex(tau_real[k, m], tau_imag[k, m] if back else -tau_imag[k, m])
            along = tau * complex(along_real[m], along_imag[m])
            along_real[m], along_imag[m] = along.real, along.imag
        for i in range(k + 1, size):
            for m in range(count):
                x_real[i, m] -= real[i, k, m] * along_real[m] - imag[i, k, m] * along_imag[m]
                x_imag[i, m] -= real[i, k, m] * along_imag[m] + imag[i, k, m] * along_real[m]
