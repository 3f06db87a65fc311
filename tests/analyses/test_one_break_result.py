"""A station's table row, list, path, summary and residuals all tell of the same breaks."""

import numpy as np
import pytest

import dfts
from dfts.pipeline import summary_of
from dfts.report.summary import findings
from tests.report.folders import noise

YEARS = range(1900, 2000)


@pytest.fixture(scope="module")
def network():
    """Steps that run from none to plain, at stations that share their weather."""
    archive, rng = noise(12, YEARS, 12), np.random.default_rng(3)
    archive["value"] += rng.normal(size=(100, 12))
    for own, size in zip(archive["value"].data, np.linspace(0, 0.9, 12), strict=True):
        own[rng.integers(20, 80) :] += size
    return archive


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "bartlett", "bandwidth": 2},
        {"method": "fpca"},
        {"multiple": True},
        {"reference": "neighbours", "max_distance": 40_000},
        {"reference": "neighbours", "max_distance": 40_000, "multiple": True},
    ],
)
def test_the_reported_break_is_removed_and_is_the_peak_of_its_path(
    network, options, tmp_path, undrawn
):
    found = dfts.run(network, tmp_path, resamples=0, **options)
    dates = found["last_before"].where(found["p_value"] <= 0.05).to_numpy()[:, None]
    if "multiple" in options:
        dates = found["list_last_before"].to_numpy()
    removed = [[int(word) for word in own.split()[2:]] for own in found["removed"].data]
    assert removed == [own[~np.isnan(own)].tolist() for own in dates]
    assert 0 < removed.count([]) < 12
    np.testing.assert_array_equal(found["cusum"].idxmax("cycle"), found["last_before"])
    assert summary_of(tmp_path)["diagnostics"]["removed_as_reported"]


def test_the_summary_says_when_another_command_removed_other_breaks(network, tmp_path):
    dfts.breaks(network, tmp_path)
    dfts.diagnose(network, tmp_path, remove="always")
    summary = summary_of(tmp_path)
    assert summary["diagnostics"]["removed_as_reported"] is False
    assert "not the ones reported" in " ".join(findings(summary))


def test_steps_up_and_back_are_one_finding_in_the_row_the_list_and_the_summary(tmp_path):
    archive = noise(1, range(1961, 2011), 12)
    archive["value"][:, 13:36] += 6
    found = dfts.breaks(archive, tmp_path, multiple=True).isel(station=0).compute()
    assert found["list_last_before"].dropna("break_number").data.tolist() == [1973, 1996]
    assert found["last_before"] in (1973, 1996) and abs(found["mean_shift"]) == pytest.approx(
        6, 0.1
    )
    assert found["p_value"] == found["multiple_p"] < 1e-6
    assert next(findings(summary_of(tmp_path))).startswith("Breaks: 1 of 1 station has")
    path = found["cusum"]
    assert path.sel(cycle=slice(1985)).idxmax() == 1973
    assert path.sel(cycle=slice(1985, None)).idxmax() == 1996
