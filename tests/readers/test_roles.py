"""Columns whose names do not tell their role, judged from all the rows in any order."""

import io
import shlex
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from dfts.errors import Ambiguous, InputError
from dfts.ingest import sources
from dfts.readers import text
from tests.readers.archives import ingest_files, ingest_to, one, read, refused, rows, write_files

DAYS = [f"{day:%F}" for day in pd.date_range("2001", periods=400)]


def in_each_order(header, lines):
    shuffled = [lines[n] for n in np.random.default_rng(0).permutation(len(lines))]
    return [rows(header, *own) for own in (lines, lines[::-1], shuffled)]


def stations_in(got):
    return sorted({station for station, _ in got})


@pytest.mark.parametrize("name", ["elementId", "Grösse", "code", "name"])
def test_an_element_that_first_comes_late(name):
    lines = [f"S1,{day},wind_speed,3" for day in DAYS] + [f"S2,{DAYS[0]},air_temperature,4"]
    for content in in_each_order(f"station,date,{name},value", lines):
        assert read(content, variable="air_temperature") == {("S2", DAYS[0]): 4}


def test_a_file_of_one_other_element_is_not_taken_for_the_wanted_one():
    content = rows("date,what,value", *(f"{day},wind_speed,3" for day in DAYS))
    with pytest.raises(InputError, match="no tmin; --variable can be wind_speed"):
        read(content, variable="tmin")


def test_a_column_that_may_hold_elements_is_never_ignored():
    lines = [f"S1,{day},E7,3" for day in DAYS] + [f"S2,{day},E9,4" for day in DAYS[:9]]
    for content in in_each_order("station,date,kind,value", lines):
        with pytest.raises(Ambiguous, match="--element-column kind, or --ignore-column kind"):
            read(content, variable="tmin")
        assert stations_in(read(content, variable="E9")) == ["S2"]
        assert stations_in(read(content, ignore_column="kind")) == ["S1", "S2"]


def test_stations_that_share_their_dates_need_no_known_name():
    lines = [f"{id},{day},1" for id in ("Aue", "Hof") for day in DAYS]
    for content in in_each_order("Ort,date,tmin", lines):
        assert stations_in(read(content)) == ["Aue", "Hof"]


@pytest.mark.parametrize("ids", [("Aue", "Hof"), ("10384", "10488")])
def test_labels_that_come_in_turn_may_be_stations(ids):
    lines = [f"{day},1,{ids[n >= 350]}" for n, day in enumerate(DAYS)]
    for content in in_each_order("date,tmin,Ort", lines):
        with pytest.raises(Ambiguous, match="--station-column Ort, or --ignore-column Ort"):
            read(content)
        assert stations_in(read(content, station_column="Ort")) == list(ids)
        assert stations_in(read(content, ignore_column="Ort")) == ["a"]


@pytest.mark.parametrize(
    ("name", "labels"), [("code", (400020, 400220)), ("sky", ("clear", "dull"))]
)
def test_labels_that_change_from_day_to_day_are_another_variable(name, labels):
    lines = [f"{day},1,{labels[n % 7 == 0]}" for n, day in enumerate(DAYS)]
    for content in in_each_order(f"date,tmin,{name}", lines):
        got = read(content)
        assert (stations_in(got), len(got)) == (["a"], len(DAYS))


def test_a_column_of_units_is_known_by_its_cells():
    lines = [f"{day},{'1,mm' if n < 350 else '2,in'}" for n, day in enumerate(DAYS)]
    for content in in_each_order("date,rain,Mass", lines):
        assert set(read(content).values()) == {1, 50.8}


def test_a_label_that_changes_in_another_part_of_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "PART_BYTES", 8000)
    monkeypatch.setattr(text, "BLOCK_BYTES", 8000)
    days = pd.date_range("2001", periods=3000)
    lines = [f"{day:%F},1,{'Aue' if n < 1500 else 'Hof'}" for n, day in enumerate(days)]
    refused(tmp_path, rows("date,tmin,Ort", *lines), "--station-column")


@pytest.mark.parametrize("name", ["quality", "tmax_flag", "Prüfung"])
def test_values_that_a_flag_calls_bad_are_dropped(name):
    flags = ["good"] * 398 + ["Invalid", "bad"]
    content = rows(f"date,tmax,{name}", *(f"{d},1,{f}" for d, f in zip(DAYS, flags, strict=True)))
    assert (len(read(content)), len(read(content, keep_flagged=True))) == (398, 400)


def test_each_variable_has_its_own_flag():
    content = rows(
        "date,tmin,tmin_qc,tmax,tmax_qc", "2001-01-01,1,bad,5,ok", "2001-01-02,2,ok,6,bad"
    )
    assert list(read(content, variable="tmin").values()) == [2]
    assert list(read(content, variable="tmax").values()) == [5]


def test_a_status_without_a_header_is_asked_about():
    content = rows("A,2001-01-01,3.0,,7", "A,2001-01-02,.0,8,7", "A,2001-01-03,4.0,,7")
    columns = {"station_column": "1", "value_column": "3"}
    with pytest.raises(Ambiguous, match="--bad-flag 8"):
        read(content, **columns)
    assert list(read(content, bad_flag="8", **columns).values()) == [3, 4]


