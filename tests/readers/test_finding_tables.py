"""Tables below preambles and in folders, and what their columns are."""

import bz2

import pandas as pd
import pytest

from dfts.errors import InputError
from tests.readers.archives import ingest_files, one, read, refused, rows, warned

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
DAYS = ["2001-01-01,1.5", "2001-01-02,2.5"]


def test_a_preamble_with_a_position_is_no_station_list(tmp_path):
    preamble = rows(
        "-BEGIN HEADER-",
        "Dates (month/day/year): 01/01/2001 through 01/02/2001 in LST",
        "Location: Latitude  45.5   Longitude -9.25 ",
        "Elevation from a model: Average for 0.5 x 0.625 degree lat/lon region = 135.5 meters",
        "The value for missing source data: -777",
        "T2M     Temperature at 2 Meters (K) ",
        "-END HEADER-",
    )
    table = rows("YEAR,MO,DY,T2M,T2M_MAX", "2001,1,1,-777,1", "2001,1,2,274.17,1")
    got = one(tmp_path, preamble + table, variable="tavg")
    assert (got.at("a", "2001-01-02"), got.place("a")) == (1.02, [45.5, -9.25, 135.5])
    assert got.summary.values_kept == 1


@pytest.mark.parametrize(
    "preamble",
    [
        "# Station ID: X7\n# Latitude: 10°30'S\n# Longitude: 20.25 E\n# Altitude [m]: 30\n",
        "Station number,X7\nLat,-10.5\nLon,20.25\nElevation (ft),98.4\nTime zone,UTC\n",
        "site_id,lat,lon,elev\nX7,-10.5,20.25,30\n\n",
        "Site no: X7\nLat -10.5 Lon 20.25 30m amsl\n",
        "A series of the town (STAID: X7).\nAt 10° 30.0' S / 20° 15.0' E, 30 m asl\n",
    ],
)
def test_the_id_and_the_place_in_a_preamble(preamble, tmp_path):
    got = one(tmp_path, preamble + rows("date,value", *DAYS))
    assert (got.stations, got.place("X7")) == (["X7"], [-10.5, 20.25, 30])


@pytest.mark.parametrize(
    "top",
    [
        "% date,tmax\n% -,degF",
        "// date,Max TemperatureF",
        '"TIMESTAMP","tmax"\n"TS","Deg F"\n"","Max"',
        "Units: Fahrenheit\ndate,tmax",
        "date: - day\nmaxtp: - Maximum Air Temperature (F)\ndate,maxtp",
    ],
)
def test_units_about_the_header(top):
    assert read(rows(top, "2001-01-01,41", "2001-01-02,50"))["a", "2001-01-02"] == 10


def test_prose_is_no_header_and_units_stand_under_their_names():
    text = rows(
        "% Some long time series",
        "year month  rain   tmax",
        "                   degF",
        "2001     1   3.5   41.0",
        "2001     2   4.5   50.0*  Provisional",
        "2001     3   5.5",
    )
    assert read(text, variable="tmax") == {("a", "2001-01-01"): 5, ("a", "2001-02-01"): 10}
    assert read(text, variable="rain")["a", "2001-03-01"] == 5.5


def test_places_in_rows_below_the_header(tmp_path):
    text = rows("date,A,B", "lat,1.5,2.5", "lon,3,4", "2001-01-01,5,6")
    got = one(tmp_path, text)
    assert (got.place("B"), got.at("B", "2001-01-01")) == ([2.5, 4], 6)
    assert not warned(got, "unreadable")


def test_ids_and_flags_among_the_columns_are_no_stations():
    lines = (f"2001-01-0{day},4711,{day}.5,{day % 2}" for day in (1, 2))
    assert read(rows("date,logger no,flow,flow_flag", *lines)) == {
        ("4711", "2001-01-01"): 1.5,
        ("4711", "2001-01-02"): 2.5,
    }


