import re
import warnings
from typing import get_args, get_type_hints
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dfts
from dfts.cli.app import app
from dfts.cli.plot import plot as plot_command
from dfts.phrases import shortened
from dfts.report.figures import style
from dfts.report.figures.by_name import FIGURES
from dfts.report.figures.comparison import comparison_figure
from dfts.report.figures.style import drawing, rendered
from dfts.store.results import Results
from tests.report.folders import AWKWARD, LAST_BEFORE, STEPPED


def texts_in(svg):
    return [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_a_station_shows_its_stored_results_with_units(full):
    figure = dfts.plot(full, "genève")
    stored = Results(full).arrays("breaks.zarr").sel(station=STEPPED)
    curves, shift, level, cusum, _ = figure.axes
    np.testing.assert_allclose(curves.lines[0].get_ydata(), stored["mean_before"])
    np.testing.assert_allclose(shift.lines[1].get_ydata(), stored["break_function"])
    np.testing.assert_allclose(level.lines[0].get_xydata().T, [stored["cycle"], stored["level"]])
    np.testing.assert_allclose(cusum.lines[0].get_ydata(), stored["cusum"])
    assert cusum.lines[-1].get_xdata()[0] == LAST_BEFORE
    assert all("°C" in axes.get_ylabel() and axes.get_xlabel() for axes in figure.axes)


def test_the_figure_of_faults_needs_homogenisation(full):
    with pytest.raises(dfts.InputError, match="`dfts homogenise`"):
        dfts.plot(full, figure="faults")


OF_OTHER_RESULTS = ("faults", "seasons", "comparison", "checks", "filling")
OF_OTHER_RESULTS += ("classes", "curves", "bandwidth", "dpca", "coherence", "normals", "trends")


@pytest.mark.parametrize("name", [name for name in FIGURES if name not in OF_OTHER_RESULTS])
def test_archive_figures_leave_no_state_behind(full, name):
    before = dict(matplotlib.rcParams)
    figure = dfts.plot(full, figure=name)
    assert rendered(figure, "pdf").startswith(b"%PDF")
    assert figure.canvas.manager is None
    assert dict(matplotlib.rcParams) == before


def test_each_cluster_shows_its_median_and_typical_spectrum_on_one_axis(full):
    results, panels = Results(full), dfts.plot(full, figure="spectra").axes
    trace, table = results.arrays("spectra.zarr")["trace"].load(), results.table("clusters.csv")
    for axes, row in zip(panels, results.table("cluster_summary.csv").itertuples(), strict=True):
        members = trace[(table["cluster"] == row.cluster).to_numpy()]
        median, typical = (line.get_xydata().T for line in axes.lines)
        np.testing.assert_allclose(median[0], trace["frequency"] / (2 * np.pi))
        np.testing.assert_allclose(median[1], members.median("station"), rtol=1e-6)
        np.testing.assert_allclose(typical[1], trace.sel(station=row.typical_station))
        band = axes.collections[0].get_paths()[0].vertices[:, 1]
        low, high = np.quantile(members, [0.25, 0.75], axis=0)
        np.testing.assert_allclose([band.min(), band.max()], [low.min(), high.max()], rtol=1e-6)
        assert axes.get_ylim() == panels[0].get_ylim()
        assert axes.get_ylim()[1] >= axes.dataLim.y1


def test_each_cluster_shows_its_seasons_beside_its_map(seasonal):
    results, panels = Results(seasonal), dfts.plot(seasonal, figure="seasons").axes
    table, clusters = results.table("cluster_spectra.csv"), results.table("clusters.csv")["cluster"]
    places = results.archive[["longitude", "latitude"]].to_dataframe()[["longitude", "latitude"]]
    for cluster, (spectra, where) in enumerate(np.reshape(panels, (2, 2)), 1):
        for line, season in zip(
            spectra.lines, ["winter", "spring", "summer", "autumn"], strict=True
        ):
            own = table[(table["cluster"] == cluster) & (table["season"] == season)]
            assert (line.get_label(), list(line.get_ydata())) == (season, list(own["sd_median"]))
        members = places[(clusters == cluster).to_numpy()]
        np.testing.assert_allclose(where.collections[1].get_offsets(), members)


def test_the_maps_put_clusters_and_breaks_at_their_stations(full):
    places = pd.read_csv(full.parent / "places.csv", index_col="id")[["lon", "lat"]]
    clusters = Results(full).table("clusters.csv").set_index("station")["cluster"]
    by_cluster, by_break = dfts.plot(full, figure="map").axes
    dots = {each.get_label(): each.get_offsets() for each in by_cluster.collections}
    for cluster in (1, 2):
        np.testing.assert_array_equal(
            dots[str(cluster)], places.loc[clusters.index[clusters == cluster]]
        )
    steady, found = by_break.collections
    np.testing.assert_array_equal(found.get_offsets(), places.loc[[STEPPED]])
    assert (found.get_array().tolist(), len(steady.get_offsets())) == ([LAST_BEFORE], 8)


def test_the_one_break_is_a_bar_at_its_year(full):
    [axes] = dfts.plot(full, figure="breaks").axes
    bars = {
        each.get_label(): [tuple(bar.get_center()) for bar in each if bar.get_height()]
        for each in axes.containers
    }
    assert bars == {"mean rose": [pytest.approx((LAST_BEFORE, 0.5))], "mean fell": []}


def test_a_comparison_shows_each_station_with_its_own_spectrum(full):
    comparison = dfts.compare(full / "archive.zarr", "south", "north", "007", draws=99)
    figure = comparison_figure(comparison)
    spectra, _, scalar = figure.axes
    assert [text.get_text() for text in figure.legends[0].texts] == ["south", "north", "007"]
    np.testing.assert_allclose([line.get_ydata() for line in spectra.lines], comparison["spectrum"])
    *q2, bound = (line.get_ydata() for line in scalar.lines)
    np.testing.assert_allclose(q2, comparison["q2"])
    assert bound[0] == comparison["q2_bound"]


def test_awkward_ids_are_text_in_the_figures(full):
    labels = texts_in((full / "dendrogram.svg").read_bytes())
    assert set(AWKWARD) <= {label.split("  ")[0] for label in labels}
    assert "$x^$  %{x} {{ 7 * 7 }}" in texts_in(rendered(dfts.plot(full, "$x^$"), "svg"))


def test_characters_that_no_font_has_cause_no_warning(monkeypatch, caplog):
    monkeypatch.setattr(style, "_fallback_fonts", lambda text: [])
    with warnings.catch_warnings(action="error"):
        with drawing(2, 1, texts=["東京"]) as figure:
            figure.text(0, 0, shortened("東京\x00\x1b"))
        assert rendered(figure, "png").startswith(b"\x89PNG")
        assert texts_in(rendered(figure, "svg")) == ["東京  "]
    assert not caplog.records


def test_an_installed_font_stands_in_for_the_usual_one():
    assert list(style._fallback_fonts("Zürich")) == []
    assert len(list(style._fallback_fonts("𝒜"))) == 1  # in the STIX fonts, which matplotlib has


def test_other_break_tests_are_drawn_as_what_they_are(homogeneity, daily):
    figure = dfts.plot(homogeneity, STEPPED)
    assert figure.axes[0].get_title("left") == "(a) Mean curves, less neighbours"
    facts = [text.get_text() for text in figure.subfigs[0].texts]
    assert facts[facts.index("Break 1") + 1].startswith(f"after {LAST_BEFORE} ")
    nearest = Results(homogeneity).table("neighbours.csv").query("station == @STEPPED").iloc[0]
    assert facts[facts.index("Neighbours") + 1].startswith(nearest["neighbour"])

    level = dfts.plot(daily, "s0").axes[2]
    assert level.get_title("left") == "(c) Daily variances"
    stored = Results(daily).arrays("breaks.zarr")["level"][0]
    np.testing.assert_allclose(level.lines[0].get_ydata(), stored)


@pytest.mark.parametrize(
    ("folder", "request_", "message"),
    [
        ("full", {"station": "nroth"}, "the closest are north"),
        ("full", {"station": "Twin"}, "2 stations are named 'Twin'"),
        ("full", {"station": "007", "figure": "map"}, "not both"),
        ("full", {"figure": "pie"}, "one of dendrogram"),
        ("daily", {"figure": "dendrogram"}, "holds no tree"),
        ("daily", {"figure": "map"}, "no coordinates"),
        ("sampled", {"figure": "breaks"}, "holds no breaks"),
        ("sampled", {"figure": "spectra"}, "lacks spectra"),
        ("sampled", {"figure": "eigenfunctions"}, "holds no spectra"),
        ("sampled", {"figure": "diagnostics"}, "holds no diagnostics"),
        ("sampled", {"figure": "comparison"}, "holds no pairs"),
        ("full", {"station": "short", "figure": "eigenfunctions"}, "no eigenfunctions .too short"),
        ("sampled", {"figure": "seasons"}, "no spectra by season"),
    ],
)
def test_what_cannot_be_drawn_is_explained(request, folder, request_, message):
    with pytest.raises(dfts.InputError, match=message):
        dfts.plot(request.getfixturevalue(folder), **request_)


def test_the_command_offers_every_figure():
    option = get_args(get_type_hints(plot_command, include_extras=True)["figure"])[1]
    assert [word for word in re.findall(r"\w+", option.help) if word in FIGURES] == list(FIGURES)


def test_the_command_names_its_file_safely(full, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["plot", str(full), "Zürich/東京"]).exit_code == 0
    assert [file.name for file in tmp_path.iterdir()] == ["Zürich_東京.png"]
    CliRunner().invoke(app, ["plot", str(full), "007", "--figure", "eigenfunctions"])
    assert (tmp_path / "007_eigenfunctions.png").exists()


@pytest.mark.parametrize("name", ["a.png", "a.svg", "a.PDF"])
def test_the_command_replaces_only_its_own_files(full, tmp_path, name):
    def status(file, *flags):
        return CliRunner().invoke(app, ["plot", str(full), "short", "-o", file, *flags]).exit_code

    file = tmp_path / name
    file.write_text("mine")
    assert (status(file), file.read_text()) == (2, "mine")
    assert status(file, "--overwrite") == 0
    first = file.read_bytes()
    assert (status(file), file.read_bytes()) == (0, first)
    assert status(file.with_suffix(".jpg")) == 2
