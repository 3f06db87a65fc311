"""Which break test runs, what its columns mean, and the warnings in a station's row."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.curves.bases import Basis
from dfts.pipeline import summary_of
from dfts.report.summary import findings
from dfts.store.results import Results
from tests.report.folders import noise

YEARS = range(1900, 2000)


def days(count):
    return pd.date_range("2000-01-01", periods=count)


@pytest.mark.parametrize(
    ("cycles", "options", "method"),
    [
        (YEARS, {}, "combined"),
        (YEARS, {"method": "prewhitened"}, "prewhitened"),
        (YEARS, {"target": "covariance"}, "prewhitened"),
        (days(800), {}, "blocks"),
    ],
)
def test_results_record_the_method_that_ran(cycles, options, method, tmp_path):
    archive = noise(2, cycles)
    assert dfts.breaks(archive, **options).attrs["method"] == method
    dfts.breaks(archive, tmp_path, **options)
    assert Results(tmp_path).stages["breaks"]["options"]["method"] == method
    assert Results(tmp_path).arrays("breaks.zarr").attrs["method"] == method


def test_blocks_are_refused_for_yearly_curves():
    with pytest.raises(dfts.InputError, match="for daily curves"):
        dfts.breaks(noise(2, YEARS), method="blocks")


@pytest.mark.parametrize("basis", ["fourier:7", "grid", "bspline:8"])
def test_the_curves_means_are_found_in_any_basis(basis):
    harmonics = Basis.named(basis, 12).harmonics
    np.testing.assert_allclose(harmonics.T @ harmonics, np.eye(len(harmonics)), atol=1e-12)
    archive = noise(40, YEARS, 12)
    archive["value"][:, 50:] += 0.25
    found, earlier = (
        dfts.breaks(archive, basis=basis, method=m).compute() for m in ("combined", "prewhitened")
    )
    np.testing.assert_allclose(found["level"], archive["value"].mean("phase"), atol=1e-6)
    np.testing.assert_allclose(found["statistic"], earlier["statistic"])
    assert (found["p_value"] <= 0.05).mean() > (earlier["p_value"] <= 0.05).mean()


def test_warming_is_not_constant_and_only_a_step_is_a_step(tmp_path):
    archive = noise(8, YEARS)
    archive["value"] += 0.04 * np.maximum(np.arange(100) - 50, 0)[:, None]
    archive["value"][:4, 30:] += 3
    found = dfts.breaks(archive, tmp_path, multiple=True)
    table, listed = (Results(tmp_path).table(name) for name in ("breaks.csv", "break_list.csv"))
    assert (table["q_value"] <= 0.05).all()
    assert (table["step_q"] <= 0.05).tolist() == [True] * 4 + [False] * 4
    assert table["step_last_before"][:4].tolist() == [1929] * 4
    np.testing.assert_allclose(found["step_shift"][:4], 3, atol=0.6)
    for each in (table, listed):
        assert (each["better_fit"] == np.where(each["step_p"] <= 0.05, "step", "trend")).all()
        assert set(each["better_fit"]) == {"step", "trend"}


def test_the_summary_does_not_take_silence_for_no_break(tmp_path):
    archive = noise(3, YEARS)
    archive["value"][0, 50:] += 3
    dfts.breaks(archive, tmp_path)
    text = " ".join(findings(summary_of(tmp_path)))
    assert "1 of 3 stations has a mean that is not constant" in text
    assert "Steps: 1 station has a step beyond a smooth trend" in text
    assert "The other 2 stations may still have breaks" in text
    assert "Warnings" not in text


def test_short_records_are_warned_of_and_counted(tmp_path):
    archive = noise(5, YEARS, 100)
    value = archive["value"].data
    value[1:3, 90:, :18] = value[2:4, :82] = np.nan
    result = dfts.run(archive, tmp_path, min_curves=15, resamples=0)
    table = Results(tmp_path).table("breaks.csv")
    kinds = [warning.partition(":")[0] for warning in table["warning"]]
    assert kinds == ["", "", "short record", "short record", ""]
    assert set(table["status"]) == {"ok"}
    xr.testing.assert_equal(dfts.breaks(archive, min_curves=15)["warning"], result["warning"])

    summary = json.loads(json.dumps(summary_of(tmp_path)))
    assert summary["warnings"] == {"stations": 2, "kinds": {"short record": 2}}
    assert "Warnings: at 2 stations" in " ".join(findings(summary))


def test_uneven_gaps_are_warned_of_only_where_they_are_not_allowed_for():
    archive = noise(5, YEARS, 100)
    archive["value"] += 3 * np.random.default_rng(0).normal(size=(100, 100))
    archive["value"].data[1, 70:, :18] = np.nan
    assert not any(dfts.breaks(archive, target="covariance")["warning"].to_numpy())
    against = dfts.breaks(archive, target="covariance", reference="neighbours", max_distance=40_000)
    kinds = [warning.partition(":")[0] for warning in against["warning"].to_numpy()]
    assert kinds == ["", "uneven gaps", "", "", ""]


@pytest.mark.parametrize(
    ("count", "method", "kind"),
    [
        (800, "combined", ""),
        (800, "prewhitened", "slow weather"),
        (400, "blocks", "season left in"),
    ],
)
def test_warnings_for_daily_curves(count, method, kind):
    [warning] = dfts.breaks(noise(1, days(count)), method=method)["warning"].to_numpy()
    assert warning.partition(":")[0] == kind


def test_steps_only_leaves_a_break_when_the_step_is_another_event(tmp_path):
    archive = noise(2, YEARS)
    archive["value"][:, 20:] -= 2.5
    archive["value"][1] += 0.25 * np.maximum(np.arange(100) - 50, 0)[:, None]
    found = dfts.breaks(archive, tmp_path / "found")
    assert found["step_last_before"].to_numpy().tolist() == [1919, 1919]
    assert (found["better_fit"] == "step").all()
    assert found["ci_low"][1] > 1919
    adjusted = dfts.adjust(archive, tmp_path / "new", breaks=tmp_path / "found", steps_only=True)
    assert adjusted["n_adjusted"].to_numpy().tolist() == [1, 0]
