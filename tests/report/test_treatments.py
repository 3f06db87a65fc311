"""What the figures and the page show of the checks, the filling and an update."""

import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dfts
from dfts.analyses.registry import STEPS
from dfts.cli.app import app
from dfts.errors import InputError
from dfts.pipeline import summary_of
from dfts.report import filling as filling_module
from dfts.report.contents import Contents
from dfts.report.figures.style import rendered
from dfts.report.filling import Filling
from dfts.report.page import data as page_data
from dfts.report.page import treatments
from dfts.report.page.html import write_report
from dfts.report.page.inputs import repeat_command
from dfts.report.summary import describe
from dfts.store.location import Location
from dfts.store.results import Results
from tests.analyses.networks import clean, daily_network, in_store, with_steps
from tests.default_options import DEFAULTS
from tests.report.test_browser import (
    DESKTOP,
    PHONE,
    assert_fits,
    click_middle,
    column,
    open_from_table,
    shown_station,
)
from tests.report.test_page import text_of

ODD = "<img src=x onerror=alert(1)>$x^$"  # a station's id
SPIKE, STUCK, GAP = (
    "1996-02-29",
    slice("1999-12-01", "2000-01-31"),
    slice("1993-03-01", "1993-03-20"),
)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A spike at S1, a stuck stretch at ODD, a gap at S3, a copy of S4 in S5, and a late S6."""
    values, where = daily_network(9)
    values.loc[SPIKE, "S1"] += 25
    values.loc[STUCK, "S2"] = 1.5
    values.loc[GAP, "S3"] = np.nan
    values.loc["2001":"2003", "S5"] = values["S4"]
    values.loc[:"1991", "S6"] = np.nan
    values, where = values.rename(columns={"S2": ODD}), where.rename({"S2": ODD})
    return in_store(values, where, tmp_path_factory.mktemp("treated") / "raw.zarr"), values


@pytest.fixture(scope="module")
def checked(store):
    folder = store[0].parent / "qc"
    return folder, dfts.qc(store[0], folder)


@pytest.fixture(scope="module")
def filled(checked):
    path = checked[0].parent / "filled.zarr"
    return path, dfts.fill(checked[0] / "checked.zarr", path)


@pytest.fixture(scope="module")
def whole(store):
    """A whole run, which is an update of one that ended two years sooner."""
    folder = store[0].parent / "run"
    options = {"homogenise": True, "fill": True, "resamples": 0, "min_curves": 10}
    stepped = dfts.open_archive(store[0]).load().drop_encoding()
    stepped["value"].loc["S7", :1997] -= 1.5
    dfts.run(stepped.drop_sel(station="S7"), folder, **options)
    dfts.run(stepped, folder, **options)
    return folder


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def note(figure):
    return figure.get_supxlabel().replace("\n", " ")


def heights(axes):
    """Return the bars that have any height, by their years."""
    bars = [(round(bar.get_center()[0]), bar.get_height()) for bar in axes.patches]
    return {year: height for year, height in bars if height}


def drawn(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_ydata()


def test_the_checks_of_a_network(checked):
    folder, found = checked
    for results in (folder, found):
        figure = dfts.plot(results)
        when, why, where, shared = figure.axes
        assert heights(when) == {1996: 1, 1999: 1, 2000: 1}
        assert [label.get_text() for label in why.get_yticklabels()] == ["stuck", "gross error"]
        assert [text.get_text() for text in why.texts] == ["62", "1"]
        [coloured] = [each for each in where.collections if each.get_array() is not None]
        np.testing.assert_allclose(coloured.get_array(), [100 / 5844, 6200 / 5844])
        [[(start, km), (end, _)]] = shared.collections[0].get_segments()
        np.testing.assert_allclose([start, end], [2000.5, 2003.5], atol=0.02)
        assert km == pytest.approx(found["duplicate_km"].item())
        assert rendered(figure, "svg")


def test_a_stations_failures_stand_beside_what_was_expected(store, checked):
    (_, values), (folder, found) = store, checked
    for figure in (
        dfts.plot(folder, "S1"),
        dfts.plot(found, "S1"),
        dfts.plot(found.sel(station="S1")),
    ):
        assert titles(figure)[1:] == [f"(b) gross error, {SPIKE}"]
        close_up = figure.axes[1]
        around = values["S1"]["1996-02-14":"1996-03-15"].where(lambda own: own.index != SPIKE)
        np.testing.assert_allclose(close_up.lines[0].get_ydata(), around, atol=1e-5)
        [[(x, expected), (_, value)]] = close_up.collections[0].get_segments()
        assert x == values.index.get_loc(SPIKE)
        assert value == pytest.approx(values.at[pd.Timestamp(SPIKE), "S1"])
        assert expected == pytest.approx(value - 25, abs=2)
    assert "shares stretches with S4" in note(dfts.plot(folder, "S5"))
    assert ODD in rendered(dfts.plot(folder, ODD), "svg").decode().replace("&lt;", "<").replace(
        "&gt;", ">"
    )


def test_a_listed_stretch_is_drawn_as_it_was_and_its_reason_stays_text(store, tmp_path):
    path, values = store
    (tmp_path / "mine.csv").write_text("station,start,check\nS0,1994-05,=<b>$x^$\nS3,1993-03-05,\n")
    found = dfts.qc(path, tmp_path / "out", flags=tmp_path / "mine.csv")
    may = values.loc["1994-05", "S0"]
    for results, expected in [(tmp_path / "out", may), (found, [may.mean()] * 31)]:
        figure = dfts.plot(results, "S0")
        assert titles(figure)[1] == "(b) =<b>$x^$, 1994-05-01 to 1994-05-31"
        [removed] = [
            line
            for line in figure.axes[1].lines
            if len(line.get_ydata()) == 31 and line.get_ls() == "-"
        ]
        np.testing.assert_allclose(removed.get_ydata(), expected, atol=1e-4)
        assert rendered(figure, "png", dpi=30)
    assert len(dfts.plot(tmp_path / "out", "S3").axes) == 1  # Its line names a gap.
    assert "taken from your list" in text_of(tmp_path / "out")
    assert "<b>$x^$" not in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("stations", [1, 3])
def test_months_without_positions_failures_or_gaps(stations, tmp_path):
    archive = clean(stations, 20, 12).drop_vars(["latitude", "longitude"])
    found, full = dfts.qc(archive, tmp_path), dfts.fill(archive)
    for results in (tmp_path, found, full):
        figure = dfts.plot(results)
        assert re.match("0 of .* removed|.* 0 filled", note(figure))
        assert rendered(figure, "png", dpi=30)
    assert f"None of the {240 * stations} values" in text_of(tmp_path)


def test_the_filling_of_a_network(filled):
    path, result = filled
    for results in (path, result, result.compute()):
        figure = dfts.plot(results)
        shares, errors, _, _ = figure.axes
        counts = {1993: 20 / 365, 1996: 1 / 366, 1999: 31 / 365, 2000: 31 / 366}
        assert heights(shares) == pytest.approx({year: 100 * n / 9 for year, n in counts.items()})
        in_1993 = result["standard_error"].sel(cycle=1993).mean().compute().item()
        assert errors.lines[0].get_ydata()[3] == pytest.approx(in_1993)
        assert "83 filled and 0 still missing" in note(figure)
    pd.testing.assert_frame_equal(
        Filling(result).stations, Filling.of_store(Location.of(path)).stations, rtol=1e-4
    )


def test_a_stations_gap_is_drawn_with_its_band(filled):
    path, result = filled
    own = result.sel(station="S3", cycle=1993).isel(phase=slice(59, 79)).compute()
    for figure in (dfts.plot(path, "S3"), dfts.plot(result.sel(station="S3"))):
        assert titles(figure)[1:] == ["(b) 20 days from 1993-03-01"]
        close_up = figure.axes[1]
        np.testing.assert_allclose(drawn(close_up, "filled")[15:35], own["value"])
        assert np.isnan(drawn(close_up, "observed")[15:35]).all()
        high, _, low = close_up.patches[0].get_data()
        np.testing.assert_allclose((high - low) / 2, 1.96 * own["standard_error"], rtol=1e-4)


def test_gaps_that_stay_are_counted_and_rain_has_no_negative_band():
    archive = clean(6, 30, 12)
    rain = np.exp(archive["value"] - archive["value"].mean("cycle")) ** 8
    archive = archive.assign(value=rain.assign_attrs(units="mm")).assign_attrs(variable="prcp")
    archive["value"][:, 10:14] = np.nan
    archive["value"][0, 20, 2:9] = np.nan
    result = dfts.fill(archive)
    missing = result["value"].isnull().sum(["station", "phase"]).to_numpy()
    assert missing.sum() > 0
    bars = Filling(result).over_time.bars[1]
    np.testing.assert_allclose(bars.counts, 100 * missing / 72)
    figure = dfts.plot(result, "S00000")
    assert any("7 months from" in title for title in titles(figure))
    assert min(band.get_data()[2].min() for axes in figure.axes[1:] for band in axes.patches) == 0


def test_only_a_sample_of_a_large_store_is_read(filled, monkeypatch):
    path, result = filled
    monkeypatch.setattr(filling_module, "MOST_POINTS", 4 * 16 * 365)
    filling = Filling(result.chunk(station=2), Filling.of_store(Location.of(path)).table)
    assert filling.over_time.n_stations == 4
    assert filling.stations["n_filled"].sum() == 83


def test_each_result_keeps_its_own_default_figure(store, checked, filled, whole):
    assert dfts.plot(whole).get_label() == "dendrogram"
    assert titles(dfts.plot(whole, "S1"))[0] == "(a) Annual means"
    assert SPIKE in titles(dfts.plot(whole, "S1", figure="checks"))[1]
    assert SPIKE in titles(dfts.plot(whole, "S1", figure="filling"))[1]
    months = clean(6, 20, 12)
    for archive in (dfts.qc(months), full := dfts.fill(months)):
        homogenised = dfts.homogenise(archive)
        assert dfts.plot(homogenised).get_label() == "faults"
    assert dfts.plot(dfts.fill(homogenised)).get_label() == "filling"
    assert dfts.plot(dfts.qc(full)).get_label() == "checks"
    for results, figure, remedy in [
        (store[0], None, "dfts fill"),
        (checked[0], "filling", "--fill"),
        (filled[0], "checks", "only the figure 'filling'"),
        (homogenised, "checks", "dfts qc"),
    ]:
        with pytest.raises(InputError, match=remedy):
            dfts.plot(results, figure=figure)


def test_the_command_draws_a_filled_store(filled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["plot", str(filled[0]), "S3"]).exit_code == 0
    assert (tmp_path / "S3_filling.png").exists()


def test_the_sections_and_the_update(whole):
    text = text_of(whole)
    sections = re.findall(r'<section id="([\w-]+)"', text)
    assert sections[:4] == ["read", "checks", "changes", "filling"]
    assert not any(name.startswith("step-") for name in sections)
    assert "filled in the checked and homogenised records" in text and 'id="unchecked"' not in text
    assert "1 station came" in text and "S7" in text.partition('id="changed-faults"')[2][:600]
    assert ODD not in (whole / "report.html").read_text()


def test_each_step_keeps_its_own_neighbours(whole):
    results = Results(whole)
    stations = Contents(results).stations
    assert "n_neighbours" not in stations
    for topic in ("qc", "homogenisation", "fill"):
        own = results.table(f"{topic}.csv")["n_neighbours"]
        assert list(stations[f"{topic}_neighbours"]) == list(own)


def test_a_page_of_a_sample_holds_the_stations_that_it_names(checked, monkeypatch):
    monkeypatch.setattr(page_data, "MOST_STATIONS", 1)
    held = page_data.PageData(Contents(Results(checked[0]))).overview()["stations"]["station"]
    assert {"S1", ODD, "S4", "S5"} <= set(held) and len(held) <= 5


def test_a_neighbour_that_the_page_lacks_is_named_by_its_id(whole):
    contents, rows = Contents(Results(whole)), np.array([0, 3, 8])
    held = list(contents.stations["station"][rows])
    others = treatments.Treatments(contents).overview(rows)["references"]["columns"]["other"]
    listed = contents.results.table("references.csv").set_index("station").loc[held, "neighbour"]
    assert others == [held.index(id) if id in held else id for id in listed]


def test_the_stations_lists_keep_within_their_budget(monkeypatch):
    monkeypatch.setattr(treatments, "MOST_LISTED", 8)
    table = pd.DataFrame({"row": [2] * 10 + [0] * 2 + [3] * 5, "rank": range(17)})
    listed = treatments._of_stations(table, np.arange(4), "rank")
    assert (listed["counts"], listed["most"]) == ([2, 0, 10, 5], 3)
    assert listed["columns"]["rank"] == [10, 11, 0, 1, 2, 12, 13, 14]


def switches(folder):
    """Return the flags of the store steps in the command that repeats a folder's run."""
    words = shlex.split(repeat_command(Results(folder), DEFAULTS))
    known = ("--qc", "--no-qc", "--flags", "--homogenise", "--anchor", "--fill", "--extend")
    return {word for word in words if word in known}


