"""The page shows the stored normals and trends."""

import shutil

import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.store.results import Results
from tests.report.folders import IDS, STEPPED, noise
from tests.report.test_browser import DESKTOP, PHONE, assert_fits
from tests.report.test_page import text_of
from tests.report.test_taking import saved


@pytest.fixture(scope="module")
def climate(full, tmp_path_factory):
    """Normals of 1951-1980 and trends, with the region shown about 1961-1990."""
    folder = tmp_path_factory.mktemp("climate")
    for step in (dfts.normals, dfts.trends):
        step(full / "archive.zarr", folder, baseline="1951-1980")
    dfts.report(folder, baseline=(1961, 1990))
    return folder


def traces_of(page, chart):
    return page.eval_on_selector(chart, "chart => chart.data")


def test_a_baseline_that_cannot_be_used_leaves_the_last_report(climate, homogeneity, tmp_path):
    folder = shutil.copytree(climate, tmp_path / "copy")
    for baseline, message in [("1901-1930", "no annual value"), ("1990", "first and the last")]:
        with pytest.raises(dfts.InputError, match=message):
            dfts.report(folder, baseline=baseline)
    assert Results(folder).has("report.html")
    assert "dfts report repeated --baseline 1961-1990" in (folder / "report.html").read_text(
        "utf-8"
    )
    dfts.report(folder)
    assert "dfts report repeated" not in (folder / "report.html").read_text("utf-8")
    with pytest.raises(dfts.InputError, match="`dfts trends` gives it"):
        dfts.report(homogeneity, baseline="1961-1990")


def test_the_page_says_which_records_each_is_of(full, tmp_path):
    dfts.qc(full / "archive.zarr", tmp_path)
    dfts.normals(full / "archive.zarr", tmp_path)
    dfts.trends(tmp_path / "checked.zarr", tmp_path)
    assert "The normals are of the records as they were read." in (text := text_of(tmp_path))
    assert "The trends are of the checked records." in text


@pytest.mark.slow("browser")
def test_the_region_and_the_map_follow_the_season(visit, climate):
    page, results = visit(climate, DESKTOP), Results(climate)
    for season, words in [("annual", "annual means"), ("djf", "Dec–Feb means")]:
        page.select_option("#season", season)
        page.wait_for_selector(f"#region-series + .foot [aria-label$='{words}']")
        stored = results.table("region.csv").query("season == @season").set_index("year")
        expected = stored[["fit_low", "fit_high", "anomaly", "fit"]]
        expected -= stored["anomaly"].loc[1961:1990].mean()
        drawn = np.array([trace["y"] for trace in traces_of(page, "#region-series")], float)
        np.testing.assert_allclose(drawn.T, expected, atol=1e-5)
        assert "1961–1990" in page.text_content("#region-series + .foot")

        own = results.table("trends.csv").query("season == @season").dropna(subset="trend")
        signs = [own["trend_low"] > 0, own["trend_high"] < 0]
        symbols = np.select(signs, ["triangle-up", "triangle-down"], "circle")
        markers = [trace["marker"] for trace in traces_of(page, "#trend-map")]
        shown = {each["symbol"]: each["color"] for each in markers if "colorscale" in each}
        assert len(shown) > 1
        assert shown == own.groupby(symbols)["trend"].agg(list).to_dict()


@pytest.mark.slow("browser")
def test_a_station_has_its_trends_and_its_normals_with_their_own_baseline(visit, climate):
    page, results = visit(climate, PHONE), Results(climate)
    trends = results.table("trends.csv").set_index("station")
    names = ["trend", "trend_low", "trend_high", "first", "last"]
    table = pd.read_csv(saved(page, "#download"), dtype={"station": str}, index_col="station")
    np.testing.assert_array_equal(
        table.loc[IDS[2:], [f"annual_{name}" for name in names]],
        trends.query("season == 'annual'").loc[IDS[2:], names],
    )

    page.click(f"#table button:text-is('{STEPPED}')")
    page.wait_for_selector("#panel-normals .main-svg")
    assert "Trend (°C a century)" in page.text_content("#own-trends")
    for n, own in enumerate(trends.loc[STEPPED].itertuples(), 2):
        assert page.locator(f"#own-trends tr:nth-child({n}) td").all_text_contents()[1:] == [
            f"{own.trend:+#.3g}",
            f"{own.trend_low:+#.3g} to {own.trend_high:+#.3g}",
            f"{own.first:.0f}–{own.last:.0f}",
            f"{own.n_years:.0f}",
        ]
    assert "Normals of 1951-1980, monthly means (°C)" in page.text_content("#own-normals")
    normals = results.table("normals.csv").query("station == @STEPPED")["normal"]
    assert page.locator("#own-normals dd").all_text_contents() == [f"{n:.2f}" for n in normals]
    assert_fits(page)
    page.keyboard.press("Escape")
    page.click("#table button:text-is('short')")
    page.wait_for_selector("#own-normals:has-text('It has no normals.')")


@pytest.mark.slow("browser")
def test_normals_alone_and_a_region_without_a_trend(visit, tmp_path):
    records = noise(2, range(1991, 2021), points=12)
    dfts.normals(records, tmp_path / "normals")
    records["value"][:, :, 0] = np.nan  # No year and no winter is complete.
    dfts.trends(records, tmp_path / "trends")
    for name in ("normals", "trends"):
        dfts.report(tmp_path / name)
        page = visit(tmp_path / name, PHONE)
        assert page.text_content("#climate h2") == name.capitalize()
        page.click("#table tbody tr")
        page.wait_for_selector(f"#own-{name}")
        assert page.locator("#own-tables figure").count() == 1
    assert page.text_content("#region-note") == "It has too few years for a trend."
    assert page.text_content("#own-trends").count("too few years") == 2
