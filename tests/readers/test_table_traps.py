import gzip

import numpy as np
import pandas as pd
import pytest

from dfts.errors import InputError
from dfts.readers import text
from tests.default_options import ingest_options
from tests.readers.archives import assert_same, ingest_files, one, refused, rows, series_text

LONG = "station,date,value"


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 2000)


@pytest.mark.usefixtures("small_blocks")
def test_a_first_negative_value_and_longer_ids_late_in_a_file(tmp_path):
    content = (
        series_text("2001", 700, "D", "1", lambda n: 5)
        + "1,2002-12-30,-0.5\n10000000001,2002-12-30,0.0\n"
    )
    got = one(tmp_path, content)
    assert got.stations == ["1", "10000000001"]
    assert (got.at("1", "2002-12-30"), got.at("10000000001", "2002-12-30")) == (-0.5, 0)


def test_a_last_line_without_a_line_feed(tmp_path):
    assert one(tmp_path, f"{LONG}\nA,2020-01-01,1.5").at("A", "2020-01-01") == 1.5


def test_first_of_march_in_leap_and_common_years(tmp_path):
    got = one(tmp_path, rows(LONG, "A,2019-03-01,1", "A,2020-02-29,9", "A,2020-03-01,2"))
    np.testing.assert_array_equal(got.values[0, :, 58:60], [[np.nan, 1], [np.nan, 2]])


def test_day_or_month_first(tmp_path):
    content = rows(LONG, "A,01/02/2020,1", "A,02/02/2020,2")
    refused(tmp_path, content, "--day-first or --month-first")
    assert one(tmp_path, content, day_first=True).at("A", "2020-02-01") == 1
    assert one(tmp_path, content, day_first=False).at("A", "2020-01-02") == 1
    refused(tmp_path, content + "A,13/02/2020,3\nA,02/14/2020,3\n", "some dates.*--day-first")


@pytest.mark.usefixtures("small_blocks")
def test_the_date_that_shows_the_order_may_come_late(tmp_path):
    lines = (f"S{n},{day:02}/03/2020,{day}" for day in range(1, 14) for n in range(40))
    assert one(tmp_path, rows(LONG, *lines)).at("S0", "2020-03-02") == 2


@pytest.mark.parametrize(
    ("date", "date_format"), [("03/02/01", "%d/%m/%y"), ("36925", "excel"), ("981158400", "unix")]
)
def test_dates_that_need_their_format(date, date_format, tmp_path):
    content = rows(LONG, f"A,{date},1", f"B,{date},2")
    refused(tmp_path, content, "--date-format")
    assert one(tmp_path, content, date_format=date_format).at("B", "2001-02-03") == 2


def test_units(tmp_path):
    days = [f"2020-07-0{day},{70 + 9 * day}" for day in (1, 2, 3)]
    refused(tmp_path, rows("date,tmax", *days), "--units")
    assert one(tmp_path, rows("date,tmax", *days), units="F").at("a", "2020-07-01") == 26.11
    assert one(tmp_path, rows("date,Max Temp (°F)", *days)).at("a", "2020-07-01") == 26.11
    assert one(tmp_path, rows("date,value", *days)).at("a", "2020-07-01") == 79
    with_column = rows("date,value,unit", *(f"{day},degF" for day in days))
    refused(tmp_path, with_column, "--quantity temperature or")
    got = one(tmp_path, with_column + "2020-07-04,20,degC\n", variable="tmax")
    assert (got.at("a", "2020-07-01"), got.at("a", "2020-07-04")) == (26.11, 20)


def test_impossible_temperatures_and_missing_codes_are_counted(tmp_path):
    values = ["1", "2", "3", "485", "-9999", "-77", "gone", "oops"]
    content = rows("date,tmin (C)", *(f"2020-01-0{n + 1},{v}" for n, v in enumerate(values)))
    got = one(tmp_path, content, missing=("-77", "gone"))
    assert got.summary.dropped == {"impossible": 1, "missing_code": 1, "unreadable": 1}
    assert got.table.loc[0, ["read", "kept"]].tolist() == [6, 3]


def test_which_column(tmp_path):
    content = rows("gauge,when,low,high", "7,2020-01-01,1,5", "7,2020-01-02,2,6")
    got = one(tmp_path, content, station_column="gauge", time_column="when", value_column="high")
    assert got.at("7", "2020-01-02") == 6
    refused(tmp_path, rows("date,tmin,tmax", "2020-01-01,1,2"), "tmin, tmax.*--variable")
    refused(
        tmp_path,
        rows("date,tmax", "2020-01-01,1"),
        "no tmin.*--variable.*tmax",
        variable="tmin",
    )
    refused(tmp_path, rows("start date,end date,value", "2020-01-01,2020-01-02,1"), "--time-column")