def test_a_row_per_day_and_a_column_per_month(tmp_path):
    def line(day):
        lengths = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
        return [2001, day, *(10 * m + day if day <= n else -999 for m, n in enumerate(lengths))]

    lines = [" ".join(f"{cell:5}" for cell in line(day)) for day in range(1, 32)]
    headed = rows(f"Year Day {MONTHS.replace(',', ' ')}", *lines)
    got = one(tmp_path, headed)
    assert (got.stations, got.at("a", "2001-02-03"), got.summary.values_kept) == (["a"], 13, 365)
    refused(tmp_path, "\n".join(lines), "--units .*0.1C", variable="tavg")
    assert read("\n".join(lines), variable="tavg", units="0.1C")["a", "2001-02-03"] == 1.3


def test_a_row_per_year_with_no_header_or_none_over_the_year():
    lines = [" ".join(map(str, [year, *range(12), 99.5])) for year in (1700, 1701)]
    expected = {("a", f"{y}-{m + 1:02}-01"): m for y in (1700, 1701) for m in range(12)}
    assert read(rows(*lines)) == expected
    assert read(rows(f'"" {MONTHS.replace(",", " ")} all', *lines)) == expected
    assert read(rows(f"{MONTHS.replace(',', ' ')} YEAR", *lines)) == expected


def test_some_of_the_months_are_not_stations():
    with pytest.raises(InputError, match="its columns are months"):
        read(rows(f"date,{MONTHS}", "2001-01-01," + ",".join("1" * 12)))


def test_variables_in_another_language_are_not_stations(tmp_path):
    days = pd.date_range("2001", periods=40)
    lines = [f"{day:%F},{4.2 + n},{n - 9},{n % 3}" for n, day in enumerate(days)]
    assert (
        read(rows("Fecha,Maxima,Minima,Lluvia", *lines), variable="tmax")["a", "2001-01-01"] == 4.2
    )
    unknown = rows("date,ylin,alin,sade", *lines)
    refused(tmp_path, unknown, "may be variables.*--value-column", variable="tmax")
    assert read(unknown, variable="tmax", value_column="ylin")["a", "2001-01-01"] == 4.2


def test_month_and_day_by_their_letters():
    text = rows("Year,m,d,Time,value", "2017,2,3,00:00,1", "2017,2,4,00:00,2")
    assert read(text) == {("a", "2017-02-03"): 1, ("a", "2017-02-04"): 2}


def parquet(**columns):
    return pd.DataFrame(columns).to_parquet()


def test_folders_name_the_stations_of_a_partitioned_table(tmp_path):
    files = {
        f"station={id}/part-0.parquet": parquet(date=[day], tmin_c=[value])
        for id, day, value in (("North", "1950-01-01", 1.0), ("Far%20South", "1950-10-28", 12.0))
    }
    got = ingest_files(tmp_path, files)
    assert (got.at("North", "1950-01-01"), got.at("Far South", "1950-10-28")) == (1, 12)


def test_folders_name_the_elements_of_ghcn_parquet(tmp_path):
    def part(year, value):
        flags = {"M_FLAG": ["", ""], "Q_FLAG": [None, "X"], "S_FLAG": ["0", "0"]}
        dates = [f"{year}0101", f"{year}0102"]
        return parquet(ID=["USW00099001"] * 2, DATE=dates, DATA_VALUE=[value] * 2, **flags)

    kinds = ((1950, "TMAX", 150), (1951, "TMAX", 150), (1951, "TMIN", 20))
    files = {f"YEAR={y}/ELEMENT={e}/part-0.parquet": part(y, value) for y, e, value in kinds}
    got = ingest_files(tmp_path, files, variable="tmin")
    assert (got.at("USW00099001", "1951-01-01"), got.summary.values_kept) == (2, 1)
    assert (got.summary.dropped, got.summary.files_failed) == ({"flagged": 1}, 0)


@pytest.mark.parametrize("folders", [("north", "south"), ("1", "2"), ("north/2001", "south/2001")])
def test_files_of_one_name_are_not_spliced(folders, tmp_path):
    files = {f"{name}/daily.csv": rows("date,v", DAYS[n]) for n, name in enumerate(folders)}
    level = "outer-folder" if "/" in folders[0] else "folder"
    with pytest.raises(InputError, match=f"--station-from {level}"):
        ingest_files(tmp_path, files)
    got = ingest_files(tmp_path, files, station_from=level)
    assert got.stations == [name.partition("/")[0] for name in folders]
    assert got.at(got.stations[1], "2001-01-02") == 2.5


