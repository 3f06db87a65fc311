"""Dynamic components, coherence, classes and the papers' other procedures, on archives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import dfts
from dfts import stats
from dfts.cli.app import app
from dfts.report.figures.style import rendered
from dfts.store.results import Results


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_archive(curves, first=1801):
    ids = list("ABCDEFGH")[: len(curves)]
    axes = {"station": ids, "cycle": np.arange(curves.shape[1]) + first}
    return xr.DataArray(curves, axes, ("station", "cycle", "phase"))


@pytest.fixture(scope="module")
def lagged():
    """B has A's curves two years later, with noise. C is independent, and D too short."""
    a, noise, c = np.random.default_rng(0).normal(size=(3, 202, 6))
    curves = np.array([a[2:], (a + noise / 2)[:-2], c[2:], c[2:]])
    curves[3, 10:] = np.nan
    return as_archive(curves)


def drawn(*given, **options):
    figure = dfts.plot(*given, **options)
    assert rendered(figure, "png", dpi=30).startswith(b"\x89PNG")
    return figure


def test_dpca_stores_what_rebuilds_the_curves_with_their_mean_and_break():
    z = np.random.default_rng(0).normal(size=305)
    curves = np.lib.stride_tricks.sliding_window_view(z, 6) + np.arange(6.0)
    curves[200:] += 4
    found = dfts.dpca(as_archive(curves[None]), "out", components=1).compute().squeeze("station")
    assert found["explained"] > 0.9 > 0.3 > found["static_explained"]
    assert np.mean((found["reconstruction"] - curves) ** 2) < 0.05
    residual = np.vstack([part - part.mean(axis=0) for part in (curves[:200], curves[200:])])
    weights = found["filter"][0].to_series()
    score = sum(residual[150 - lag, point] * w for (lag, point), w in weights.items()) / 6
    assert found["score"][150, 0] == pytest.approx(score, abs=1e-4)
    for results in ("out", found):
        assert len(drawn(results).axes) == 4


def test_dynamic_components_rebuild_the_graz_curves_better_than_static_ones(real_data):
    archive = dfts.ingest(real_data / "curves/pm10_graz.csv", "a.zarr")
    curves = archive["value"][0].to_numpy().astype(float)
    squares = np.linalg.svd(curves - curves.mean(axis=0), compute_uv=False) ** 2
    for count in (1, 2, 5):
        rebuilt = dfts.dpca(archive, components=count)["reconstruction"][0].to_numpy()
        assert np.sum((rebuilt - curves) ** 2) < 0.9 * squares[count:].sum()


def test_coherence_finds_the_lag_alone_and_in_a_list(lagged):
    alone = dfts.coherence(lagged, "A", "B", output="one")
    assert alone["coherence"].dims == ("frequency",) and alone["lag"] == 2
    np.testing.assert_allclose(alone["coherence"], 0.8, atol=0.08)
    np.testing.assert_allclose(alone["phase_lag"][:12], 2 * alone["frequency"][:12], atol=0.1)
    pairs = [("A", "B"), ("B", "A"), ("A", "C"), ("A", "D"), ("A", "Z")]
    listed = dfts.coherence(lagged, pairs=pairs, output="many")
    xr.testing.assert_allclose(
        listed.isel(pair=0).drop_vars("coherence_q"), alone.drop_vars("coherence_q")
    )
    table = Results("many").table("coherence_pairs.csv")
    assert table["lag"][:3].tolist() == [2, -2, 0]
    assert (table["coherence_q"] <= 0.05).tolist() == [True, True, False, False, False]
    assert (
        table["status"][3].startswith("D: too short") and table["status"][4] == "not in the store"
    )
    assert len(Results("many").table("coherence.csv")) == 3 * 33
    xr.testing.assert_identical(dfts.coherence(lagged, pairs=pairs, output="many"), listed)
    titles = [drawn(*each).get_suptitle() for each in (["one"], [alone], ["many"], ["many", "C"])]
    assert [title.removeprefix("Coherence of ") for title in titles] == [
        "A and B",
        "A and B",
        "3 pairs",
        "A and C",
    ]


def test_the_coherence_command_says_who_lags(lagged):
    dfts.ingest(lagged, "a.zarr")
    assert "A leads B by 2 years" in CliRunner().invoke(app, "coherence a.zarr B A").stdout
    assert CliRunner().invoke(app, "coherence a.zarr A").exit_code == 2


