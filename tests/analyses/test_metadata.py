"""Results say what they are, in the CF conventions, and tables say where their stations are."""

import csv
import re
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.cli.pairs import _stations_lines
from dfts.store.results import Results
from dfts.store.schema import BELOW_ZERO, PAIR_BELOW_ZERO, PER_CENTURY, per_station
from tests.analyses import networks

NAMES = ["007", "=1+1", "NA", 'a, "b"', "", "Zürich", "1e3", "last"]
AGAINST_NEIGHBOURS = {"reference": "neighbours", "min_correlation": -1}


@pytest.fixture(scope="module")
def archive():
    """Its last station is too short, which leaves blanks in every column."""
    archive = networks.with_steps(networks.clean(stations=8, points=12))
    archive["value"][-1, 5:] = np.nan
    archive["value"].attrs["units"] = "degC"
    return archive.assign_coords(name=("station", NAMES), elevation=("station", np.arange(8.0)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("metadata")


@pytest.fixture(scope="module")
def returned(archive, folder):
    ids = list(archive["station"].to_numpy())
    days = dfts.simulate_archive(folder / "days", stations=2, period="day", curves=60, points=4)
    dfts.breaks(days, folder / "stored days", multiple=True)
    return {
        "run": dfts.run(archive, folder / "run", multiple=True, resamples=0, **AGAINST_NEIGHBOURS),
        "homogenise": dfts.homogenise(archive, folder / "homogenise"),
        "pairs": dfts.compare(
            archive, pairs=list(pairwise(ids)), output=folder / "pairs", draws=19
        ),
        "compare": dfts.compare(archive, *ids[:2], draws=19),
        "spectra": dfts.spectra(archive, frequencies=3),
        "eigenfunctions": dfts.eigenfunctions(folder / "run").to_dataset(),
        "days": dfts.breaks(days),
    }


def assert_described(dataset):
    for name, variable in dataset.variables.items():
        assert variable.attrs["long_name"], name
        is_quantity = variable.dtype.kind in "iufc" and "flag_meanings" not in variable.attrs
        assert bool(variable.attrs.get("units")) == is_quantity, name


@pytest.mark.slow("sweep")
def test_every_variable_is_described_and_survives_netcdf_and_zarr(returned, tmp_path):
    for name, result in returned.items():
        assert_described(result)
        with warnings.catch_warnings(action="ignore"):  # of complex numbers, and of lazy text
            result.to_netcdf(
                tmp_path / name,
                engine="h5netcdf",
                invalid_netcdf=name in ("spectra", "eigenfunctions"),
            )
            result.to_zarr(tmp_path / f"{name}.zarr", consolidated=False)
        result = result.compute()
        stored = xr.open_zarr(tmp_path / f"{name}.zarr", consolidated=False)
        for again in (xr.load_dataset(tmp_path / name), stored.load()):
            xr.testing.assert_equal(again, result)
            for each in result.variables:
                np.testing.assert_equal(again[each].attrs, result[each].attrs)


def test_every_array_of_every_group_is_described(returned, folder):
    groups = list(folder.glob("*/*.zarr"))
    assert len(groups) == 9
    for group in groups:
        assert_described(xr.open_zarr(group, consolidated=False))
    store = xr.open_zarr(folder / "homogenise/homogenised.zarr", consolidated=False)
    assert store["latitude"].attrs.items() >= {
        ("units", "degrees_north"),
        ("standard_name", "latitude"),
    }
    listed = xr.open_zarr(folder / "stored days/breaks.zarr", consolidated=False)["list_ci_low"]
    assert listed.dtype == float


@pytest.mark.parametrize(
    "options", [{}, {"target": "covariance"}, {"method": "fpca"}, {"method": "aligned"}]
)
def test_the_units_of_breaks_are_those_that_they_scale_by(archive, options):
    once, twice = (
        dfts.breaks(
            archive.assign(value=archive["value"].copy(data=k * archive["value"])), **options
        ).compute()
        for k in (1, 2)
    )
    for name, values in once.data_vars.items():
        if values.dtype.kind == "f":
            power = {"1": 0, "degC": 1, "degC2": 2, "degC4": 4}[values.attrs["units"]]
            np.testing.assert_allclose(twice[name], 2**power * values, 1e-5, err_msg=name)


@pytest.mark.parametrize(
    ("declared", "unit", "expected"),
    [
        ("u²", "m s-1", "(m s-1)2"),
        ("u⁴", "%", "(%)4"),
        ("u²", "1", "1"),
        ("u", "hours", "hour"),
        (PER_CENTURY, "mm/day", "(mm/day)/(100 year)"),
        ("u", "", None),
        ("u", "days since 1900-01-01", None),
        ("", "", "1"),
    ],
)
def test_units_follow_from_the_store_s(declared, unit, expected):
    attributes = per_station("x", "float64", "an x", declared).attributes(unit)
    assert attributes == {"long_name": "an x"} | ({"units": expected} if expected else {})


def test_a_shift_in_degrees_is_a_difference_and_a_mean_is_not(archive, returned):
    found, against = dfts.breaks(archive), returned["run"]
    for each in (found["mean_shift"], against["level"], returned["homogenise"]["trend_raw"]):
        assert each.attrs["units_metadata"] == "temperature: difference"
    assert "units_metadata" not in found["level"].attrs


@pytest.mark.parametrize(
    "path",
    [
        *(f"run/{name}" for name in ("breaks", "break_list", "diagnostics", "clusters")),
        *(f"homogenise/{name}" for name in ("faults", "homogenisation")),
    ],
)
def test_tables_have_names_and_positions_and_few_digits(archive, returned, folder, path):
    file = folder / f"{path}.csv"
    table = Results(file.parent).table(file.name)
    own = archive.sel(station=table["station"].to_numpy())
    assert len(table) and list(table)[-4:] == ["name", "latitude", "longitude", "elevation"]
    assert list(table["name"]) == list(own["name"].to_numpy())
    for name in ("latitude", "longitude", "elevation"):
        np.testing.assert_allclose(table[name], own[name], rtol=1e-9)
    cells = [cell for row in csv.reader(file.read_text("utf-8").splitlines()) for cell in row[:-4]]
    for number in filter(None, (re.fullmatch(r"-?(\d+\.\d+)(e.*)?", cell) for cell in cells)):
        digits = number[1].replace(".", "").lstrip("0")
        assert len(digits) <= 6 or digits[4:6] in ("00", "99")  # too near a round number
        assert not number[1].endswith("0")


def test_faults_that_are_given_back_give_the_same_store(archive, returned, folder, tmp_path):
    again = dfts.homogenise(archive, tmp_path, faults=folder / "homogenise/faults.csv")
    xr.testing.assert_equal(again["value"], returned["homogenise"]["value"])


@pytest.mark.parametrize(
    ("path", "name", "why"),
    [("run/diagnostics", "m2", BELOW_ZERO), ("pairs/comparisons", "r2", PAIR_BELOW_ZERO)],
)
def test_a_negative_squared_distance_says_why(returned, folder, path, name, why):
    table = pd.read_csv(folder / f"{path}.csv")
    assert 0 < (table[name] < 0).sum() < len(table)
    assert list(table[f"{name}_note"] == why) == list(table[name] < 0)
    assert returned[path.partition("/")[0]][name].attrs["comment"] == why


def test_the_terminal_and_the_figure_say_why_too(returned):
    for r2 in (-0.2, 0.2):
        printed = " ".join(_stations_lines(returned["compare"].assign(r2=r2)))
        assert (PAIR_BELOW_ZERO in printed) == (r2 < 0)
    assert dfts.plot(returned["pairs"]).get_supxlabel().lower() == f"{PAIR_BELOW_ZERO}."
