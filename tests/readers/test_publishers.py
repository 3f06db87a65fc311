"""Made-up files in each publisher's layout."""

import gzip

import numpy as np
import pytest
import write_formats

from dfts.errors import InputError
from tests.readers.archives import assert_same, dly_line, dly_text, ingest_files, one, read, rows

ID = "XX000000001"


def test_the_manual_lists_the_declared_layouts():
    assert write_formats.page() == write_formats.PAGE.read_text("utf-8"), "run `make reference`"


def test_dly_against_slicing_each_field(tmp_path):
    text = dly_text(ID, [1999, 2000, 2003])
    got = ingest_files(tmp_path, {"a.dly.gz": gzip.compress(text.encode())}, variable="tmin")
    lines = [line for line in text.splitlines() if line[17:21] == "TMIN"]
    for line in lines:
        for day in (1, 15, 28):
            date = f"{line[11:15]}-{line[15:17]}-{day:02}"
            assert got.at(ID, date) == int(line[13 + 8 * day : 18 + 8 * day]) / 10
    assert np.isfinite(got.values).sum() == 28 * len(lines)


def test_dly_flags_zero_and_impossible_values(tmp_path):
    tenths = {1: 0, 2: -1, 3: 17, 4: 4850, 29: 5, 30: 7}
    files = {"a.dly": dly_line(ID, 2020, 2, "TMIN", tenths, {3: "I", 4: "X"})}
    got = ingest_files(tmp_path, files)
    np.testing.assert_allclose(got.values[0, 0, 31:35], [0, -0.1, np.nan, np.nan])
    assert got.summary.dropped == {"flagged": 2, "unreadable": 1}
    kept = ingest_files(tmp_path, files, keep_flagged=True)
    assert (kept.at(ID, "2020-02-03"), kept.summary.dropped["impossible"]) == (1.7, 1)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\n".join(line.rstrip() for line in text.splitlines()),
        lambda text: text.encode("utf-16"),
        lambda text: "".join(reversed(text.splitlines(keepends=True))),
        lambda text: text + text,
    ],
)
def test_dly_however_it_was_saved(saved, tmp_path):
    text = dly_text(ID, [2000, 2001]) + dly_text("XX000000002", [2001], seed=1)
    clean = ingest_files(tmp_path, {"a.dly": text}, variable="tmax")
    assert np.isfinite(clean.values).sum(axis=2).tolist() == [[336, 336], [0, 336]]
    assert_same(ingest_files(tmp_path, {"a.txt": saved(text)}, variable="tmax"), clean)


def test_dly_fields_that_are_shifted_or_garbled_are_not_read(tmp_path):
    lines = dly_text(ID, [2001]).splitlines(keepends=True)
    lines[2] = lines[2][:30] + lines[2][31:]
    lines[4] = lines[4][:21] + " 1 23" + lines[4][26:]
    got = ingest_files(tmp_path, {"a.dly": "".join(lines)}, variable="tmax")
    assert np.isnan(got.values[0, 0, 31:60]).all()
    assert np.isfinite(got.values).sum() == 11 * 28 - 1
    assert got.table.loc[0, ["unreadable", "unreadable_rows"]].tolist() == [1, 1]


def test_the_variable_is_asked_for_with_its_choices(tmp_path):
    with pytest.raises(InputError, match=r"TMAX, TMIN.*--variable"):
        ingest_files(tmp_path, {"a.dly": dly_text(ID, [2000])})
    with pytest.raises(InputError, match=r"no TAVG.*--variable.*TMAX, TMIN"):
        ingest_files(tmp_path, {"a.dly": dly_text(ID, [2000])}, variable="tavg")


BOM = (
    "Product code,Bureau of Meteorology station number,Year,Month,Day,Minimum temperature "
    "(Degree C),Days of accumulation of minimum temperature,Quality"
)