def test_a_state_called_tn_is_not_taken_for_a_minimum(tmp_path):
    header = "date,AL,AZ,CA,CO,FL,GA,IA,ID2,KS,NY,TN"
    states = {state: n for n, state in enumerate(header.split(",")[1:])}
    content = rows(header, "2020-01-01," + ",".join(map(str, states.values())))
    refused(tmp_path, content, "--layout wide", variable="tmin")
    got = one(tmp_path, content, variable="tmin", layout="wide")
    assert {id: got.at(id, "2020-01-01") for id in got.stations} == states


def test_stations_in_an_unknown_column_are_not_merged(tmp_path):
    lines = (f"2020-01-{day:02},{n},{n + day}" for n in range(3) for day in range(1, 30))
    content = rows("date,gauge,value", *lines)
    refused(tmp_path, content, "--station-column")
    got = one(tmp_path, content, station_column="gauge")
    assert [got.at(id, "2020-01-05") for id in "012"] == [5, 6, 7]


def test_thousands_or_decimals(tmp_path):
    content = rows("date;value", "2020-01-01;1,234", "2020-01-02;2,500")
    refused(tmp_path, content, "--decimal")
    assert one(tmp_path, content, decimal="point").at("a", "2020-01-02") == 2500
    assert one(tmp_path, content + "2020-01-03;0,5\n").at("a", "2020-01-02") == 2.5


def test_unquoted_decimal_commas_are_not_cut_off(tmp_path):
    refused(tmp_path, rows(LONG, *(f"A,2020-01-{d:02},1,5" for d in range(1, 20))), "cells")


def test_a_stray_quote_costs_no_other_row(tmp_path):
    lines = [f"A,2020-01-{day:02},{day},ok" for day in range(1, 21)]
    lines[3], lines[15] = 'A,2020-01-04,4,"open', 'A,2020-01-16,16,"two\nlines"'
    got = one(tmp_path, rows(f"{LONG},remark", *lines))
    np.testing.assert_array_equal(got.values[0, 0, :20], np.arange(1, 21))


def test_another_code_page_is_reported_and_can_be_named(tmp_path):
    content = rows(LONG, "Омск,2020-01-01,1").encode("cp1251")
    assert "--encoding" in one(tmp_path, content).summary.warnings[0]
    assert one(tmp_path, content, encoding="cp1251").stations == ["Омск"]


HOURS = pd.date_range("2021-03-27", "2021-11-02", freq="h", inclusive="left", tz="UTC")
CLOCKS = {
    "minute 59": (HOURS - pd.Timedelta("1min")).strftime("%Y-%m-%d %H:%M"),
    "jitter": (HOURS + pd.to_timedelta(np.arange(len(HOURS)) * 37 % 500 - 250, "s")).strftime(
        "%FT%T"
    ),
    "hour 24": [
        f"{t - pd.Timedelta('1h'):%F} 24:00" if t.hour == 0 else f"{t:%F %H:%M}" for t in HOURS
    ],
    "offsets": HOURS.tz_convert("America/St_Johns").strftime("%FT%T%z"),
    "am and pm": HOURS.strftime("%m/%d/%Y %I:%M %p"),
}


def hourly(stamps):
    return rows("time,value", *(f"{stamp},{n % 97}" for n, stamp in enumerate(stamps)))


def check_hours(got):
    assert str(got.data["cycle"].to_numpy()[0])[:10] == "2021-03-27"
    np.testing.assert_array_equal(got.values.ravel(), np.arange(len(HOURS)) % 97)


@pytest.mark.parametrize("clock", CLOCKS)
def test_stamps_are_put_on_one_clock(clock, tmp_path):
    check_hours(one(tmp_path, hourly(CLOCKS[clock]), period="day"))


def test_daylight_saving_is_noticed_and_undone(tmp_path):
    content = hourly(HOURS.tz_convert("Europe/Berlin").strftime("%F %T"))
    refused(tmp_path, content, "2021-10-31 comes twice.*--timezone", period="day")
    check_hours(one(tmp_path, content, period="day", timezone="Europe/Berlin"))


@pytest.mark.parametrize("first", [0, 1])
def test_a_column_of_hours_may_count_from_0_or_1(first, tmp_path):
    lines = (f"{t:%F},{t.hour + first},{n % 97}" for n, t in enumerate(HOURS))
    check_hours(one(tmp_path, rows("date,hour,value", *lines), period="day"))


def test_daily_values_keep_their_local_date(tmp_path):
    got = one(tmp_path, rows(LONG, *(f"A,2020-01-0{d}T00:00+10:00,{d}" for d in (1, 2, 3))))
    assert got.at("A", "2020-01-02") == 2


def test_a_row_per_day(tmp_path):
    def table(names):
        return rows(",".join(["date", *names]), "2020-01-01," + ",".join(map(str, range(24))))

    got = one(tmp_path, table(f"{hour:02}:00" for hour in range(24)))
    assert got.values.tolist() == [[list(range(24))]]
    numbered = table(str(n) for n in range(1, 25))
    refused(tmp_path, numbered, "--layout wide or --layout curves")
    assert_same(one(tmp_path, numbered, layout="curves"), got)


