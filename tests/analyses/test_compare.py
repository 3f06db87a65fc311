import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import compare as study

import dfts
from tests.stats.rates import FEWEST_RUNS, assert_level, outcomes

# Groups 1, 2, 1, 2 in two regions; the last is of group 1 in the first one's region.
WHITE, PERSISTENT, FAR_WHITE, FAR_PERSISTENT, NEAR_WHITE = (f"SIM{n:08}" for n in (0, 1, 2, 3, 10))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    store = tmp_path_factory.mktemp("store") / "a.zarr"
    return dfts.simulate_archive(store, stations=11, groups=2, curves=300, shortest=250, points=6)


def used(comparison):
    return set(comparison["test"][comparison["skipped"] == ""].to_numpy())


def test_distant_stations_get_the_operator_test(archive, tmp_path):
    comparison = dfts.compare(archive, WHITE, FAR_PERSISTENT, output=tmp_path, draws=99)
    assert used(comparison) == {"operators", "unequal"}
    assert comparison.attrs["verdict"].startswith("The spectra differ")
    assert comparison["share"].idxmax() < 0.5  # persistence adds power at low frequencies
    assert FAR_PERSISTENT in (tmp_path / "comparison.svg").read_text()


def test_neighbours_get_the_test_that_allows_for_shared_weather(archive):
    comparison = dfts.compare(archive, [WHITE, NEAR_WHITE], draws=99)
    assert used(comparison) == {"dependent", "unequal"}
    assert comparison.attrs["verdict"].startswith("There is no evidence")


def test_the_odd_one_of_three_stands_out(archive):
    comparison = dfts.compare(archive, WHITE, PERSISTENT, NEAR_WHITE, draws=99)
    assert comparison["p_value"] == 2 * comparison["test_p"].min() <= 0.05
    assert comparison["q2"].max("q2_frequency").idxmax() == PERSISTENT


def with_gaps(archive, station, cycles):
    holed = archive.compute().copy(deep=True)
    holed["value"].loc[station][cycles] = np.nan
    return holed


def test_neighbours_are_compared_and_drawn_over_their_common_times(archive):
    lost = np.random.default_rng(0).random(300) < 0.2
    one = with_gaps(archive, NEAR_WHITE, lost)
    comparison, both = (
        dfts.compare(each, WHITE, NEAR_WHITE, draws=19, remove="mean")
        for each in (one, with_gaps(one, WHITE, lost))
    )
    results = ["r2", "r2_bound", "test_p", "n_used", "spectrum", "share"]
    xr.testing.assert_allclose(comparison[results], both[results])
    assert comparison["n_used"].sel(test="unequal") in range(180, 260)


def test_records_that_do_not_overlap_are_compared(archive):
    apart = with_gaps(with_gaps(archive, WHITE, np.s_[175:]), PERSISTENT, np.s_[:175])
    comparison = dfts.compare(apart, WHITE, PERSISTENT, draws=99)
    assert comparison["coherence_p"].isnull()
    assert used(comparison) == {"operators", "unequal"}
    assert comparison.attrs["verdict"].startswith("The spectra differ")


def test_the_order_of_the_stations_changes_nothing(archive):
    holed, stations = with_gaps(archive, WHITE, np.s_[::7]), [NEAR_WHITE, WHITE, FAR_WHITE]
    given, ordered = (dfts.compare(holed, each, draws=19) for each in (stations, sorted(stations)))
    assert list(given["station"]) == stations
    xr.testing.assert_identical(given.sortby("station"), ordered)


def test_missing_days_barely_move_the_distance_of_real_neighbours(real_data, tmp_path):
    files = [real_data / "knmi_hourly" / f"uurgeg_{n}_2011-2020.zip" for n in (290, 380)]
    archive = dfts.ingest(files, tmp_path / "knmi.zarr", period="day").load()
    days = archive["value"].loc["380"]
    days[:] = 2 * days - days.mean("phase")  # the swings within each day are doubled
    whole = dfts.compare(archive, "290", "380", draws=19)["r2"].item()
    assert whole > 0.02
    for share in 0.01, 0.1:
        holed = with_gaps(archive, "380", np.random.default_rng(0).random(len(days)) < share)
        row = dfts.compare(holed, pairs=[("290", "380")], draws=19).squeeze()
        assert row["r2"].item() == pytest.approx(whole, abs=0.03)
        assert row["r2_bound"] >= whole
        assert row["p_value"] < 0.001


@pytest.mark.parametrize("shared", [0, 0.8])
@pytest.mark.slow("montecarlo")
def test_the_verdict_holds_its_level(shared):
    setting = f"equal, white, {shared:.0%} shared"
    assert_level(outcomes(study, "The verdict", setting, FEWEST_RUNS)["differ"])


@pytest.mark.parametrize(
    ("encoding", "separator", "header"),
    [("utf-8", ",", ""), ("utf-16", "\t", "a\tb\r\n"), ("utf-8-sig", " ; ", "Pairs\n\na;b\n")],
)
def test_pairs_each_get_a_row_and_the_answer_they_get_alone(
    archive, tmp_path, encoding, separator, header
):
    pairs = [(WHITE, FAR_WHITE), (WHITE, "typo"), (PERSISTENT, WHITE), (WHITE, WHITE)]
    file = tmp_path / "pairs.txt"
    file.write_text(header + "\n".join(map(separator.join, pairs)), encoding=encoding)
    dfts.compare(archive, pairs=file, output=tmp_path / "out", draws=49)
    table = pd.read_csv(tmp_path / "out/comparisons.csv")
    assert list(table["status"]) == ["ok", "not in the store", "ok", "the same station twice"]
    alone = dfts.compare(archive, WHITE, FAR_WHITE, draws=49)
    assert table["operators_p"][0] == pytest.approx(alone["test_p"].sel(test="operators").item())


@pytest.mark.parametrize(
    ("stations", "message"),
    [([WHITE], "from 2 to"), ([WHITE, WHITE], "different"), ([WHITE, "SIM0000001"], "nearest id")],
)
def test_a_bad_choice_of_stations_is_refused(archive, stations, message):
    with pytest.raises(dfts.InputError, match=message):
        dfts.compare(archive, *stations)