@pytest.mark.usefixtures("undrawn")
def test_a_band_of_periods_chooses_what_is_shared():
    rng, days = np.random.default_rng(0), pd.date_range("1981", "2015-12-31")
    transforms = np.fft.rfft(rng.normal(size=(4, len(days))))
    is_quick = np.fft.rfftfreq(len(days)) > 1 / 8
    slow, quick = (np.fft.irfft(transforms * side, len(days)) for side in (~is_quick, is_quick))
    values = slow[[0, 0, 1, 1]] + quick[[2, 3, 2, 3]] + rng.normal(size=slow.shape) / 3
    table = pd.DataFrame(values.T, days, list("abcd"))
    for band, labels in (("2-7", [1, 2, 1, 2]), ((10, 60), [1, 1, 2, 2])):
        found = dfts.cluster(table, distance="coherence", band=band, clusters=2, resamples=3)
        assert found["cluster"].to_numpy().tolist() == labels and (found["stability"] == 1).all()
    with pytest.raises(dfts.InputError, match="holds none of the periods"):
        dfts.cluster(table, distance="coherence", band="400-500")


def test_two_periods_are_compared_as_two_stations_would_be(lagged):
    curves = lagged.copy()
    curves[0, 100:] *= 2
    options = {"periods": "1901-2000,1801..1900", "draws": 99, "remove": "mean"}
    found = dfts.compare(curves, "A", **options, output="out")
    assert found["station"].to_numpy().tolist() == ["A 1901..2000", "A 1801..1900"]
    assert found["n_curves"].to_numpy().tolist() == [100, 100] and found["p_value"] < 0.05
    assert (found["spectrum"][0] / found["spectrum"][1]).mean() == pytest.approx(4, rel=0.2)
    halves = np.split(curves[0].to_numpy() / 6**0.5, 2)
    expected = stats.equal_operators(*halves, draws=0).statistic
    assert found["statistic"].sel(test="operators") == pytest.approx(expected)
    assert dfts.compare(curves, "C", **options)["p_value"] > 0.05
    for periods, message in [
        ("1801-1900,1900-1950", "overlap"),
        ("1801-1900,2500-2600", "too short"),
        ("1900", "two different"),
    ]:
        with pytest.raises(dfts.InputError, match=message):
            dfts.compare(curves, "A", periods=periods)


def test_the_seasons_of_yearly_curves_are_compared_by_their_days():
    days = pd.date_range("2001", "2010-12-31")
    values = np.random.default_rng(0).normal(size=len(days)) * np.where(
        days.month.isin([12, 1, 2]), 2, 1
    )
    tmin = pd.Series(values - 9 * np.cos(2 * np.pi * days.day_of_year / 365.25), days, name="tmin")
    lively, alike = (
        dfts.compare(tmin, seasons=s, draws=99, units="C") for s in ("djf,jja", "mam,son")
    )
    assert lively["n_curves"].to_numpy().tolist() == [902, 920]
    assert lively["p_value"] < 0.001 and alike["p_value"] > 0.05


def test_the_grain_prices_give_the_papers_statistic(real_data):
    archive = dfts.ingest(real_data / "curves/grain_us.csv", "a.zarr")
    options = {"test": "dependent", "smoother": "parzen", "remove": "mean", "m2_threshold": 0.1}
    found = dfts.compare(archive, "corn", "wheat", "rye", smoothing=0.1, **options)
    assert found["statistic"].sel(test="dependent") == pytest.approx(2.005, rel=0.02)
    assert found["p_value"] <= 0.005 and found["m2_similarity_p"] > 0.5


def test_the_options_of_the_diagnostics_reach_their_tests(lagged):
    options = {"remove": "mean", "portmanteau_lags": 7, "directions": 2, "threshold": 0.01}
    found, x = dfts.diagnose(lagged, **options).compute().sel(station="A"), lagged[0] / 6**0.5
    white, steady = stats.white_noise(x), stats.stationarity(x, components=2)
    expected = {
        "portmanteau_p": stats.portmanteau(x, 7).pvalue,
        "relevance_p": white.relevance_pvalue(0.01),
        "similarity_p": white.similarity_pvalue(0.01),
        "stationarity_p": steady.pvalue,
        "directions": 2,
        "directions_share": steady.explained,
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)
    assert 2 / 6 < steady.explained < 0.6


