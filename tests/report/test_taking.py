"""What a reader takes from the page: its address, its table, its charts and a printed copy."""

import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from dfts.store.tables import guarded
from tests.report.folders import IDS, LAST_BEFORE, NAMES, STEPPED
from tests.report.test_browser import (
    DESKTOP,
    PHONE,
    assert_fits,
    column,
    lines_of,
    open_from_table,
    shown_station,
)

pytestmark = pytest.mark.slow("browser")


def saved(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path()


def focused(page):
    return page.evaluate("document.activeElement.textContent")


def test_the_address_holds_the_station_the_search_and_the_sort(visit, full):
    page = visit(full, DESKTOP, "#stations?search=twin&sort=station&order=descending&station=007")
    assert shown_station(page) == "007 Genève"
    assert page.text_content("#station-place") == "50.000°N, 15.000°E · values in °C"
    assert column(page) == ["north", "_hidden"]
    page.keyboard.press("Escape")
    page.wait_for_function("!location.hash.includes('station=')")
    assert open_from_table(page, "a,b").startswith(IDS[2])

    page.reload()
    assert shown_station(page).startswith(IDS[2])
    page.go_back()
    page.wait_for_selector("dialog", state="hidden")
    assert (page.input_value("#search"), column(page)) == ("a,b", [IDS[2]])
    page.go_back()
    assert shown_station(page) == "007 Genève"
    assert column(page) == ["north", "_hidden"]

    page.evaluate("location.hash = '#nowhere?sort=x&order=y&filter=chosen&station=%zz'")
    page.wait_for_selector("#count:text-is('1–11 of 11')")
    assert not page.is_visible("dialog")


def test_a_search_drops_a_links_filter_and_keeps_the_readers_own(visit, full):
    page = visit(full)
    page.press("#diagnostics [data-list=q_value]", "Enter")
    assert (column(page), focused(page)) == ([STEPPED], "Every station")
    assert "Change in mean" in page.inner_text("#narrowed")
    page.fill("#search", "brief")
    assert column(page) == ["short"] and not page.is_visible("#narrowed")
    page.go_back()
    page.wait_for_selector("#narrowed")
    assert column(page) == [STEPPED]

    page.select_option("#filter", "changed")
    page.fill("#search", "brief")
    page.press("nav [href='#read']", "Enter")
    assert (column(page), focused(page)) == ([], "What was read")
    assert page.url.endswith("#read?search=brief&filter=changed")
    page.click("#show-all")
    assert column(page) == ["short"]
    assert "--min-curves" in page.text_content("#table td.notes")


def test_the_listed_rows_download_and_text_stays_text(visit, full):
    page = visit(full)
    table = pd.read_csv(saved(page, "#download"), dtype=str, keep_default_na=False)
    expected = {guarded(id): guarded(name) for id, name in zip(IDS, NAMES, strict=True)}
    assert expected.items() <= dict(zip(table["station"], table["name"], strict=True)).items()
    assert "'=1+1" in expected

    page.select_option("#filter", "changed")
    [row] = pd.read_csv(saved(page, "#download"), dtype={"station": str}).itertuples()
    stored = pd.read_csv(full / "breaks.csv", index_col="station").loc[STEPPED]
    assert (row.station, row.dates) == (STEPPED, LAST_BEFORE)
    assert (row.largest_shift, row.q_value) == (stored["mean_shift"], stored["q_value"])


def test_a_chart_is_saved_with_its_title_and_key(visit, full):
    page = visit(full, DESKTOP)
    assert page.locator(".save-svg").count() == page.locator(".js-plotly-plot").count() > 5
    words = "".join(ET.parse(saved(page, "#timeline + .foot .save-svg")).getroot().itertext())
    for phrase in ("Breaks over time", "at 11 stations", "Breaks per year", "■ mean rose"):
        assert phrase in words

    open_from_table(page, "alert(1)")
    lines_of(page, "level")
    picture = ET.parse(saved(page, "#panel-level + .foot .save-svg")).getroot()
    assert f"{IDS[0]} {NAMES[0]}: Yearly means" in "".join(picture.itertext())
    with saved(page, "#panel-level + .foot .save-png").open("rb") as file:
        pixels = imread(file, "png")
    assert pixels.shape[:2] == (3 * int(picture.get("height")), 3 * int(picture.get("width")))
    assert (pixels[300:-300, 300:, :3] < 0.5).any()  # The line is drawn, and not only the title.


def test_a_phone_zooms_a_map_and_sorts_by_a_hidden_column(visit, full):
    page = visit(full, PHONE)

    def view(*buttons):
        for name in buttons:
            page.press(f"#change-map + .foot [title='{name}']", "Enter")
        return np.array(page.eval_on_selector("#change-map", "map => map.layout.xaxis.range"))

    whole, half = view(), view("Zoom in")
    assert np.ptp(half) == pytest.approx(np.ptp(whole) / 2, rel=0.01)
    assert view("Move east")[0] > half[0]
    np.testing.assert_allclose(view("Zoom out", "Zoom out"), whole, rtol=0.01)

    assert not page.is_visible("#table th:has-text('Change in mean')")
    page.select_option("#sort", "q_value")
    assert page.is_visible("#table th:has-text('Change in mean')")
    assert column(page)[0] == STEPPED
    assert_fits(page)


def test_nothing_is_wider_than_the_paper(visit, full):
    page = visit(full, DESKTOP)
    page.emulate_media(media="print")
    # The window keeps its width, as it does in printing, so the charts are not drawn again.
    beyond = """() => {
        dispatchEvent(new Event("beforeprint"));
        document.body.style.width = "700px";
        const parts = [...document.querySelectorAll("table, .main-svg text")];
        return parts.filter(each => each.getBoundingClientRect().right > 701).length;
    }"""
    assert page.evaluate(beyond) == 0