@pytest.mark.parametrize("header", [BOM, BOM.translate(str.maketrans(" ()", "..."))])
def test_bureau_of_meteorology(header, tmp_path):
    days = ["01,11.5,,Y", "02,9.0,2,Y", "03,,,", "04,8.0,1,Y"]
    checked = rows(header, *(f"IDCJAC0011,054321,1950,01,{day}" for day in days))
    unchecked = rows(header, *(f"IDCJAC0011,054321,1950,01,0{d},7.0,1,N" for d in (4, 5)))
    got = ingest_files(tmp_path, {"a.csv": unchecked, "b.csv": checked.replace("\n", "\r\n")})
    assert got.stations == ["054321"]
    np.testing.assert_array_equal(got.values[0, 0, :5], [11.5, np.nan, np.nan, 8, 7])
    assert got.summary.dropped == {"flagged": 1, "outranked": 1}


def test_acorn_sat(tmp_path):
    header = "date,maximum temperature (degC),site number,site name"
    text = rows(header, ',,054321,"LOW, FLAT"', "1920-01-01,30.5,,", "1920-01-02,-999,,")
    got = ingest_files(tmp_path, {"tmax.daily.csv": text, "README.txt": "Since 1910, daily.\n"})
    assert (got.at("054321", "1920-01-01"), got.detail("054321", "name")) == (30.5, "LOW, FLAT")
    assert (got.summary.values_kept, got.summary.dropped, got.summary.files_passed_over) == (
        1,
        {},
        1,
    )


def test_eca_and_d(tmp_path):
    prose = "Made on 01-02-2020, for a test\n\n01-06 STAID: id\n15-22 DATE : YYYYMMDD\n\n"
    days = ["11,19500101,  -35,    0", "11,19500102,   44,    1", "12,19500103,-9999,    9"]
    data = rows("STAID, SOUID,    DATE,   TN, Q_TN", *(f"    42,   {day}" for day in days))
    stations = rows(
        "STAID,STANAME   ,CN,      LAT,       LON,HGHT",
        "",
        "   42,NEAR ZERO ,GB,+51:30:00,-000:30:00,  25",
    )
    files = {"TN_STAID000042.txt": prose + data, "stations.txt": prose + stations}
    got = ingest_files(tmp_path, files)
    np.testing.assert_array_equal(got.values[0, 0, :3], [-3.5, np.nan, np.nan])
    assert [got.detail("42", name) for name in ("latitude", "longitude")] == [51.5, -0.5]
    assert any("50%" in warning and "--keep-flagged" in warning for warning in got.summary.warnings)
    assert ingest_files(tmp_path, files, keep_flagged=True).at("42", "1950-01-02") == 4.4


def test_dwd_hourly_prefers_the_better_checked_value(tmp_path):
    def product(level, *values):
        lines = (f"   77;202001010{h}; {level};{v:6};  80.0;eor" for h, v in enumerate(values))
        return rows("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", *lines)

    got = ingest_files(
        tmp_path,
        {"a.txt": product(1, 1.0, 2.0, 3.0), "b.txt": product(10, 1.5, -999)},
        period="day",
    )
    assert got.stations == ["00077"]
    np.testing.assert_array_equal(got.values[0, 0, :4], [1.5, 2, 3, np.nan])


def test_knmi_hour_24_belongs_to_its_date(tmp_path):
    lines = (f"  999,20200101,{hour:5},{-hour:5},     " for hour in range(1, 25))
    text = "YYYYMMDD = date\nT = in 0.1 degrees\n\n" + rows(
        "# STN,YYYYMMDD,   HH,    T,    Y", "", *lines
    )
    got = ingest_files(tmp_path, {"a.txt": text}, period="day")
    np.testing.assert_allclose(got.values, [[-np.arange(1, 25) / 10]])


def test_ghcn_csv_keeps_a_row_for_a_station_without_the_variable(tmp_path):
    text = rows(
        f"{ID},19000101,TMIN,-12,,,E,",
        "XX000000002,19000101,PRCP,3,,,E,",
        f"{ID},19000102,TMIN,5,,O,E,2400",
    )
    stations = f"{ID}  10.5000  -20.2500 -999.9    SOME PLACE{' ' * 34}\n"
    got = ingest_files(
        tmp_path, {"1900.csv": text, "ghcnd-stations.txt": stations}, variable="tmin"
    )
    assert (got.at(ID, "1900-01-01"), got.summary.dropped) == (-1.2, {"flagged": 1})
    assert (got.detail(ID, "name"), got.detail(ID, "longitude")) == ("SOME PLACE", -20.25)
    assert "elevation" not in got.data
    assert "no tmin" in got.detail("XX000000002", "problem")


