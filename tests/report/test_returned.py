"""A returned Dataset is drawn as the folder of the same results is."""

import numpy as np
import pytest
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text

import dfts
from dfts.analyses.breaks import Breaks
from tests.analyses import networks
from tests.report.folders import noise

ONE = "Station 1"


@pytest.fixture(scope="module")
def archive():
    archive = networks.with_steps(networks.clean(stations=7, points=12))
    archive["value"][0, 5:] = np.nan
    archive["value"].attrs["units"] = "degC"
    return archive.assign_coords(name=("station", [f"Station {n}" for n in range(7)]))


@pytest.fixture(scope="module")
def made(archive, tmp_path_factory):
    """Each function's Dataset, and its folder."""
    ids, days = list(archive["station"].data), noise(2, np.arange(70).astype("datetime64[D]"))
    calls = {
        "breaks": (dfts.breaks, archive, {"multiple": True, "reference": "neighbours"}),
        "days": (dfts.breaks, days, {"target": "covariance", "confidence": 0.9}),
        "spectra": (dfts.spectra, archive, {"frequencies": 5}),
        "diagnose": (dfts.diagnose, archive, {}),
        "cluster": (dfts.cluster, archive, {"resamples": 0, "clusters": 2, "linkage": "average"}),
        "homogenise": (dfts.homogenise, archive, {"qc": False}),  # A folder also shows the checks.
        "pairs": (dfts.compare, archive, {"pairs": [ids[:2], ids[1:3], ids[3:5]], "draws": 19}),
    }
    folder = tmp_path_factory.mktemp("returned")
    return {
        name: (function(data, output=folder / name, **options), folder / name)
        for name, (function, data, options) in calls.items()
    }


def texts(figure):
    return [each.get_text() for each in figure.findobj(Text) if each.get_text()]


def assert_same(one, other):
    def numbers(figure):
        lines = [line.get_xydata() for line in figure.findobj(Line2D)]
        bars = [bar.get_bbox().bounds for bar in figure.findobj(Rectangle)]
        areas = [own.dataLim.bounds for own in figure.axes]
        return np.hstack([np.ravel(each) for each in lines + bars + areas])

    assert texts(one) == texts(other)
    np.testing.assert_allclose(numbers(one), numbers(other), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "request_", "words"),
    [
        ("breaks", {}, "against neighbours"),
        ("breaks", {"station": ONE}, "Break 1"),
        ("breaks", {"figure": "map"}, "likeliest break"),
        ("days", {"station": "s1"}, "90% interval"),
        ("spectra", {}, "at 6 of 7 stations"),
        ("spectra", {"station": ONE, "figure": "eigenfunctions"}, "Period of 4 years"),
        ("diagnose", {}, "of 6 rejected"),
        ("diagnose", {"station": ONE}, "(a) Tests"),
        ("cluster", {"figure": "distances"}, "average linkage"),
        ("cluster", {"station": ONE}, "Station 2"),
        ("cluster", {"station": "Station 0"}, "Set aside"),
        ("homogenise", {}, "Inhomogeneities per year"),
        ("homogenise", {"station": ONE}, "Inhomogeneity 1"),
        ("pairs", {}, "of 2 rejected"),
    ],
)
@pytest.mark.slow("sweep")
def test_a_dataset_gives_the_figure_of_its_folder(made, name, request_, words):
    returned, stored = (dfts.plot(each, **request_) for each in made[name])
    assert words in " ".join(texts(returned))
    assert_same(returned, stored)


def test_a_run_s_dataset_has_the_seasons_and_the_tree_in_any_order(seasonal):
    archive = dfts.open_archive(seasonal / ".dfts/input.zarr")
    result = dfts.cluster(archive, seasonal, resamples=4).isel(station=slice(None, None, -1))
    assert_same(dfts.plot(result), dfts.plot(seasonal))
    assert_same(dfts.plot(result, figure="seasons"), dfts.plot(seasonal, figure="seasons"))


@pytest.mark.parametrize("name", ["breaks", "spectra", "homogenise"])
def test_a_selected_station_need_not_be_named(made, name):
    result, _ = made[name]
    assert_same(dfts.plot(result.isel(station=1)), dfts.plot(result, ONE))


def test_one_station_of_a_lazy_result_computes_its_chunk_alone_and_once(archive, monkeypatch):
    analysed, of_record = [], Breaks.of_record

    def noted(self, record):
        analysed.append(record.station)
        return of_record(self, record)

    monkeypatch.setattr(Breaks, "of_record", noted)
    words = texts(dfts.plot(dfts.breaks(archive, chunk_stations=2), "Station 4"))
    assert analysed == list(archive["station"].data[4:6])
    assert words[words.index("The mean") + 1].startswith("p\xa0=") and "q-values" in words


def test_eigenfunctions_are_drawn_over_the_months(made):
    functions = dfts.eigenfunctions(made["spectra"][0]).compute()
    [axes] = dfts.plot(functions.isel(station=1, frequency=2, component=1)).axes
    _, real, imaginary = axes.lines
    np.testing.assert_array_equal(real.get_ydata() + 1j * imaginary.get_ydata(), functions[1, 2, 1])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Month", "Component 2")
    median = dfts.plot(functions).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(median, abs(functions[:, 0, 0]).median("station"), rtol=1e-6)


def test_a_comparison_is_drawn_whole_or_for_a_station(archive):
    comparison = dfts.compare(archive, *archive["station"].data[1:3], draws=19)
    assert len(dfts.plot(comparison).axes[0].lines) == 2
    for figure in (dfts.plot(comparison, ONE), dfts.plot(comparison.isel(station=0))):
        [line] = figure.axes[0].lines
        np.testing.assert_array_equal(line.get_ydata(), comparison["spectrum"][0])


def test_what_a_dataset_cannot_give_is_explained(archive, made):
    breaks, tree, pairs = (made[name][0] for name in ("breaks", "cluster", "pairs"))
    for given, request_, message in [
        (breaks, {"figure": "dendrogram"}, "the result holds no tree"),
        (breaks, {"station": "Station 9"}, "the closest are Station"),
        (breaks.isel(phase=slice(6)), {"station": ONE}, "all of its phases"),
        (breaks.isel(station=0, drop=True), {}, "no station to draw"),
        (breaks["p_value"], {}, "not a result of dfts"),
        (archive, {}, "not a result of dfts"),
        (tree.isel(station=slice(4)), {"figure": "dendrogram"}, "every station of the tree"),
        (pairs, {"figure": "map"}, "only the figure 'comparison'"),
        (pairs, {"station": "nobody"}, "no pair with the station 'nobody'"),
    ]:
        with pytest.raises(dfts.InputError, match=message):
            dfts.plot(given, **request_)
