"""The page in headless Chromium. `visit` checks for console errors and requests."""

import numpy as np
import pytest

from dfts.analyses.registry import STEPS
from dfts.report.page.html import write_report
from dfts.store.arrays import open_array
from dfts.store.results import Results
from tests.default_options import DEFAULTS
from tests.report.folders import AWKWARD, IDS, LAST_BEFORE, NAMES, STEPPED, inflated

pytestmark = pytest.mark.slow("browser")

PHONE, DESKTOP = 390, 1400


def column(page, number=1):
    return page.locator(f"#table tbody td:nth-child({number})").all_text_contents()


def shown_station(page):
    page.wait_for_selector("dialog[open] #facts dd")
    return page.text_content("#station-title")


def open_from_table(page, search):
    page.fill("#search", search)
    page.click("#table tbody tr")
    return shown_station(page)


def dates_shown(page):
    return page.locator("#dates td.date").all_text_contents()


def assert_fits(page):
    """Nothing scrolls sideways, and no chart's text is cut off by its frame."""
    wider = "all => all.filter(each => each.scrollWidth > each.clientWidth).map(e => e.tagName)"
    assert page.eval_on_selector_all("html, nav, .wide, dialog[open]", wider) == []
    cut_off = """all => all.filter(text => {
        const [own, frame] = [text, text.ownerSVGElement].map(each => each.getBoundingClientRect());
        const beyond = [frame.left - own.left, own.right - frame.right, own.bottom - frame.bottom];
        return own.width && Math.max(...beyond, frame.top - own.top) > 2;
    }).map(text => text.textContent)"""
    assert page.eval_on_selector_all(".main-svg text", cut_off) == []


def lines_of(page, panel):
    page.wait_for_selector(f"#panel-{panel} .main-svg")
    traces = page.eval_on_selector(f"#panel-{panel}", "chart => chart.data.map(each => each.y)")
    return [np.array(trace, float) for trace in traces]


def click_middle(page, mark):
    """Plotly lays a transparent sheet over its marks, so this is done with the mouse."""
    mark.evaluate("mark => mark.scrollIntoView({block: 'center'})")
    box = mark.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".nsewdrag[style*=pointer]", state="attached")
    page.mouse.down()
    page.mouse.up()


def test_search_sort_and_open_a_station(visit, full):
    page, results = visit(full, DESKTOP), Results(full)
    assert sorted(column(page)) == sorted([*IDS, "damaged"])
    page.fill("#search", "GENEVE")
    assert column(page) == [STEPPED]
    page.fill("#search", "no such place")
    assert (column(page), page.text_content("#count")) == ([], "No station matches")
    page.fill("#search", "")

    table = results.table("clusters.csv").dropna(subset="silhouette")
    shown = table.set_index("station")["silhouette"].map(lambda fit: float(f"{fit:.3g}"))
    for descending in (False, True):
        page.click("#table th:has-text('Silhouette')")
        assert shown[column(page)[:-2]].tolist() == sorted(shown, reverse=descending)
        assert column(page)[-2:] == ["damaged", "short"]

    assert open_from_table(page, STEPPED) == "007 Genève"
    assert dates_shown(page) == [str(LAST_BEFORE)]
    stored = results.arrays("breaks.zarr").sel(station=STEPPED)
    expected = {
        "curves": (1, stored["mean_before"] + stored["break_function"]),
        "shift": (0, stored["break_function"]),
        "level": (0, stored["level"]),
        "cusum": (0, stored["cusum"]),
        "spectrum": (-1, results.arrays("spectra.zarr")["trace"].sel(station=STEPPED)),
    }
    assert np.isnan(stored["level"].sel(cycle=1990))
    for panel, (trace, values) in expected.items():
        step = float(abs(values).max()) / 30_000
        np.testing.assert_allclose(lines_of(page, panel)[trace], values, atol=step)
    page.keyboard.press("Escape")

    assert open_from_table(page, "brief") == "short Brief"
    assert "too short" in page.text_content("#facts")
    assert "damaged.dly.gz" in page.text_content("#read")
    assert "Not searched for breaks: too short" in page.text_content("#dates")
    page.keyboard.press("Escape")

    assert open_from_table(page, "north").startswith("north")  # its likeliest break is no finding
    page.wait_for_selector("#dates:has-text('No break was found.')")
    assert page.locator("#panel-cusum").count() == 1 and not page.locator("#panel-curves").count()


