"""The frame of a map, and the shores within it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.report.maps import Map, _world_coastlines, shores

LAND = {"Paris": (2.3, 48.9), "Denver": (-105, 39.7), "Chukotka": (-175, 66.5), "Pole": (10, -88)}
WATER = {"Biscay": (-5, 45), "Superior": (-87.5, 47.6), "Caspian": (51, 42), "Bering": (180, 58)}


def map_of(*places):
    return Map.of(SimpleNamespace(stations=pd.DataFrame(places, columns=["longitude", "latitude"])))


def is_land(rings, x, y):
    """Whether the rings wind around the point."""
    angles = [np.unwrap(np.arctan2(ring[:, 1] - y, ring[:, 0] - x)) for ring in rings]
    return abs(sum(each[-1] - each[0] for each in angles)) > np.pi


@pytest.mark.parametrize("name", LAND | WATER)
@pytest.mark.parametrize("turn", [0, 360])
def test_known_places_are_land_or_water(name, turn):
    x, y = (LAND | WATER)[name]
    near = shores((x + turn - 3, x + turn + 3), (y - 2, y + 2))
    assert is_land(near, x + turn, y) == (name in LAND)


def test_cutting_leaves_the_land_in_the_frame_as_it_is():
    near = shores((3, 9), (50, 56))
    whole = [ring + np.array([turn, 0]) for ring in _world_coastlines()[0] for turn in (0, 360)]
    whole = [
        ring for ring in whole if (ring.min(0) < (9, 56)).all() and (ring.max(0) > (3, 50)).all()
    ]
    points = np.random.default_rng(0).uniform((3, 50), (9, 56), (100, 2))
    expected = [is_land(whole, *point) for point in points]
    assert [is_land(near, *point) for point in points] == expected
    assert 20 < sum(expected) < 80
    assert sum(map(len, near)) < sum(map(len, whole)) / 10


@pytest.mark.parametrize(
    ("given", "drawn"),
    [
        ([178, -179], [178, 181]),
        ([355, 5], [-5, 5]),
        ([270, 280], [-90, -80]),
        ([-20, 60, 130, -170], [-20, 60, 130, 190]),  # crosses both Greenwich and the date line
        ([-150, -60, 30, 120], [-150, -60, 30, 120]),
    ],
)
def test_a_network_stays_whole(given, drawn):
    places = map_of(*((x, 60) for x in given))
    assert places.x.tolist() == drawn
    assert places.aspect == pytest.approx(2)


def test_the_world_is_drawn_once_and_ends_at_the_poles():
    places = map_of(*zip(range(-175, 180, 10), np.linspace(-90, 88, 36), strict=True))
    assert (places.x_limits, places.y_limits) == ((-180, 180), (-90, 90))
    for name, place in (LAND | WATER).items():
        assert is_land(places.shores, *place) == (name in LAND)


def test_one_station_gets_its_surroundings_and_a_town_gets_no_coarse_shores():
    assert is_land((around := map_of(WATER["Biscay"])).shores, -4, 43)
    assert np.ptp(around.x_limits) > 10
    assert map_of((4.85, 52.35), (4.95, 52.4)).shores is None
    assert map_of((-140, -40), (-135, -45)).shores == []


def test_the_figure_has_the_shores(full):
    for axes in dfts.plot(full, figure="map").axes:
        [land] = axes.patches
        assert land.get_path().contains_point((10, 50))
        assert not land.get_path().contains_point((6, 54.2))
