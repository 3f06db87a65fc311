"""Quick versions of the studies."""

import pickle

import numpy as np
import pytest
from studies import breaks, levels

from dfts.simulate.break_models import daily_noise, noise, with_break
from dfts.stats.breaks import METHODS, mean_break
from dfts.stats.montecarlo import stream
from tests.stats.rates import RUNS, Documented, assert_level, outcomes


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("setting", "size"),
    [
        ("iid, n = 50", Documented(0.056, 10_000)),
        ("iid, n = 100", Documented(0.051, 10_000)),
        ("AR(0.5), n = 50", Documented(0.031, 10_000)),
        ("AR(0.5), n = 100", Documented(0.034, 10_000)),
        ("FAR(1), n = 50", Documented(0.055, 10_000)),
        ("FAR(1), n = 100", Documented(0.047, 10_000)),
        ("bootstrap", Documented(0.036, 4000)),
        ("bartlett", Documented(0.075, 4000)),
        ("fpca", Documented(0.021, 4000)),
        ("aligned", Documented(0.062, 4000)),
    ],
)
def test_size(setting, size):
    assert_level(outcomes(levels, "One break", setting, 1500)["size"], size)


@pytest.mark.slow("montecarlo")
def test_size_on_persistent_daily_scores():
    samples = (daily_noise(stream(0, run), 1000, 0.5, 0.4).curves[:, :6] for run in range(RUNS))
    assert_level([mean_break(x).pvalue <= 0.05 for x in samples])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_a_clear_break(method):
    rng, draws = np.random.default_rng(0), 19 if method == "bootstrap" else None
    for _ in range(30):
        curves, _ = with_break(noise(rng, 100), 0.5, 0.5, 5)
        assert mean_break(curves, method, draws=draws, rng=rng).pvalue <= 0.05


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("theta", "coverage"),
    [(0.25, 0.981), (0.5, 0.967), (0.8, 0.989)],
)
def test_coverage(theta, coverage):
    def covers(rng):
        curves, index = with_break(noise(rng, 100, process="FAR(1)"), theta, 0.5, 1)
        low, high = mean_break(curves).interval
        return low <= index <= high

    assert_level([covers(stream(0, run)) for run in range(RUNS)], Documented(coverage, 4000))


def test_each_table_of_the_study_can_be_sent_to_a_worker_and_run():
    for experiment in {
        each.table: each
        for each in pickle.loads(pickle.dumps(breaks.EXPERIMENTS + levels.EXPERIMENTS))
    }.values():
        (outcome,) = experiment.repeat([0])
        assert np.isfinite(list(outcome.values())).all()
        assert set(experiment.published) <= set(outcome)
