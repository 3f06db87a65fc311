"""What the figures and the page show of homogenisation."""

import shutil

import numpy as np
import pytest

import dfts
from dfts.analyses.registry import STEPS
from dfts.report.page.html import write_report
from dfts.store.results import Results
from tests.analyses.networks import clean, with_steps
from tests.default_options import DEFAULTS
from tests.report.test_browser import (
    PHONE,
    assert_fits,
    click_middle,
    column,
    dates_shown,
    lines_of,
    open_from_table,
)


@pytest.fixture(scope="module")
def homogenised(tmp_path_factory):
    folder, raw = tmp_path_factory.mktemp("homogenised"), with_steps(clean())
    raw["latitude"].data[7] = np.nan
    result = dfts.homogenise(raw, folder).compute()
    (folder / "faults.csv").write_text("a user's edits, which the pictures do not show")
    return folder, raw, result


def labelled(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_a_stations_picture(homogenised):
    folder, raw, result = homogenised
    means, difference, shapes = dfts.plot(folder, "S00004").axes
    for name, archive in [("raw", raw), ("homogenised", result)]:
        np.testing.assert_allclose(
            labelled(means)[name], archive["value"][4].mean("phase"), atol=0.05
        )
    steps = labelled(difference)["fitted steps"]
    np.testing.assert_allclose(steps[[0, 25, 39]], [-1, -2.5, 0], atol=0.1)
    np.testing.assert_allclose(labelled(difference)["difference"], steps, atol=0.5)
    sizes = [np.mean(line.get_ydata()) for line in shapes.lines[1:]]
    np.testing.assert_allclose(sizes, result["fault_mean_shift"][1:], atol=1e-3)
    assert [len(dfts.plot(folder, id).axes) for id in ("S00000", "S00007")] == [2, 1]


def test_the_networks_picture(homogenised):
    folder, raw, _ = homogenised
    means, counts = dfts.plot(folder).axes
    expected = raw["value"].mean(["station", "phase"])
    np.testing.assert_allclose(labelled(means)["raw"], expected - expected[-10:].mean(), atol=0.05)
    bars = {round(b.get_center()[0]): b.get_height() for b in counts.patches if b.get_height()}
    assert bars in ({1960: 1, year: -1, 1979: 1} for year in (1967, 1968))


@pytest.mark.slow("browser")
def test_the_page_gives_the_faults_dates_and_no_others(homogenised, visit, tmp_path):
    folder, raw, result = homogenised
    folder = shutil.copytree(folder, tmp_path / "copy")
    assert dfts.breaks(raw, folder)["q_value"].min() < 0.05  # dates that must not show
    write_report(Results(folder), STEPS, DEFAULTS)
    page = visit(folder, PHONE)
    assert "the station itself" in page.text_content("#question")
    drawn = page.eval_on_selector("#network-mean", "chart => chart.data.map(each => each.y)")
    np.testing.assert_allclose(drawn[1], result["network_homogenised"], atol=1e-4)
    counts = page.eval_on_selector("#fault-years", "chart => chart.data.map(each => each.y)")
    assert np.abs(counts).sum() == 3

    dates = list(result["fault_date"].data)
    assert sorted(page.locator("#largest td.date").all_text_contents()) == sorted(dates)
    coloured = page.eval_on_selector("#change-map", "chart => chart.data.at(-1).marker.color")
    assert coloured == [int(dates[0][:4]), 1979]  # each station's largest
    click_middle(
        page,
        page.locator("#fault-years .trace.bars")
        .first.locator(".point")
        .nth(1979 - int(result["cycle"][0])),
    )
    page.wait_for_selector("#count:text-is('1–1 of 1')")
    assert column(page) + column(page, 4) == ["S00004", f"{dates[1][:4]}, 1979"]

    open_from_table(page, "S00004")
    expected = (result["annual_raw"] + result["adjustment"])[4]
    np.testing.assert_allclose(lines_of(page, "annual")[1], expected, atol=1e-3)
    np.testing.assert_allclose(lines_of(page, "difference")[0], result["difference"][4], atol=1e-3)
    assert dates_shown(page) == dates[1:]
    assert page.locator("#panel-cusum, #panel-level, #panel-curves").count() == 0
    assert_fits(page)
