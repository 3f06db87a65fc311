import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfts.curves.bases import Basis


@given(st.sampled_from(["fourier", "bspline"]), st.integers(1, 60), st.integers(1, 400))
def test_every_basis_is_orthonormal_and_within_its_grid(kind, size, points):
    basis = Basis.named(f"{kind}:{size}", points)
    assert basis.size == min(size, points)
    gram = basis.functions.T @ basis.functions / points
    np.testing.assert_allclose(gram, np.eye(basis.size), atol=1e-10)


@pytest.mark.parametrize(
    ("period", "points", "name"),
    [
        ("year", 365, "fourier:21"),
        ("year", 12, "grid"),
        ("day", 48, "grid"),
        ("day", 49, "bspline:24"),
    ],
)
def test_defaults(period, points, name):
    assert str(Basis.named(None, points, period)) == name


def test_fourier_coordinates_are_inner_products():
    u = (np.arange(365) + 0.5) / 365
    curve = 3 + 2 * np.sqrt(2) * np.cos(2 * np.pi * u) - np.sqrt(2) * np.sin(4 * np.pi * u)
    basis = Basis.named("fourier:5", 365)
    np.testing.assert_allclose(basis.project(curve), [3, 0, 2, -1, 0], atol=1e-12)
    assert basis.level(basis.project(curve)) == pytest.approx(3)


def test_splines_reproduce_a_cubic():
    u = (np.arange(100) + 0.5) / 100
    basis = Basis.named("bspline:8", 100)
    np.testing.assert_allclose(basis.evaluate(basis.project(u**3 - u)), u**3 - u, atol=1e-12)


def test_the_grid_divides_by_the_root_of_its_size():
    np.testing.assert_allclose(Basis.named("grid", 4).project(np.arange(4.0)), np.arange(4) / 2)


@pytest.mark.parametrize("name", ["fourier", "fourier:0", "wavelet:8", "grid"])
def test_a_bad_or_huge_basis_is_refused(name):
    with pytest.raises(ValueError, match="bspline:"):
        Basis.named(name, 1440)
