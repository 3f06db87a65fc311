"""All that a click chooses in a chart can be chosen by keyboard."""

import pytest

from dfts.store.results import Results
from tests.report.folders import IDS, LAST_BEFORE, NAMES, STEPPED
from tests.report.test_browser import DESKTOP, column, shown_station

pytestmark = pytest.mark.slow("browser")


def after(page, *keys):
    """Press keys, and return the label of the chart's cursor."""
    for key in keys:
        page.keyboard.press(key)
    return page.inner_text(":focus-visible > .cursor")


def test_a_map_is_one_tab_stop_and_its_keys_reach_every_station_in_view(visit, full):
    page = visit(full, DESKTOP)
    page.focus("#timeline + .foot .save-png")
    assert after(page, "Tab").startswith(f"{IDS[0]} {NAMES[0]}: no break found")
    for station in IDS[1:]:  # They lie from west to east.
        assert after(page, "PageDown").startswith(station)
    assert after(page, "Home", "ArrowUp").startswith(IDS[3])  # The nearest that is further north.
    assert after(page, "ArrowDown").startswith(IDS[0])

    page.keyboard.press("Enter")
    assert shown_station(page).startswith(IDS[0])
    assert after(page, "Escape", "End").startswith(IDS[-1])
    ring = page.locator("#change-map .cursor").bounding_box()
    marker = page.locator("#change-map .scatterlayer .point").first.bounding_box()  # set aside
    for side, size in (("x", "width"), ("y", "height")):
        assert ring[side] + ring[size] / 2 == pytest.approx(marker[side] + marker[size] / 2, abs=1)

    page.press("#change-map + .foot [title='Zoom in']", "Enter")
    page.focus("#change-map")
    assert not after(page, "End").startswith(IDS[-1])


def test_a_bar_lists_its_stations_and_a_branch_opens_its_own(visit, full):
    page = visit(full, DESKTOP)
    page.focus("#timeline")
    assert after(page, "ArrowRight").endswith(f"{LAST_BEFORE}: 1 mean rose")
    page.keyboard.press("Space")
    assert column(page) == [STEPPED]

    page.focus("#tree-chart")
    tips = page.locator("#tree-chart .trace.bars").nth(1).locator("text").all_text_contents()
    label = after(page, *["ArrowDown"] * tips.index("007  Genève"))
    cluster = Results(full).table("clusters.csv").set_index("station").at[STEPPED, "cluster"]
    assert label.startswith(f"007 Genève, cluster {cluster:.0f}")
    page.keyboard.press("Enter")
    assert shown_station(page) == "007 Genève"
