import numpy as np
import pytest

from dfts.stats import hermitian

COUNT = 13  # no multiple of a vector's width


def with_eigenvalues(values, rng):
    shape = (COUNT, len(values), len(values))
    axes = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))[0]
    return (axes * values) @ axes.conj().mT


def wilkinson(size):
    """Tridiagonal, with pairs of eigenvalues that agree to many digits."""
    diagonal = np.abs(np.arange(size) - size // 2) + 2.0
    return np.diag(diagonal) + np.eye(size, k=1) + np.eye(size, k=-1)


def matrices_of(kind, size, rng):
    spread, rows = rng.random(size), np.arange(size)
    make = {
        "spread": lambda: with_eigenvalues(spread, rng),
        "graded": lambda: with_eigenvalues(np.geomspace(1, 1e-20, size), rng),
        "repeated": lambda: with_eigenvalues(1.0 + rows % 2, rng),
        "of rank one": lambda: with_eigenvalues(rows == 0, rng),
        "real": lambda: with_eigenvalues(spread, rng).real,
        "diagonal": lambda: np.diag(spread),
        "zero": lambda: np.zeros((size, size)),
        "in blocks": lambda: with_eigenvalues(spread, rng) * (rows[:, None] // 3 == rows // 3),
        "with faint rows": lambda: with_eigenvalues(spread, rng) / 1e9 ** (rows[:, None] + rows),
        "wilkinson": lambda: wilkinson(size),
    }
    if kind == "mixed":
        return np.array([matrices_of(each, size, rng)[0] for each in make])
    with np.errstate(over="ignore"):
        return np.broadcast_to(make[kind](), (COUNT, size, size)).astype(complex)


KINDS = ["spread", "graded", "repeated", "of rank one", "real", "diagonal", "zero", "in blocks"]
KINDS += ["with faint rows", "wilkinson", "mixed"]


@pytest.mark.parametrize("size", [1, 2, 3, 21, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_a_function_of_the_matrices_is_what_lapack_makes_it(kind, size):
    rng = np.random.default_rng(size)
    matrices = matrices_of(kind, size, rng)
    x = rng.normal(size=(len(matrices), size, 2)) @ [1, 1j]
    values, vectors = np.linalg.eigh(matrices)
    expected = np.einsum("mdl,ml,mel,me->md", vectors, np.cos(values), vectors.conj(), x)

    lower = np.moveaxis(np.where(np.tri(size), matrices, complex(np.nan, np.nan)), 0, -1)
    found = hermitian.Eigenpairs(lower.real.copy(), lower.imag.copy())
    np.testing.assert_allclose(found.values, values[:, ::-1], rtol=0, atol=1e-12)
    np.testing.assert_allclose(found.filtered(x, np.cos(found.values)), expected, 0, 1e-12)


@pytest.mark.parametrize("unit", [1e-250, 1, 1e250])
@pytest.mark.parametrize("size", [1, 21, hermitian.MOST_ROWS + 1])
def test_eigenvalues_are_those_of_lapack_in_any_unit(size, unit):
    matrices = matrices_of("mixed", size, np.random.default_rng(0))
    expected = np.linalg.eigvalsh(matrices)[:, ::-1]
    np.testing.assert_allclose(hermitian.eigenvalues(matrices * unit) / unit, expected, 0, 1e-12)


def test_a_matrix_that_is_not_a_number_is_refused():
    with pytest.raises(ArithmeticError, match="did not converge"):
        hermitian.eigenvalues(np.full((2, 3, 3), complex(np.nan)))
