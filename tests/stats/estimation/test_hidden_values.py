"""The study of hidden values: its scores, and what it finds in real records."""

import numpy as np
import pytest
from studies.filling import TRIALS, Network, fill_hidden, hide, scores

from tests.stats.estimation.made_up_networks import CALENDARS, temperatures


def test_scores_of_a_filling_that_is_one_degree_too_warm():
    rng, months = np.random.default_rng(0), CALENDARS["360"](12)
    network = Network(temperatures(rng, months, 30), months, np.zeros(30), np.zeros(30), False)
    kinds = hide(network, rng)
    found = scores(network, kinds, network.values + 1, np.where(kinds == 3, 0.5, 0.52))
    assert (found["filled"], found["RMS"], found["RMS of months"]) == pytest.approx((1, 1, 1))
    assert (found["single"], found["30 days"], found["two years"]) == (1, 1, 0)
    assert found["high"] > 1 > found["low"]


@pytest.mark.slow("sweep")
@pytest.mark.parametrize("variable", ["tmin", "prcp"])
def test_real_gaps_are_covered_and_keep_their_counts(real_data, variable):
    for network, kinds in TRIALS["daily"].cases(real_data, "ushcn_east", variable, [1]):
        found = scores(network, kinds, *fill_hidden(network, kinds))
        assert found["filled"] > 0.99
        assert 0.93 < found["covered"] < 0.97
        for count in {"high", "low", "wet"} & set(found):
            assert found[count] == pytest.approx(1, abs=0.1)
