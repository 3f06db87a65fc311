import numpy as np
import pytest

from dfts.stats import whitening
from dfts.stats.fourier import dft, fourier_frequencies, smoothed_operator


def literal_operators(transform, bandwidth):
    return smoothed_operator(transform, fourier_frequencies(len(transform)), bandwidth)


def literal_whitening(transform, bandwidth, components, rng):
    """Z_j at all T frequencies, from eigenvectors that are given random phases."""
    whitened = np.zeros_like(transform)
    for j, operator in enumerate(literal_operators(transform, bandwidth)):
        values, vectors = np.linalg.eigh(operator)
        for value, vector in zip(values[-components:], vectors.T[-components:], strict=True):
            phi = vector * np.exp(2j * np.pi * rng.random())
            whitened[j] += phi * np.vdot(phi, transform[j]) / np.sqrt(value)
    return whitened


@pytest.mark.parametrize(
    ("length", "dimension", "bandwidth"),
    [(40, 5, 0.5), (41, 5, 1), (40, 5, 1), (31, 25, 0.5), (600, 3, 0.2), (300, 3, 0.03)],
)
@pytest.mark.parametrize("keep", [True, False])
def test_eigenpairs_whiten_as_the_formula_does_whatever_their_phase(
    length, dimension, bandwidth, keep, monkeypatch
):
    if not keep:
        monkeypatch.setattr(whitening, "_KEPT_ENTRIES", 0)
        monkeypatch.setattr(whitening, "_BATCH_ENTRIES", 200)
        monkeypatch.setattr(whitening, "MOST_ROWS", 3)
    rng = np.random.default_rng(length)
    transform = dft(rng.normal(size=(length, dimension)))
    whitened, *_ = whitening.whiten_by_eigenpairs(transform, bandwidth, lambda values: 2)
    expected = literal_whitening(transform, bandwidth, 2, rng)
    np.testing.assert_allclose(whitened, expected[: length // 2 + 1], atol=1e-7)


@pytest.mark.parametrize("length", [40, 41])
def test_coordinates_whiten_as_the_formula_does(length):
    transform = dft(np.random.default_rng(0).normal(size=(length, 4)))
    expected = transform / np.sqrt(np.einsum("jll->jl", literal_operators(transform, 0.4)))
    whitened = whitening.whiten_by_coordinates(transform, 0.4)
    np.testing.assert_allclose(whitened, expected[: length // 2 + 1], atol=1e-10)
