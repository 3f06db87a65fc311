import os
import shutil

import pytest
import xarray as xr

import dfts
from tests.report.folders import monthly_files, run_on_noise

_QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
_QUIET += ["--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def full(tmp_path_factory):
    """A whole run from files, on stations with awkward ids and names."""
    folder = tmp_path_factory.mktemp("full")
    data, places = monthly_files(folder)
    dfts.run(data, folder / "out", stations=places, units="C", clusters=2, resamples=4)
    return folder / "out"


@pytest.fixture(scope="session")
def homogeneity(full, tmp_path_factory):
    """Breaks alone: all of them, against neighbours."""
    folder = tmp_path_factory.mktemp("homogeneity")
    options = {"multiple": True, "reference": "neighbours", "max_distance": 5000}
    dfts.breaks(full / "archive.zarr", folder, min_correlation=-1, **options)
    return folder


@pytest.fixture(scope="session")
def daily(tmp_path_factory):
    """One station in a 360-day calendar, tested for a break in its covariance."""

    days = xr.date_range("2001-02-01", periods=120, calendar="360_day", use_cftime=True)
    return run_on_noise(tmp_path_factory.mktemp("daily"), 1, days, target="covariance")


@pytest.fixture(scope="session")
def sampled(tmp_path_factory):
    """A tree of only a sample, collapsed, in many tiles, whose clusters are not its branches."""
    options = {"exact_limit": 130, "method": "laplacian", "chunk_stations": 50}
    folder = tmp_path_factory.mktemp("sampled")
    store = dfts.simulate_archive(folder / "store", stations=140, curves=40, points=6)
    dfts.cluster(store, folder / "out", clusters=4, resamples=0, **options)
    return folder / "out"


@pytest.fixture(scope="session")
def seasonal(tmp_path_factory):
    """Two clusters of daily values, in units that look like markup."""
    folder = tmp_path_factory.mktemp("seasonal")
    archive = dfts.simulate_archive(folder / "store", stations=9, groups=2, curves=30).load()
    archive["value"].attrs["units"] = "<b>$x^$"
    dfts.run(archive, folder / "out", resamples=4)
    return folder / "out"


def program(*names):
    """Return the path of a browser. Without one the test is skipped, or fails in CI."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        refuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        refuse(f"the report is tested in {names[0]}, which is not on PATH")
    return path


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def visit(browser):
    """Open a folder's report. The test fails on any error, alert or request."""
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    requests, reports = [], []
    page.on("request", lambda request: requests.append(request.url))

    def load(folder, width=1000, address=""):
        page.set_viewport_size({"width": width, "height": 640})
        reports.append((folder / "report.html").as_uri())
        page.goto(reports[-1] + address, timeout=120_000)
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        return page

    yield load
    page.close()
    assert trouble == []
    fetched = {url.partition("#")[0] for url in requests if not url.startswith(("data:", "blob:"))}
    assert fetched == set(reports)
