"""What follows from a declaration holds for every analysis in the registry."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.analyses.climate import OfMonths
from dfts.analyses.compare import Compare
from dfts.analyses.dpca import Dpca
from dfts.analyses.registry import STEPS
from dfts.api.inputs import result_of
from dfts.execution.steps import StoreStep
from dfts.options import subset

pytestmark = pytest.mark.usefixtures("undrawn")

ANALYSES = [s for s in STEPS if s.options_in_run() and not issubclass(s, StoreStep | OfMonths)]
ANALYSES.append(Dpca)
POWERS = {"": 0, "u": 1, "u²": 2, "u⁴": 4, "date": 0}
OTHER_OPTIONS = {
    "breaks": [
        {"multiple": True, "min_segment": 6},
        {"method": "bootstrap", "seed": 3},
        {"method": "fpca", "window": "parzen", "bandwidth": 3},
        {"target": "covariance"},
        {"reference": "neighbours", "min_correlation": -1, "max_distance": 9000},
    ],
    "spectra": [{"remove": "all", "min_segment": 25}, {"remove": "trend", "smoothing": "cv"}],
    "diagnose": [{"remove": "always", "stationarity": "fixed", "lags": 2, "basis": "bspline:5"}],
    "cluster": [{"distance": "periodogram", "resamples": 3, "unit_variance": True}],
    "dpca": [{"components": 2, "filter_lags": 3, "reach": 4}],
}
CASES = [
    pytest.param(kind, options, id=f"{kind.name}-{'-'.join(options)}")
    for kind in ANALYSES
    for options in [{}, *OTHER_OPTIONS.get(kind.name, [])]
]


@pytest.fixture(scope="module", params=["year", "day"])
def archive(request, tmp_path_factory):
    """With gaps, a station too short to use, and more digits than single precision holds."""
    model = {"curves": 80, "shortest": 60} if request.param == "year" else {"curves": 760}
    store = tmp_path_factory.mktemp("store") / "a.zarr"
    model |= {"stations": 7, "points": 8, "break_share": 0.6, "break_size": 3, "missing": 0.03}
    archive = dfts.simulate_archive(store, period=request.param, **model).compute()
    archive["value"] = archive["value"].astype(float) / 3 + 1000
    archive["value"][2, :-10] = np.nan
    return archive


@pytest.mark.parametrize(("kind", "options"), CASES)
@pytest.mark.slow("sweep")
def test_the_lazy_and_the_stored_result_agree(archive, kind, options, tmp_path, monkeypatch):
    monkeypatch.setattr("dfts.stats.breaks.single.DEFAULT_DRAWS", 99)  # the same draws either way
    lazy = result_of(kind, archive, None, False, options).compute()
    stored = result_of(kind, archive, tmp_path, False, options | {"chunk_stations": 3}).compute()
    assert list(lazy["status"] == "ok") == [True, True, False, *[True] * 4]
    xr.testing.assert_allclose(stored, lazy, rtol=1e-9, atol=1e-6 if kind.name == "cluster" else 0)
    assert stored.attrs == lazy.attrs


def test_a_pair_compared_alone_and_in_a_stored_list_agrees(archive, tmp_path):
    pair = tuple(archive["station"].to_numpy()[:2])
    options = {"draws": 19, "remove": "all", "min_segment": 4, "smoothing": 0.5, "seed": 2}
    options |= {"r2_threshold": 0.5}
    alone = dfts.compare(archive, *pair, **options)
    listed = dfts.compare(archive, pairs=[pair], output=tmp_path, **options).squeeze()
    assert list(listed) == [each.name for each in Compare.variables if each.when != "m2_threshold"]
    for name in ("p_value", "coherence_p", "r2", "r2_bound", "d2", "r2_similarity_p"):
        assert listed[name] == pytest.approx(alone[name].item(), rel=1e-9)


def test_a_run_gives_what_the_analyses_give_alone(archive, tmp_path):
    removal = {"remove": "all", "min_segment": 25}
    together = dfts.run(archive, tmp_path, multiple=True, min_segment=25, resamples=0)
    for alone in (dfts.diagnose(archive, **removal), dfts.cluster(archive, **removal, resamples=0)):
        alone = alone.drop_vars("status").compute()
        xr.testing.assert_allclose(
            together[list(alone)].reset_coords(drop=True), alone.reset_coords(drop=True)
        )


@pytest.mark.parametrize("kind", ANALYSES)
def test_the_declared_variables_are_the_ones_given_in_the_units_declared(archive, kind, tmp_path):
    options = {"multiple": True} if kind.name == "breaks" else {}
    given = result_of(kind, archive, tmp_path, False, options).compute()
    doubled = result_of(kind, 2 * archive["value"], None, False, options).compute()
    variables = [
        each for each in kind.variables if each.is_wanted(subset(options, kind.option_group()))
    ]
    for variable in variables:
        values = given[variable.name]
        assert values.dims == variable.dims
        if values.dtype.kind in "fc":
            expected = 2 ** POWERS[variable.units] * values
            np.testing.assert_allclose(
                doubled[variable.name], expected, 1e-5, 1e-6, err_msg=variable.name
            )
    if kind.outputs[0].endswith(".csv"):
        columns = [variable.name for variable in variables if variable.dims == ("station",)]
        written = [name for name in pd.read_csv(tmp_path / kind.outputs[0]) if name != "warning"]
        start = written.index(columns[0])
        assert written[start : start + len(columns)] == columns
