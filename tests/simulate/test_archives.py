import numpy as np

from dfts.simulate.archives import SyntheticArchive


def values(start=0, **design):
    model = SyntheticArchive({"curves": 40, **design})
    station = model.station(1)
    return model.values(station, model.coordinates(station)[start:], start)


def test_daily_weather_leaves_the_coordinates_as_they_were_planted():
    days = values() - values(daily_weather=0)
    assert days[:, :60].std() > 1.5 * days[:, 170:230].std() > 2
    np.testing.assert_allclose(SyntheticArchive({}).basis.project(days), 0, atol=1e-5)


def test_a_time_chunk_is_the_same_alone_as_in_the_whole():
    np.testing.assert_allclose(values(start=25, missing=0.1), values(missing=0.1)[25:], atol=1e-5)