def test_ncei_orders_need_a_unit_and_bulk_files_are_in_tenths(tmp_path):
    ordered = {"a.csv": rows('"STATION","NAME","DATE","TMAX"', f'"{ID}","A, B","2020-01-01","41"')}
    with pytest.raises(InputError, match="--units F, C or"):
        ingest_files(tmp_path, ordered)
    assert ingest_files(tmp_path, ordered, units="F").at(ID, "2020-01-01") == 5
    header = "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TMAX,TMAX_ATTRIBUTES"
    bulk = rows(
        header, f'{ID},2020-01-01,1,2,3,A,"   41",",,7"', f'{ID},2020-01-02,1,2,3,A,"   9",",I,7"'
    )
    got = ingest_files(tmp_path, {"a.csv": bulk})
    assert (got.at(ID, "2020-01-01"), got.summary.dropped) == (4.1, {"flagged": 1})


def test_isd_lite_every_three_hours_gives_daily_means(tmp_path):
    text = "".join(
        f"2010 01 0{day} {hour:02}{10 * hour:6}" + " -9999" * 7 + "\n"
        for day in (1, 2)
        for hour in range(0, 24, 3)
    )
    assert (
        ingest_files(tmp_path, {"123456-99999-2010": text}).at("123456-99999", "2010-01-02") == 10.5
    )


def test_acorn_sat_mean_temperature():
    header = "date,mean temperature (degC),site number,site name"
    text = rows(header, ',,099001,"MADEUP CREEK"', *(f"2001-01-0{d},7.{d},," for d in range(1, 9)))
    assert read(text, variable="tavg")["099001", "2001-01-02"] == 7.2


def test_bureau_rain_over_several_days_is_flagged():
    header = BOM.partition("Minimum")[0] + "Rainfall amount (millimetres),"
    header += "Period over which rainfall was measured (days),Quality"
    text = rows(header, "IDCJAC0009,099001,1950,01,01,3,1,Y", "IDCJAC0009,099001,1950,01,02,90,5,Y")
    assert read(text) == {("099001", "1950-01-01"): 3}


@pytest.mark.parametrize(
    ("prose", "name"),
    [("Of the station A, B (STAID: 009902).\n\n", "a.txt"), ("", "RR_STAID009902.txt")],
)
def test_eca_and_d_without_a_column_of_stations(prose, name):
    days = [
        "104001,19500101,  15,    0",
        "104002,19500102,  30,    0",
        "104002,19500103,4000,    1",
    ]
    text = prose + rows(" SOUID,    DATE,   RR, Q_RR", *days)
    assert read(text, name, variable="RR") == {
        ("9902", "1950-01-01"): 1.5,
        ("9902", "1950-01-02"): 3,
    }


def test_dwd_ten_minutes_are_in_utc_throughout():
    stamps = ["199912300600", "199912300610", "200001020500", "200001020510"]
    text = rows("STATIONS_ID;MESS_DATUM;  QN;TT_10;eor", *(f"9901;{s};1;5.0;eor" for s in stamps))
    times = ["1999-12-30T05:00", "1999-12-30T05:10", "2000-01-02T05:00", "2000-01-02T05:10"]
    assert list(read(text)) == [("09901", time) for time in times]


def test_dwd_columns_as_they_are_named():
    hourly = rows("STATIONS_ID;MESS_DATUM;QN_8;  TT;  TD;eor", "9901;2001010105; 3; 5.0; 1.0;eor")
    assert read(hourly, variable="TT") == {("09901", "2001-01-01T05:00"): 5}
    header = "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN_4;MO_TT;MO_TX;MX_TX;eor"
    monthly = rows(header, "44;19710301;19710331;5;1.5;5.25;15.0;eor")
    assert read(monthly, variable="tmax") == {("00044", "1971-03-01"): 5.25}