@pytest.mark.slow("sweep")
def test_the_command_and_the_page_follow_what_was_used(tmp_path):
    store, out, mine = tmp_path / "raw.zarr", tmp_path / "out", tmp_path / "mine.csv"
    dfts.ingest(with_steps(clean(6, points=12)), store)
    mine.write_text("station,start\nS00002,1970\n")

    dfts.qc(store, out)
    assert switches(out) == {"--qc"}
    dfts.homogenise(store, out, qc=False, anchor=1960)
    assert switches(out) == {"--homogenise", "--no-qc", "--anchor"}
    text = text_of(out)
    assert "not used for the homogenisation" in text and "<code>dfts qc</code>" in text
    assert any("not of the checked ones" in line for line in describe(summary_of(out)))
    dfts.qc(store, out, flags=mine)
    assert switches(out) == {"--homogenise", "--no-qc", "--anchor"}

    dfts.homogenise(store, out, flags=mine)
    assert switches(out) == {"--homogenise", "--flags"}
    assert "not used for" not in text_of(out)
    dfts.breaks(out / "homogenised.zarr", out)
    assert switches(out) == set()  # The command starts from the homogenised store.
    assert "not used for" not in text_of(out)
    dfts.breaks(store, out)
    assert switches(out) == set() and "not used for the analyses" in text_of(out)


