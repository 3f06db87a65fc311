"""The page, the figures and the summary state the same findings."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import dfts
from dfts.pipeline import summary_of
from dfts.report import contents as contents_module
from dfts.report.contents import Contents, topic_tables
from dfts.report.figures.archive import map_figure
from dfts.report.figures.station import station_figure
from dfts.report.page.data import PageData
from dfts.report.page.html import _render
from dfts.report.summary import describe
from dfts.store.results import Results
from tests.analyses.networks import clean, with_steps
from tests.default_options import DEFAULTS
from tests.report.test_browser import DESKTOP, column, lines_of, open_from_table
from tests.report.test_page import text_of
from tests.report.test_taking import saved

UNPLACED, SHORT = "S00007", "S00006"


@pytest.fixture(scope="module")
def partly(tmp_path_factory):
    """A run in which two stations have no position, and one of those is also too short."""
    folder, raw = tmp_path_factory.mktemp("partly"), with_steps(clean(points=12))
    raw["latitude"].data[6:8] = np.nan
    raw["value"][6, 20:] = np.nan
    dfts.run(raw, folder, homogenise=True, qc=False, resamples=0)
    return folder


def test_a_station_that_was_not_homogenised_is_not_called_so(partly):
    text = " ".join(describe(summary_of(partly)))
    assert "Another 2 stations could not be homogenised" in text
    assert "the homogenised records (and 2 that could not be homogenised)" in text
    figure = dfts.plot(partly, UNPLACED)
    assert [line.get_label() for line in figure.axes[0].lines] == ["raw"]
    words = [each.get_text() for each in figure.findobj(Text) if "homogenised" in each.get_text()]
    assert len(words) == 1 and words[0].endswith("raw; not homogenised")


def test_a_station_with_two_reasons_is_set_aside_once(partly):
    cases = {case["station"]: case for case in summary_of(partly)["set_aside"]}
    assert [reason.partition(":")[0] for reason in cases[SHORT]["reasons"]] == [
        "too short",
        "no position",
    ]
    assert "breaks" in cases[SHORT]["from"] and cases[UNPLACED]["from"] == ["homogenisation"]
    assert text_of(partly).count(f"<dt>{SHORT}</dt>") == 1


@pytest.mark.parametrize(("q", "verdict"), [(0.05, "a step"), (0.06, "in doubt")])
def test_a_step_is_judged_by_its_q_value(full, monkeypatch, q, verdict):
    contents = Contents(Results(full))
    tables = topic_tables(contents.results)
    row = int(tables["breaks"]["q_value"].idxmin())
    tables["breaks"].loc[row, ["step_p", "step_q"]] = 0.01, q
    monkeypatch.setattr(contents_module, "topic_tables", lambda _: tables)
    assert PageData(contents).overview()["stations"]["step_verdict"][row] == verdict
    words = [each.get_text() for each in station_figure(contents, row).findobj(Text)]
    assert any(each.startswith(f"{verdict}: p") for each in words)
    assert ("step beyond a trend" in words) == (verdict == "a step")


def test_the_page_holds_shifts_unrounded(full):
    contents = Contents(Results(full))
    contents.breaks["mean_shift"] = 0.1249  # By way of 0.125 it would show as 0.13.
    assert PageData(contents).overview()["changes"]["columns"]["mean_shift"] == [0.1249]


def test_the_southern_hemisphere_is_mentioned_only_if_a_station_is_there(seasonal, monkeypatch):
    for latitude in (40, -40):
        details = {"name": "", "latitude": latitude, "longitude": np.arange(9.0)}
        monkeypatch.setattr(Contents, "_details", lambda *_, own=details: own)
        page = _render(Contents(Results(seasonal)), summary_of(seasonal), DEFAULTS)
        assert ("Southern Hemisphere" in page) == (latitude < 0)


def test_no_map_of_breaks_is_drawn_without_a_break(full):
    contents = Contents(Results(full))
    contents.stations["found"] = False
    assert [axes.get_title("left") for axes in map_figure(contents).axes] == ["By cluster"]


@pytest.mark.slow("browser")
def test_the_table_has_the_trends_of_the_homogenised_stations(partly, visit):
    stored = Results(partly).table("homogenisation.csv").set_index("station")
    stored.loc[[SHORT, UNPLACED], "trend_homogenised"] = np.nan
    stored["trend_difference"] = stored["trend_homogenised"] - stored["trend_raw"]
    page = visit(partly, DESKTOP)
    page.click("#table th:has-text('Trend change')")
    order = stored["trend_difference"].abs().sort_values(ascending=False, kind="stable").index
    assert column(page) == list(order)
    table = pd.read_csv(saved(page, "#download"), index_col="station")
    pd.testing.assert_frame_equal(
        table.filter(regex="^trend_"), stored.loc[order].filter(regex="^trend_")
    )

    open_from_table(page, UNPLACED)
    assert len(lines_of(page, "annual")) == 1
    assert "raw; not homogenised" in page.text_content("#facts")
    assert "0 removed" not in page.text_content("#facts")
    page.keyboard.press("Escape")
    open_from_table(page, "S00004")
    page.wait_for_selector("#panel-annual .shapelayer path", state="attached")
    marks = "chart => chart.layout.shapes.filter(each => each.type === 'line').length"
    assert page.eval_on_selector("#panel-annual", marks) == stored.at["S00004", "n_faults"] == 2