def test_the_tree_and_the_map_open_stations_and_names_stay_text(visit, full):
    page = visit(full, DESKTOP)
    labels = page.locator("#tree-chart .trace.bars").nth(1).locator("text").all_text_contents()
    for station, name in zip(AWKWARD, NAMES, strict=False):
        assert any(label.startswith(f"{station}  {name}".strip()[:40]) for label in labels)
        page.fill("#search", station)
        assert column(page) + column(page, 2) == [station, name]
    assert open_from_table(page, AWKWARD[0]) == f"{AWKWARD[0]} {NAMES[0]}"
    page.keyboard.press("Escape")

    row = labels.index("007  Genève")
    click_middle(page, page.locator("#tree-chart .trace.bars").nth(1).locator(".point").nth(row))
    assert shown_station(page) == "007 Genève"
    page.keyboard.press("Escape")
    open_from_table(page, "brief")
    page.keyboard.press("Escape")
    click_middle(page, page.locator("#change-map .scatterlayer .point").last)
    assert shown_station(page) == "007 Genève"  # the only break
    page.keyboard.press("Escape")
    assert page.locator("#change-map path[fill-rule=nonzero]").get_attribute("d").count("L") > 100

    page.click("#diagnostics [data-list=q_value]")
    assert column(page) == [STEPPED]


def test_a_collapsed_branch_lists_its_stations(visit, sampled):
    write_report(Results(sampled), STEPS, DEFAULTS)
    page = visit(sampled)
    assert "a sample of 130 of the 140 stations" in page.text_content("#tree")
    bars = page.locator("#tree-chart .trace.bars").nth(1)
    labels = bars.locator("text").all_text_contents()
    row = next(row for row, label in enumerate(labels) if "stations" in label)
    click_middle(page, bars.locator(".point").nth(row))
    page.wait_for_selector(f"#count:text-matches(' of {labels[row].split()[0]}$')")


@pytest.mark.parametrize(
    ("folder", "station", "words"),
    [
        ("homogeneity", STEPPED, ["relative to the neighbours?", f"{LAST_BEFORE} to"]),
        ("daily", "s0", ["the covariance change", "120 days, 2001-02-01 to 2001-05-30"]),
    ],
)
def test_other_kinds_of_result(visit, request, folder, station, words):
    folder = request.getfixturevalue(folder)
    write_report(Results(folder), STEPS, DEFAULTS)
    page = visit(folder, PHONE)
    open_from_table(page, station)
    stored = Results(folder).arrays("breaks.zarr")["cusum"].sel(station=station).to_numpy()
    np.testing.assert_allclose(lines_of(page, "cusum")[0], stored, atol=np.nanmax(stored) / 30_000)
    for phrase in words:
        assert phrase in page.text_content("dialog")
    assert_fits(page)


def test_ten_thousand_stations(visit, full, tmp_path):
    results = Results(inflated(full, tmp_path, 10_000))
    write_report(results, STEPS, DEFAULTS)
    assert (tmp_path / "report.html").stat().st_size < 20e6

    page = visit(tmp_path)
    assert "means of 2 points of the curve" in page.text_content("#omissions")
    assert (len(column(page)), page.text_content("#count")) == (25, "1–25 of 10,000")
    row, last = list(results.table("breaks.csv").query("q_value <= 0.05")["station"].items())[-1]
    assert open_from_table(page, last).startswith(last)

    shift = open_array(results.folder / "breaks.zarr" / "break_function")[row]
    pairs = [shift[start : start + 2].mean() for start in range(0, 365, 2)]
    np.testing.assert_allclose(lines_of(page, "shift")[0], pairs, atol=1 / 500)


def test_a_clusters_card_describes_it_and_draws_its_seasons_and_members(visit, seasonal):
    page, results = visit(seasonal, PHONE), Results(seasonal)
    assert_fits(page)
    descriptions = page.locator(".cards article > p").all_text_contents()
    assert descriptions == list(results.table("cluster_summary.csv")["description"])
    assert "<b>$x^$" in descriptions[0]
    drawn = "chart => chart.data.filter(each => each.name).map(each => each.y)"
    medians = results.table("cluster_spectra.csv").query("cluster == 2")["sd_median"]
    assert np.ravel(page.eval_on_selector('[data-spectrum="2"]', drawn)).tolist() == list(medians)
    members, typical = page.eval_on_selector('[data-map="2"]', drawn)
    assert (len(members), typical[0] in members) == (4, True)