@pytest.mark.parametrize(
    "content",
    [
        series_text("2000-01-01", 24, "MS", "a"),
        series_text("2000-01-01", 24, "ME", "a"),
        rows("year,month,value", *(f"{2000 + n // 12},{n % 12 + 1},{n}" for n in range(24))),
        rows("month,value", *(f"{2000 + n // 12}-{n % 12 + 1:02},{n}" for n in range(24))),
        rows(
            "Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec Annual",
            *(" ".join(map(str, [2000 + y, *range(12 * y, 12 * y + 12), 5])) for y in (0, 1)),
        ),
    ],
    ids=range(5),
)
def test_monthly_records_make_curves_of_12_points(content, tmp_path):
    np.testing.assert_array_equal(one(tmp_path, content).values, np.arange(24).reshape(1, 2, 12))


def test_mixed_steps(tmp_path):
    months, days = series_text("2000", 24, "MS"), series_text("2002", 730, "D", value=lambda n: 3)
    for files in ({"m.csv": months, "d.csv": days}, {"both.csv": months + days.partition("\n")[2]}):
        with pytest.raises(InputError, match="--step day or --step month"):
            ingest_files(tmp_path, files)
        assert ingest_files(tmp_path, files, step="day").summary.dropped == {"other_step": 24}
        assert ingest_files(tmp_path, files, step="month", aggregate="mean").values[
            0, :, 1
        ].tolist() == [1, 13, 3, 3]
    refused(tmp_path, days, "--period year", period="day")


def test_a_step_that_changes_within_a_file_is_mixed_too(tmp_path):
    content = (
        series_text("2020", 72, "h") + series_text("2020-01-04", 432, "10min").partition("\n")[2]
    )
    refused(tmp_path, content, "--step 10min or --step 1h", period="day")
    days = [*(np.arange(72) % 30).reshape(3, -1), *(np.arange(432) % 30).reshape(3, -1)]
    means = one(tmp_path, content, aggregate="mean").values[0, 0, :7]
    np.testing.assert_allclose(means, [*map(np.mean, days), np.nan], rtol=1e-6)


def test_min_and_max_are_variables_and_not_stations(tmp_path):
    content = rows("date,min,max", "2020-01-01,1,5")
    refused(tmp_path, content, "min, max: choose one")
    assert one(tmp_path, content, variable="tmax").at("a", "2020-01-01") == 5


def test_tables_without_a_header(tmp_path):
    assert one(tmp_path, "2020 1 2 1.5\n2020 1 3 2\n").at("a", "2020-01-02") == 1.5
    assert one(tmp_path, "007,2020-01-02,1.5\n").at("007", "2020-01-02") == 1.5


def test_a_stray_year_is_pointed_out_and_facts_about_stations_are_passed_over(tmp_path):
    content = series_text("2020", 40, "D") + "A,2120-02-10,1\n"
    got = ingest_files(tmp_path, {"a.csv": content, "groups.csv": "station,group\nA,1\n"})
    assert got.stations == ["A"]
    assert "2120-02-10 lies decades" in got.summary.warnings[0]


def test_overlapping_files(tmp_path):
    def days(*values):
        return rows(LONG, *(f"A,2020-01-0{n + 1},{value}" for n, value in enumerate(values)))

    got = ingest_files(tmp_path, {"a.csv": days(1, 2), "z_provisional.csv": days(1, 9, 3)})
    assert got.values[0, 0, :3].tolist() == [1, 2, 3]
    assert got.summary.dropped == {"repeated": 1, "outranked": 1}
    got = ingest_files(tmp_path, {"a.csv": days(1, 2), "z.csv": days(1, 9, 3)})
    np.testing.assert_array_equal(got.values[0, 0, :3], [1, np.nan, 3])
    assert got.table["conflicting"].tolist() == [1, 1]


def test_limits(tmp_path):
    refused(
        tmp_path, series_text("2020", 40, "D") + "A,1020-02-10,1\n", "1020-02-10.*mistyped year"
    )
    refused(
        tmp_path, series_text("2020", 40, "D") + "B,1020-02-10,1\n", "1020-02-10.*mistyped year"
    )
    refused(tmp_path, LONG + "\n" + "1" * 9 * 2**20, "line.*4 MiB")
    bomb = gzip.compress(series_text("2020", 40, "D").encode()) + gzip.compress(b"\n" * 2**22) * 20
    refused(tmp_path, bomb, "unpacks beyond the limit")


@pytest.mark.parametrize(
    "bad",
    [{"period": "week"}, {"units": "R"}, {"step": "7min"}, {"timezone": "Mars"}, {"encoding": "x"}],
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=f"--{next(iter(bad))}"):
        ingest_options(**bad)