def test_gsod_codes_differ_by_column():
    header = "STATION,DATE,TEMP,TEMP_ATTRIBUTES,SLP,GUST,MAX,MIN"
    text = rows(
        header, "990,1950-01-01,30,24,9999.9,12,33,25", "990,1950-01-02,30,24,999.9,999.9,33,25"
    )
    assert read(text, variable="SLP") == {("990", "1950-01-02"): 999.9}
    assert read(text, variable="GUST") == {("990", "1950-01-01"): 6.17}


def test_knmi_minus_one_is_a_trace_of_rain_but_a_frost():
    text = rows("# STN,YYYYMMDD,   TG,   RH", "  990,19500102,   -1,   -1")
    assert [read(text, variable=name)["990", "1950-01-02"] for name in ("RH", "TG")] == [0, -0.1]


def test_monthly_summaries_have_a_day_where_others_have_a_flag():
    header = (
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,EMNT,EMNT_ATTRIBUTES,TMIN,TMIN_ATTRIBUTES"
    )
    lines = (
        f'{ID},2010-0{m},1,2,3,A,-11.5,",W,19,",-3.9,",,{q},W"' for m, q in ((1, ""), (2, "I"))
    )
    text = rows(header, *lines)
    assert list(read(text, variable="EMNT").values()) == [-11.5, -11.5]
    assert list(read(text, variable="tmin").values()) == [-3.9]


def test_usgs_gauges_share_a_variable(tmp_path):
    def gauge(site, series):
        header = f"agency_cd site_no datetime {series}_00060_00003 {series}_00060_00003_cd"
        days = (f"USGS {site} 2001-01-0{n} {flow} A" for n, flow in enumerate(["Ice", 292], 1))
        return "# A gauge\n#\n" + rows(header, "5s 15s 20d 14n 10s", *days).replace(" ", "\t")

    got = ingest_files(tmp_path, {"a.txt": gauge("09990001", 12), "b.txt": gauge("09990002", 34)})
    assert (got.stations, got.summary.dropped) == (["09990001", "09990002"], {})
    assert (got.at("09990001", "2001-01-02"), got.summary.variable) == (292, "00060_00003")


@pytest.mark.parametrize(
    ("top", "stamp", "time"),
    [
        (
            "#YY  MM DD hh mm WDIR WSPD PRES ATMP\n#yr mo dy hr mn degT m/s hPa degC",
            "2001 01 02 03 50",
            "2001-01-02T03:50",
        ),
        ("YY MM DD hh WD WSPD BAR ATMP", "98 01 02 03", "1998-01-02T03:00"),
    ],
)
def test_buoys(top, stamp, time):
    text = rows(top, f"{stamp} 99 99.0 999.0 9.1")
    for column, value in ((-1, 9.1), (-2, 999), (-3, None), (-4, 99)):
        name = top.split("\n")[0].split()[column]
        got = read(text, "41001h2001.txt", variable=name)
        assert got.get(("41001", time)) == value


def smhi(description, *table):
    return "\ufeff" + rows(
        "Stationsnamn;Klimatnummer;Mäthöjd (meter över marken)\nExempelby;99001;2.0\n",
        f"Parameternamn;Beskrivning;Enhet\nLufttemperatur;{description};degree celsius\n",
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd (meter över havet);Latitud (decimalgrader);"
        "Longitud (decimalgrader)",
        "2001-01-01 00:00:00;2002-12-31 23:59:59;25.0;55.5;13.25",
        "1950-01-01 00:00:00;1960-12-31 23:59:59;1.0;55.0;13.0\n",
        *table,
    )


