"""The checks against NOAA's flags, on stations that the limits were not set on."""

import pytest
from studies.checks import TUNED_WEST_OF, flag_scores, with_rejected


@pytest.mark.slow("sweep")
@pytest.mark.parametrize("variable", ["tmin", "tmax", "prcp"])
def test_most_of_what_noaa_rejected_is_found_and_little_else(real_data, variable):
    network = with_rejected(real_data, variable)
    scores = flag_scores([network.select(network.longitude >= TUNED_WEST_OF)])
    assert scores["GNORSTX found, %"] >= 70
    assert scores["DK found, %"] >= 90
    assert scores["others in 10,000"] <= 3