@pytest.mark.slow("sweep")
def test_the_command_repeats_a_run_with_every_store_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dfts.ingest(with_steps(clean(6, points=12)), "raw.zarr")
    (tmp_path / "mine.csv").write_text("station,start\nS00002,1970\n")
    dfts.run(
        "raw.zarr", "out", homogenise=True, flags="mine.csv", fill=True, extend=True, resamples=0
    )
    assert switches("out") == {"--homogenise", "--flags", "--fill", "--extend"}
    words = shlex.split(repeat_command(Results("out"), DEFAULTS))
    assert CliRunner().invoke(app, words[1:]).exit_code == 0
    for name in ("flags.csv", "faults.csv", "fill.csv"):
        assert (tmp_path / "repeated" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()


def test_the_report_outlives_stores_that_were_deleted(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "copy")
    for name in ("checked.zarr", "filled.zarr"):
        shutil.rmtree(folder / name)
    text = text_of(folder)
    assert 'id="failure-years"' in text and 'id="most-filled"' in text
    assert heights(dfts.plot(folder, figure="checks").axes[0]) == {1996: 1, 1999: 1, 2000: 1}


@pytest.mark.slow("browser")
@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_the_page_in_a_browser(whole, visit, width):
    write_report(results := Results(whole), STEPS, DEFAULTS)
    page = visit(whole, width)
    assert_fits(page)
    counts = page.eval_on_selector("#failure-years", "chart => chart.data.map(each => each.y)")
    assert np.sum(counts, axis=1).tolist() == [2, 1]
    click_middle(page, page.locator("#failure-years .trace.bars").first.locator(".point").nth(10))
    page.wait_for_selector("#count:text-is('1–1 of 1')")
    assert column(page) == [ODD]
    page.click("#checks [data-list=copied]")
    assert column(page) == ["S4", "S5"]
    page.select_option("#filter", "all")

    page.click("#longest-stretches button")
    assert shown_station(page).strip() == ODD
    assert "1999-12-01 to 2000-01-31stuck1.5" in page.text_content("#own-failures")
    assert "62 values, 1.06% of all" in page.text_content("#facts")
    page.keyboard.press("Escape")

    open_from_table(page, "S7")
    anchor = results.table("homogenisation.csv").set_index("station").at["S7", "anchor_start"]
    assert f"{anchor} to 2005-12-31" in page.text_content("#facts")
    assert "station came" in page.text_content("#own-update")
    used = results.table("references.csv").query("station == 'S7'")["neighbour"]
    links = page.locator("#own-references button")
    assert [text.strip() for text in links.all_text_contents()] == list(used)
    assert_fits(page)
    links.first.click()
    page.wait_for_function(
        "id => document.getElementById('station-title').firstChild.data === id", arg=used.iloc[0]
    )