def test_smhi(tmp_path):
    hours = ["2001-01-01;00:00:00;0.1;G;;Ord", *(f"2001-01-01;0{h}:00:00;1;Y" for h in (1, 2))]
    text = smhi("momentanvärde", "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:", *hours)
    got = one(tmp_path, text, variable="tavg", period="day")
    assert (got.at("99001", "2001-01-01", 0), got.place("99001")) == (0.1, [55.5, 13.25, 25])
    header = "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Lufttemperatur;Kvalitet"
    text = smhi(
        "min, 1 gång per dygn", header, "2001-01-01 18:00:01;2001-01-02 18:00:00;2001-01-02;-3;G"
    )
    assert read(text, variable="tmin") == {("99001", "2001-01-02"): -3}
    with pytest.raises(InputError, match="can be tmin"):
        read(text, variable="tavg")


def test_an_eca_and_d_download_is_placed_by_its_list(tmp_path):
    days = rows(
        " SOUID,    DATE,   TG, Q_TG", "104001,19500101,  100,  0", "104002,19500102,  101,  0"
    )
    stations = rows(
        "STAID,STANAME,CN,LAT,LON,HGHT", "", " 9902,EXAMPLETON ,FR,+43:30:00,+002:15:00, 128"
    )
    got = ingest_files(tmp_path, {"TG_STAID009902.txt": days, "stations.txt": stations})
    assert (got.stations, got.detail("9902", "name")) == (["9902"], "EXAMPLETON")
    assert (got.place("9902"), got.at("9902", "1950-01-02")) == ([43.5, 2.25, 128], 10.1)


def test_gsod_rain_that_was_not_reported_is_no_dry_day():
    header = "STATION,DATE,TEMP,TEMP_ATTRIBUTES,MAX,MIN,PRCP,PRCP_ATTRIBUTES"
    days = [
        f"990,1950-01-0{n},40,24,50,30,{rain}" for n, rain in enumerate(["1,G", "0,I", "0,H"], 1)
    ]
    assert read(rows(header, *days), variable="PRCP") == {("990", "1950-01-01"): 25.4}


def test_ordered_rain_shows_its_unit_by_its_decimals():
    def rain(*amounts, **options):
        days = (f"USC00000001,A,2001-01-{n:02},{each}" for n, each in enumerate(amounts, 1))
        return list(
            read(rows("STATION,NAME,DATE,PRCP", *days), variable="PRCP", **options).values()
        )

    assert rain("0.50", "0.25") == [12.7, 6.35]
    assert rain(*(f"{n}.3" for n in range(10)))[1] == 1.3
    with pytest.raises(InputError, match="--units inch, mm or"):
        rain(0, 254)
    assert rain(0, 254, units="0.1mm") == [0, 25.4]


def test_smhi_has_the_minimum_and_the_maximum_in_one_file():
    text = rows(
        "Parameternamn;Beskrivning;Enhet",
        "Lufttemperatur;min, 1 gång per dygn;degree celsius",
        "Lufttemperatur;max, 1 gång per dygn;degree celsius",
        "",
        "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Lufttemperatur;Kvalitet;"
        "Lufttemperatur;Kvalitet;;Tidsutsnitt:",
        "2000-12-31 18:00:01;2001-01-01 18:00:00;2001-01-01;1.0;G;6.0;R;;Kontrollerade data",
        "2001-01-01 18:00:01;2001-01-02 18:00:00;2001-01-02;2.0;G;7.0;Y",
    )
    assert list(read(text, variable="tmin").values()) == [1, 2]
    assert read(text, variable="tmax") == {("a", "2001-01-02"): 7}


def test_sef_readings_since_the_last_add_up_to_a_day():
    about = ["SEF\t1.0.0", "ID\tX1", "Vbl\trr", "Stat\tsum", "Units\tmm"]
    readings = [(1, 7, 2), (1, 19, 3), (1, 19, 3), (2, 7, 4), (2, 24, 4), (3, 7, 0)]
    lines = [f"2001\t1\t{day}\t{hour}\t0\tp1day\t{rain}\t" for day, hour, rain in readings]
    text = rows(*about, "Year\tMonth\tDay\tHour\tMinute\tPeriod\tValue\tMeta", *lines)
    assert list(read(text).values()) == [5, 8, 0]
