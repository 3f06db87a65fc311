"""The study on real noise, run on synthetic noise with heavy tails and on real stations."""

import dask
import numpy as np
import pandas as pd
import pytest
from studies.real_noise import DEFAULT, MEANS, PREWHITENED, Record, Study, table

import dfts
from dfts.execution.blocks import frame_of
from tests.faults.processes import ROOT, Site
from tests.report.folders import noise
from tests.stats.rates import assert_level, limits


@pytest.fixture(autouse=True)
def in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


def heavy_tailed_archive(stations):
    """Return years of uneven variance, with variable winters, gaps, and breaks to shuffle away."""
    rng, archive = np.random.default_rng(0), noise(stations, range(1900, 2000), 36)
    value = archive["value"].data
    value *= (3 + np.cos(np.arange(36) * np.pi / 18)) * np.sqrt(
        5 / rng.chisquare(7, (stations, 100, 1))
    )
    value[:, 60:] += rng.normal(0, 0.7, (stations, 1, 1))
    value[rng.random(value.shape) < 0.04] = value[rng.random(value.shape[:2]) < 0.1] = np.nan
    return archive


def outcomes(findings, planted, measure="p ≤ 0.05", test=DEFAULT):
    return findings.query("planted == @planted and measure == @measure and test == @test")[
        "value"
    ].to_numpy(float)


def assert_at_most(events, level):
    assert events.sum() <= limits(level, len(events))[1]


@pytest.mark.slow("montecarlo")
def test_on_heavy_tails_and_gaps():
    trials = ("nothing", "step", "shape", "huge", "warming", "clear")
    found = Study(shuffles=1, trials=trials).by_station(heavy_tailed_archive(100))
    assert 0.02 <= outcomes(found, "nothing").mean() <= 0.07
    assert_at_most(outcomes(found, "nothing", "p ≤ 0.001"), 0.002)

    step, shape = "a step of 0.5", "a step of 0.75 in shape alone"
    power = {
        test: outcomes(found, step, test=test).mean() for test in (DEFAULT, PREWHITENED, MEANS)
    }
    assert power[DEFAULT] >= max(0.85 * power[MEANS], 1.3 * power[PREWHITENED])
    assert outcomes(found, shape).mean() >= 0.8 * outcomes(found, shape, test=PREWHITENED).mean()
    assert outcomes(found, step, "if so, the interval covers").mean() >= 0.92
    assert outcomes(found, "a step of 50").all()
    assert_at_most(outcomes(found, "warming of 0.03 a year", "step_p ≤ 0.05"), 0.05)
    assert outcomes(found, "that, and a step of 2", "step_p ≤ 0.05").mean() > 0.5


@pytest.mark.slow("montecarlo")
def test_on_real_maxima(real_data, tmp_path):
    archive = dfts.ingest(real_data / "ushcn_east/tmax.nc", tmp_path / "a").isel(
        station=slice(1, None, 4)
    )
    found = Study(shuffles=1, seed=1, trials=("nothing", "step")).by_station(archive)
    assert_level(outcomes(found, "nothing"))
    power = {test: outcomes(found, "a step of 0.5", test=test).mean() for test in (DEFAULT, MEANS)}
    assert power[DEFAULT] >= 0.85 * power[MEANS]
    assert outcomes(found, "a step of 0.5", "if so, the interval covers").mean() >= 0.92


def test_days_are_shuffled_in_whole_years():
    frame = frame_of(noise(1, pd.date_range("2000-01-01", periods=2000), 1), {})
    days = np.arange(2000.0)[:, None]
    days[:10] = days[400:700] = np.nan
    years = Record.shuffled(frame, days, np.random.default_rng(0)).series.reshape(5, 365)
    assert np.isnan(years[1]).all()
    assert sorted(years[[0, 2, 3, 4], 0]) == [10, 740, 1105, 1470] != list(years[[0, 2, 3, 4], 0])
    assert (np.diff(years[[0, 2, 3, 4]]) == 1).all()


def test_the_table_has_rates_and_medians():
    rows = [("a", measure, "t", v) for measure in ("rate", "its median") for v in (0, 1, 1, 1)]
    lines = table(pd.DataFrame(rows, columns=["planted", "measure", "test", "value"])).splitlines()
    assert lines[2:] == ["| a | rate | 0.750 ± 0.217 |", "|  | its median | 1 |"]


@pytest.mark.slow("montecarlo")
def test_the_script_runs_every_trial_on_a_users_store(tmp_path):
    dfts.simulate_archive(tmp_path / "a", stations=6, curves=40, points=12)
    with Site(tmp_path) as site:
        words = [ROOT / "jobs/check_on_real_noise.py", tmp_path / "a", "--shuffles=1", "--years=30"]
        printed = site.python(*words, "--neighbours").ends()
    assert all(part in printed for part in ("6 stations", "equal_spectra", "Against neighbours"))
