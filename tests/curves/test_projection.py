import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfts.curves.bases import Basis
from dfts.curves.projection import project
from dfts.curves.season import remove_cycles


def coordinates(time_chunks, basis):
    return project(time_chunks, basis).series


def literal_coordinates(curves, functions):
    points = curves.shape[1]
    kept = [t for t, curve in enumerate(curves) if np.isfinite(curve).mean() >= 0.8]
    normal = functions @ np.linalg.lstsq(functions, np.nanmean(curves[kept], axis=0))[0]
    series = np.full((len(curves), functions.shape[1]), np.nan)
    for t in kept:
        anomaly = curves[t] - normal
        seen = np.flatnonzero(np.isfinite(anomaly))
        filled = anomaly.copy()
        for i in np.flatnonzero(np.isnan(anomaly)):
            left, right = seen[seen < i], seen[seen > i]
            is_short = left.size and right.size and right[0] - left[-1] - 1 <= 3
            filled[i] = np.interp(i, seen, anomaly[seen]) if is_short else anomaly[seen].mean()
        series[t] = (filled + normal) @ functions / points
    return series


def gappy_curves(seed, points=60):
    rng = np.random.default_rng(seed)
    curves = 10 * np.cos(np.linspace(0, 6, points)) + rng.standard_normal((25, points))
    for curve in curves[1:]:
        for start in rng.integers(-2, points, rng.integers(0, 6)):
            curve[max(start, 0) : max(start + rng.integers(1, 6), 0)] = np.nan
    return curves


@given(st.integers(0, 10**6), st.sampled_from(["fourier:7", "bspline:9", "grid"]))
def test_matches_the_literal_rule(seed, name):
    curves, basis = gappy_curves(seed), Basis.named(name, 60)
    [fast] = coordinates(lambda: [curves[None]], basis)
    np.testing.assert_allclose(fast, literal_coordinates(curves, basis.functions), atol=1e-10)


@pytest.mark.parametrize("dtype", ["float16", "float32", ">f4", ">f8"])
def test_any_precision_and_layout_will_do_and_infinities_are_gaps(dtype):
    curves, basis = gappy_curves(3).astype(dtype), Basis.named("fourier:7", 60)
    given = np.asfortranarray(np.where(np.isnan(curves), -np.inf, curves).astype(dtype))
    expected = literal_coordinates(curves.astype(float), basis.functions)
    np.testing.assert_allclose(coordinates(lambda: [given[None]], basis)[0], expected, atol=1e-10)


def test_time_chunks_give_the_same_as_the_whole():
    block, basis = np.array([gappy_curves(1), gappy_curves(2)]), Basis.named("fourier:7", 60)
    pieces = coordinates(lambda: np.array_split(block, 4, axis=1), basis)
    np.testing.assert_allclose(pieces, coordinates(lambda: [block], basis), atol=1e-12)


@pytest.mark.parametrize(("missing", "kept"), [(73, True), (74, False)])
def test_a_curve_needs_eighty_percent(missing, kept):
    curves = np.ones((1, 2, 365))
    curves[0, 1, :missing] = np.nan
    series = coordinates(lambda: [curves], Basis.named(None, 365))
    assert np.isfinite(series[0, 1]).all() == kept


def test_a_season_missing_every_year_does_not_blow_the_coordinates_up():
    curves = np.random.default_rng(0).normal(15, 3, (1, 40, 365))
    curves[:, :, 100:170] = np.nan
    series = coordinates(lambda: [curves], Basis.named(None, 365))
    assert np.abs(series[0, :, 0] - 15).max() < 1
    assert np.abs(series[0, :, 1:]).max() < 1


def test_the_season_goes_and_the_mean_stays():
    angle = 2 * np.pi * np.arange(1461) / 365.25
    series = 7 + np.column_stack([5 * np.cos(angle + 1), 2 * np.sin(3 * angle)])
    series[100:130] = np.nan
    adjusted = remove_cycles(series, 365.25)
    np.testing.assert_allclose(adjusted[130:] - np.nanmean(series, axis=0), 0, atol=1e-10)
    assert np.isnan(adjusted[100:130]).all()


def test_under_two_years_keep_their_season():
    series = np.cos(2 * np.pi * np.arange(700) / 365.25)[:, None]
    np.testing.assert_array_equal(remove_cycles(series, 365.25), series)
