"""The parts of the page that depend most on the browser, in headless Firefox."""

import xml.etree.ElementTree as ET

import pandas as pd
import pytest
from matplotlib.image import imread

from dfts.store.tables import guarded
from tests.report.conftest import program
from tests.report.firefox import eventually, running
from tests.report.folders import IDS, NAMES, STEPPED

pytestmark = pytest.mark.slow("browser")

ENTER, ESCAPE = "\ue007", "\ue00c"  # WebDriver's codes for these keys
LISTED = "#table tbody td:first-child"


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    with running(program("firefox-esr", "firefox"), tmp_path_factory.mktemp("firefox")) as started:
        yield started


@pytest.fixture
def report(full):
    return (full / "report.html").as_uri()


def shown_station(firefox):
    firefox.wait_for("dialog[open] #facts dd")
    return firefox.texts("#station-title")[0]


def test_a_link_reload_and_back_keep_the_station_the_search_and_the_sort(firefox, report):
    firefox.visit(f"{report}#stations?search=twin&sort=station&order=descending&station=007")
    assert (shown_station(firefox), firefox.texts(LISTED)) == ("007 Genève", ["north", "_hidden"])
    firefox.type("#station-title", ESCAPE)
    eventually(lambda: "station=" not in firefox.evaluate("location.hash"))
    firefox.click("#table tbody button")
    assert shown_station(firefox) == "north Twin"

    firefox.command("Refresh")
    assert shown_station(firefox) == "north Twin"
    firefox.command("Back")
    firefox.wait_for("dialog:not([open])")
    firefox.command("Back")
    assert (shown_station(firefox), firefox.texts(LISTED)) == ("007 Genève", ["north", "_hidden"])


def test_a_bar_chosen_by_keyboard_survives_reload_and_back_undoes_it(firefox, report):
    firefox.visit(report)
    firefox.type("#timeline", ENTER)
    assert firefox.texts(LISTED) == [STEPPED]
    firefox.command("Refresh")
    firefox.wait_for("body[data-ready]")
    assert firefox.texts(LISTED) == [STEPPED]
    firefox.command("Back")
    eventually(lambda: len(firefox.texts(LISTED)) == 11)


def test_the_table_and_a_chart_are_saved(firefox, report):
    firefox.visit(report)
    file = firefox.saved("#download", "stations.csv")
    table = pd.read_csv(file, dtype=str, keep_default_na=False)
    expected = {guarded(id): guarded(name) for id, name in zip(IDS, NAMES, strict=True)}
    assert expected.items() <= dict(zip(table["station"], table["name"], strict=True)).items()

    file = firefox.saved("#timeline + .foot .save-svg", "Breaks-over-time.svg")
    picture = ET.parse(file).getroot()
    for phrase in ("Breaks over time", "Breaks per year", "■ mean rose"):
        assert phrase in "".join(picture.itertext())
    pixels = imread(firefox.saved("#timeline + .foot .save-png", "Breaks-over-time.png"))
    assert pixels.shape[:2] == (3 * int(picture.get("height")), 3 * int(picture.get("width")))
    assert (pixels[300:-300, 300:, :3] < 0.5).any()  # The bar is drawn, and not only the title.