def test_a_breaks_shares_are_those_of_the_covariances_eigenfunctions(lagged):
    curves = lagged[:1] * np.arange(6, 0, -1)
    curves[0, 120:, 2] += 3
    few, all_ = (
        dfts.breaks(curves, method="fpca", explained=e).compute().squeeze() for e in (0.5, 1)
    )
    assert (few["n_components"], all_["n_components"]) == (2, 6)
    x, k = curves[0].to_numpy(), int(all_["last_before"]) - 1800
    variances, axes = np.linalg.eigh(np.cov(x.T, bias=True))
    shift = x[k:].mean(axis=0) - x[:k].mean(axis=0)
    np.testing.assert_allclose(
        all_["break_share"], (shift @ axes)[::-1] ** 2 / (shift @ shift), 1e-3
    )
    np.testing.assert_allclose(all_["variance_share"], variances[::-1] / variances.sum(), 1e-5)
    noise = (k * x[:k].var(axis=0) + (200 - k) * x[k:].var(axis=0)).sum() / 200
    assert all_["break_snr"][-1] == pytest.approx(
        k / 200 * (1 - k / 200) * (shift @ shift) / noise, 1e-4
    )
    np.testing.assert_allclose(
        drawn(all_, figure="shares").axes[1].lines[0].get_ydata(), all_["break_share"]
    )


def test_the_chosen_bandwidth_is_the_lowest_of_the_curve_that_is_drawn(lagged):
    found = dfts.spectra(lagged, "out", smoothing="cv").compute().sel(station="B")
    assert found["bandwidth"] == found["cv_bandwidth"][found["cv"].argmin("candidate")]
    assert (
        drawn("out", "B", figure="bandwidth").axes[0].lines[-1].get_xdata()
        == found["bandwidth"].item()
    )
    assert len(drawn("out", "B", figure="autocorrelation").axes) == 2
    assert len(drawn("out", "B", figure="curves").axes[0].collections[0].get_paths()) == 150
    with pytest.raises(dfts.InputError, match="`status` says why"):
        dfts.plot("out", "D", figure="autocorrelation")
    assert len(drawn(dfts.compare(lagged, "A", "C", smoothing="cv", draws=19)).axes) == 3


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    model = {
        "stations": 24,
        "groups": 2,
        "curves": 300,
        "points": 21,
        "shared": 0,
        "break_share": 0,
    }
    return dfts.simulate_archive(tmp_path_factory.mktemp("groups") / "a.zarr", **model).load()


def test_sampled_pairs_differ_between_clusters_and_not_within(groups):
    every = dfts.cluster(groups, clusters=2, resamples=0, test_pairs=1000)
    members = [own["station"].to_numpy() for _, own in every["station"].groupby(every["cluster"])]
    pairs = [(one, other) for one in members[0] for other in members[1]]
    each = dfts.compare(groups, pairs=pairs, test="unequal")
    assert every["n_pairs"][1, 0] == len(pairs)
    assert every["share_differ"][1, 0] == pytest.approx(np.mean(each["p_value"] <= 0.05).item())

    found = dfts.cluster(groups, clusters=2, resamples=0, test_pairs=30)
    assert (found["n_pairs"] == 30).all()
    assert np.diag(found["share_differ"]).max() < 0.25 < 0.5 < found["share_differ"][1, 0]
    assert np.abs(np.diag(found["median_r2"])).max() < 0.06 < found["median_r2"][0, 1]
    shuffled = dfts.cluster(
        groups.isel(station=slice(None, None, -1)), clusters=2, resamples=0, test_pairs=30
    )
    xr.testing.assert_allclose(shuffled["median_r2"], found["median_r2"])
    assert len(drawn(found, figure="tests").axes) == 2


@pytest.mark.parametrize("distance", ["crossfit", "periodogram"])
def test_stations_get_the_class_of_their_planted_group(groups, distance):
    truth = groups["planted_group"].to_series().map({1: "007", 2: "=coast"}).rename("class")
    given = truth[:10].copy()
    given.iloc[0] = "=coast"  # a wrong label, which its station must not vouch for
    given.to_csv("labels.csv")
    found = dfts.classify(groups, "out", labels="labels.csv", distance=distance)
    assert found["predicted"].to_numpy().tolist() == truth.tolist()
    assert found["label"].to_numpy().tolist() == [*given, *[""] * 14]
    assert (found["class_r2"] < found["runner_up_r2"]).all()
    assert len(drawn("out").axes) == len(drawn(found).axes) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,label\nSIM00000000,a\nnowhere,b", "1 label"),
        ("station,label\nSIM00000000,a\nSIM00000000,b", "line 3: SIM00000000 has two labels"),
        ("SIM00000000,a", "needs the columns station and label"),
    ],
)
def test_labels_that_cannot_serve_are_refused(groups, tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(dfts.InputError, match=message):
        dfts.classify(groups, labels="labels.csv")
