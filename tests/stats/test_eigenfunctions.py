import numpy as np
import pytest

from dfts.curves.bases import Basis
from dfts.stats.spectrum import eigenfunctions, estimate_spectrum


@pytest.mark.parametrize("name", ["fourier:7", "bspline:6", "grid"])
def test_they_solve_the_kernel_s_eigenproblem_on_the_grid(name):
    basis, rng = Basis.named(name, 24), np.random.default_rng(0)
    noise = rng.normal(size=(201, basis.size))
    series = noise[1:] + noise[:-1] @ rng.normal(size=(basis.size, basis.size))
    functions, values, shares = eigenfunctions(
        estimate_spectrum(series, 4, "quadratic", None).operator, basis.functions, 3
    )
    # The spectrum of the curves' own values is the kernel f(u, v), and 1/24 is dv.
    kernels = estimate_spectrum(basis.evaluate(series), 4, "quadratic", None).operator / 24
    for kernel, own, eigenvalues, share in zip(kernels, functions, values, shares, strict=True):
        np.testing.assert_allclose(eigenvalues, np.sort(np.linalg.eigvals(kernel).real)[:-4:-1])
        np.testing.assert_allclose(kernel @ own.T, eigenvalues * own.T, atol=1e-9)
        np.testing.assert_allclose(own @ own.conj().T / 24, np.eye(3), atol=1e-9)
        np.testing.assert_allclose(share, eigenvalues / np.trace(kernel).real)
        peaks = own[range(3), np.abs(own).argmax(axis=1)]
        np.testing.assert_allclose(peaks, np.abs(peaks))
    np.testing.assert_allclose(functions[[0, -1]].imag, 0, atol=1e-9)


def test_rounding_does_not_choose_between_the_peaks_of_a_sine():
    basis, rng = Basis.named("fourier:5", 24), np.random.default_rng(0)
    errors = 1e-7 * rng.normal(size=(20, 5, 5))
    operators = np.diag([1, 9, 1, 1, 1]) + errors + errors.swapaxes(1, 2)
    functions, _, _ = eigenfunctions(operators, basis.functions, 1)
    np.testing.assert_allclose(functions[:, 0], [basis.functions[:, 1]] * 20, atol=1e-6)