def test_three_temperatures_in_an_unknown_language_are_not_three_stations():
    rng = np.random.default_rng(0)
    mean, half = rng.normal(5, 5, 40).round(1), rng.uniform(1, 6, 40).round(1)
    lines = [f"{d},{m},{m - h:.1f},{m + h:.1f}" for d, m, h in zip(DAYS, mean, half, strict=False)]
    with pytest.raises(Ambiguous, match="--value-column") as asked:
        read(rows("date,평균기온,최저기온,최고기온", *lines), variable="tmin")
    assert asked.value.answer == {"value_column": "최저기온"}


def test_codes_are_judged_by_each_whole_record(tmp_path):
    rng = np.random.default_rng(0)
    low, high = rng.normal(8, 2, 400).round(1), rng.normal(1000, 8, 400).round(1)
    low[::100], high[0] = 999.9, 999.9
    lines = [
        f"{id},{d},{v}"
        for id, own in (("L", low), ("H", high))
        for d, v in zip(DAYS, own, strict=True)
    ]
    alone = {"a.csv": rows("station,date,level", lines[0], lines[400])}
    apart = alone | {"b.csv": rows("station,date,level", *lines[1:400], *lines[401:])}
    for files in (*({"a.csv": each} for each in in_each_order("station,date,level", lines)), apart):
        got = ingest_files(tmp_path, files)
        assert got.summary.dropped == {"missing_code": 4}
        assert got.at("H", "2001-01-01") == 999.9 and np.isnan(got.at("L", "2001-01-01"))


def test_data_are_known_by_their_content(tmp_path):
    record = rows("date,tmin (C)", *(f"{day},1" for day in DAYS[:20]))
    files = dict.fromkeys(["Notes Creek.csv", "License Hill.csv", "_Bergen.csv"], record)
    files["README.md"] = "# Our stations\n\nEach file is\nlike this:\n\ndate,tmin\n2001-01-01,3\n"
    files["Metadaten_7.txt"] = rows("Stations_id;Von;Bis;Anzahl", *["7;19600101;19600105;5"] * 9)
    got = ingest_files(tmp_path, files)
    assert got.stations == ["License Hill", "Notes Creek", "_Bergen"]
    assert (got.summary.files_passed_over, got.summary.files_failed) == (2, 0)


def test_manuals_that_cannot_be_read_do_not_stop_an_ingest(tmp_path):
    with zipfile.ZipFile(document := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    files = {
        "a.csv": rows("date,tmin (C)", "2001-01-01,1"),
        "README.txt": "これは説明です。気温のデータ、品質情報。\n".encode("cp932") * 5,
        "notes.docx": document.getvalue(),
        "figure.eps": b"%!PS\n" * 200 + np.random.default_rng(0).bytes(5000),
    }
    got = ingest_files(tmp_path, files)
    assert (got.stations, got.summary.files_passed_over) == (["a"], 3)


def test_the_rows_of_places_above_a_column_per_station(tmp_path):
    about = ["ID,K1,K2", "LON,36.1,36.4", "LAT,-0.5,-0.9", "MONTHLY/ELEV,1850,1620"]
    got = one(tmp_path, rows(*about, "199101,18,20", "199102,23,25", "199103,22,24"))
    assert (got.stations, got.place("K1"), got.values[0, 0, 1]) == (
        ["K1", "K2"],
        [-0.5, 36.1, 1850],
        23,
    )


def test_the_summary_shows_how_each_layout_was_read(tmp_path):
    files = {f"{id}.csv": rows("date,Max Temp (°F)", "2001-01-01,50") for id in "ab"}
    files["c.csv"] = rows("station,date,tmax (C)", "c,2001-01-01,7")
    summary = ingest_files(tmp_path, files).summary
    assert [(each["files"], each["first_values"]) for each in summary.layouts] == [
        (2, [["2001-01-01", 10]]),
        (1, [["2001-01-01", 7]]),
    ]
    assert "temperature in °F, stored in °C" in str(summary)


@pytest.mark.slow("processes")
def test_all_is_asked_at_once_with_a_command_that_settles_it(tmp_path):
    times = pd.date_range("2001-02-01", periods=72, freq="h")
    lines = [f"{t:%d/%m/%Y %H:%M},{-1 if n % 9 == 0 else 0.5},7" for n, t in enumerate(times)]
    write_files(tmp_path, {"my data/a.csv": rows("time,Opad (mm),tmin", *lines)})

    def run(*words):
        command = [sys.executable, "-m", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    asked = run(
        "dfts",
        "ingest",
        "my data",
        "--variable",
        "Opad",
        "--trace=-1",
        "-o",
        "s.zarr",
        "--workers",
        "1",
    )
    assert asked.returncode == 2 and "--day-first" in asked.stderr and "--aggregate" in asked.stderr
    assert run(*shlex.split(asked.stderr.splitlines()[-1])).returncode == 0
    options = {"variable": "Opad", "trace": -1.0, "day_first": True, "aggregate": "sum"}
    got = ingest_to(tmp_path / "s.zarr", tmp_path / "my data", **options)
    assert got.summary.skipped and got.at("a", "2001-02-01") == 10.5
