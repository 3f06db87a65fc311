import pickle

import numpy as np
import pytest
from scipy import stats
from studies.stationarity import EXPERIMENTS

from dfts.simulate.stationarity_models import stationarity_model
from tests.stats.rates import assert_rate


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("normal", stats.norm()),
        ("t19", stats.t(19)),
        ("t5", stats.t(5)),
        ("beta", stats.beta(6, 6)),
    ],
)
def test_innovations_have_the_stated_variances_and_tails(name, distribution):
    x = stationarity_model("a", 10_000, np.random.default_rng(0), innovations=name)
    x /= np.exp(np.arange(15) / 20)
    assert np.mean(x**2) == pytest.approx(1, abs=0.04)
    assert_rate(x > 3, distribution.sf(distribution.mean() + 3 * distribution.std()))


def test_the_break_doubles_the_variance():
    x = stationarity_model("f", 4000, np.random.default_rng(0))[:, 8:]
    assert x[1500:].var() / x[:1500].var() == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("name", "message"), [("d printed", "negative"), ("z", "one of")])
def test_impossible_models_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        stationarity_model(name, 512, np.random.default_rng(0))


def test_every_experiment_travels_and_fills_its_published_columns():
    for experiment in pickle.loads(pickle.dumps(EXPERIMENTS)):
        (outcome,) = experiment.repeat([0])
        assert set(experiment.published) <= set(outcome)