@pytest.mark.parametrize(
    ("folders", "options"),
    [(("2001/01", "2001/02"), {}), (("old", "new"), {}), (("x", "y"), {"station_from": "file"})],
)
def test_one_station_may_lie_in_several_folders(folders, options, tmp_path):
    files = {f"{name}/Oslo.csv": rows("date,v", DAYS[n]) for n, name in enumerate(folders)}
    assert ingest_files(tmp_path, files, **options).values[:, 0, :2].tolist() == [[1.5, 2.5]]


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(level):
    packed = bz2.compress(rows("date,tmin_c", *DAYS).encode(), level)
    assert read(packed, "a.csv.bz2")["a", "2001-01-01"] == 1.5


def test_grib_is_to_be_converted(tmp_path):
    refused(tmp_path, b"GRIB\0\0\0\x02" + bytes(100), "grib_to_netcdf", name="era5.grib")


def table(header, line, start="2001-01-01", count=100, step="D"):
    """Return a table whose rows follow `line`, which is a format for a time and its number."""
    times = pd.date_range(start, periods=count, freq=step)
    return rows(*filter(None, [header]), *(line.format(time, n) for n, time in enumerate(times)))


@pytest.mark.parametrize(
    ("header", "line", "options"),
    [
        ("# Missing data: 9.9%\n# Number of missing values: 33\ndate,flow", "{0:%F},{1}", {}),
        ("ID: T2M\nWMO ID: NA\ndate,flow", "{0:%F},{1}", {}),
        ("date,Q (m3/s),W (cm)", "{0:%F},{1},7", {"variable": "Q (m3/s)"}),
        ("date,flow,HR", "{0:%F},{1},{0.day}", {"variable": "flow"}),
        ("date,PARAM,Flow", "{0:%F},1,{1}", {"variable": "Flow"}),
        ("date,mm", "{0:%F},{1}", {}),
        ("date,Rain,Time of max gust", "{0:%F},{1},{0.day:02}:30", {}),
        ("id,date,flow", "x{1},{0:%F},{1}", {}),
        (
            "date,name,value",
            "{0:%F},tmin,0\n{0:%F},tmax,{1}",
            {"variable": "tmax", "units": "none"},
        ),
        ("Rok,Miesiąc,Dzień,flow", "{0.year},{0.month},{0.day},{1}", {}),
        ('"flow"', '"{0:%F}",{1}', {}),
        ("", "{0.year} {0.day_of_year} {1}", {}),
        ("", "{0.year} {0.month} {0.day} {1}", {"time_column": "1"}),
        ("TIMESTAMP,TA_F,TA_F_QC", "{0:%Y%m%d},{1},0", {"variable": "tavg"}),
    ],
)
def test_what_looks_like_something_else(header, line, options):
    got = read(table(header, line), **options)
    assert (got["a", "2001-01-01"], got["a", "2001-02-03"]) == (0, 33)
    assert {station for station, _ in got} == {"a"}


def test_stations_may_be_named_like_the_parts_of_a_date():
    got = read(table("date,AL,MO,MI,Nome,QC", "{0:%F}" + ",{1}.5" * 5))
    assert {station for station, _ in got} == {"AL", "MO", "MI", "Nome", "QC"}


@pytest.mark.parametrize("count", [4, 52])
def test_seasons_and_weeks_are_not_months_and_days(count):
    lines = (f"{year},{n + 1},1.5" for year in (2001, 2002, 2003) for n in range(count))
    with pytest.raises(InputError, match="dated by year alone"):
        read(rows("year,part,value", *lines))


def test_a_file_that_is_named_for_another_variable_is_passed_over(tmp_path):
    files = {f"Oslo/{name}.csv": rows("date,value", *DAYS) for name in ("tmin", "tmax")}
    got = ingest_files(tmp_path, files, variable="tmax", station_from="folder")
    assert (got.stations, got.table["status"].tolist()) == (["Oslo"], ["read", "passed over"])


def test_fahrenheit_in_a_title_is_asked_about():
    with pytest.raises(InputError, match=r"speaks of °F.*--units"):
        read(rows("Minima at a cold place (°F)", "date,tmin", *DAYS))
