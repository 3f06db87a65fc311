"""Made-up files in the layouts of monthly archives, and of the tools that homogenise them."""

import io
import zipfile

import numpy as np
import pytest

from dfts.errors import InputError
from tests.readers.archives import ingest_files, one, read, rows

HUNDREDTHS = [-230, -220, -9999, 410, *range(500, 1300, 100)]
FLAGS = {1: "a  ", 3: " Ok", 4: " Ak", 5: "E ,"}
EXPECTED = [-2.3, -2.2, np.nan, np.nan, *range(5, 13)]


def months(width):
    return "".join(f"{v:{width}}{FLAGS.get(n, '   ')}" for n, v in enumerate(HUNDREDTHS))


@pytest.mark.parametrize("id", ["ZZM00099001", "99900001000"])
def test_ghcn_monthly(id, tmp_path):
    lines = [f"{id}{year}TAVG{months(5)}" for year in range(1991, 1999)]
    lines[1], lines[2] = lines[1].rstrip(), lines[2][:30] + lines[2][31:]
    inventory = f"{id}  57.5000  -11.2500   18.0 {'MADE UP':30}  18U  107HIxxCO\n"
    files = {"ghcnm.tavg.qcu.dat": rows(*lines), "ghcnm.tavg.qcu.inv": inventory}
    got = ingest_files(tmp_path, files, variable="tavg")
    np.testing.assert_allclose(got.values[0, :3], [EXPECTED, EXPECTED, [np.nan] * 12])
    assert (got.place(id), got.detail(id, "name")) == ([57.5, -11.25, 18], "MADE UP")
    assert (got.summary.dropped, got.table["unreadable_rows"].sum()) == ({"flagged": 7}, 1)


def test_an_inventory_may_lack_the_heights(tmp_path):
    id = "99900001000"
    files = {
        "temp.dat": rows(*(f"{id}{year}TAVG{months(5)}" for year in (1991, 1992))),
        "temp.inv": f"{id}  57.5000  -11.2500 MADE UP\n",
    }
    got = ingest_files(tmp_path, files, variable="tavg")
    assert [got.detail(id, each) for each in ("latitude", "longitude")] == [57.5, -11.25]


def test_ushcn_monthly(tmp_path):
    line = f"USH00990001 1991{months(6)}\n"
    files = {f"USH00990001.FLs.52j.{element}": line for element in ("tavg", "tmax", "prcp")}
    files["ushcn-stations.txt"] = f"990001  31.0500  -87.0500   25.9 AL {'MADEUP 3 SSE':30} +6\n"
    got = ingest_files(tmp_path, files, variable="tavg")
    np.testing.assert_allclose(got.values, [[EXPECTED]])
    assert (got.place("USH00990001"), got.summary.files_failed) == ([31.05, -87.05, 25.9], 0)
    assert read(line, "USH00990001.raw.prcp")["USH00990001", "1991-05-01"] == 50


def test_met_office(tmp_path):
    table = rows(
        "Estimates carry a * after them.",
        "   yyyy  mm   tmax    tmin      af    rain     sun",
        "              degC    degC    days      mm   hours",
        "   1991   1    4.7    -2.3       1    43.1    51.0#",
        "   1991   2    4.8*   -2.2*      2*   46.2",
        "   1991   3    ---     0.0       3    49.3   152.0Moved to the park",
        "   1991   4    9.5     1.0       0    12.0    53.0*  Provisional",
        "Site closed",
    )
    files = {
        "eastwickdata.txt": "Eastwick\nLocation: 41E 23N, Lat 52.001 Lon -1.801, 71 metres amsl\n",
        "westmoordata.txt": "Westmoor / West Pier\nLocation 41E 23N 25m amsl to 2007\n& 20m amsl\n",
    }
    got = ingest_files(
        tmp_path, {name: top + table for name, top in files.items()}, variable="tmax"
    )
    assert got.stations == ["eastwick", "westmoor"]
    np.testing.assert_allclose(got.values[:, 0, :4], [[4.7, 4.8, np.nan, 9.5]] * 2, 1e-6)
    assert got.place("eastwick") == [52.001, -1.801, 71]
    assert (got.detail("westmoor", "name"), got.detail("westmoor", "elevation")) == ("Westmoor", 20)
    assert got.table["unreadable_rows"].sum() == 0


def sef(*lines, variable="ta", statistic="mean", units="C"):
    about = {"SEF": "1.0.0", "ID": "MADEUP_01", "Name": "Madeup", "Lat": 24.5, "Lon": 96.5}
    about |= {"Alt": 110, "Source": "none", "Link": "NA", "Vbl": variable, "Stat": statistic}
    top = [f"{name}\t{value}" for name, value in (about | {"Units": units, "Meta": ""}).items()]
    table = ["Year Month Day Hour Minute Period Value Meta", *lines]
    return rows(*top, *(line.replace(" ", "\t") for line in table))


def test_sef_monthly(tmp_path):
    lines = ("1991 1 NA NA NA month 0.7 qc=outlier", "1991 2 NA NA NA month 0.8 orig=x")
    got = one(tmp_path, sef(*lines), "a.tsv", variable="tavg")
    assert (got.at("MADEUP_01", 1991, 1), got.summary.dropped) == (0.8, {"flagged": 1})
    assert (got.place("MADEUP_01"), got.summary.warnings[1:]) == ([24.5, 96.5, 110], [])


@pytest.mark.parametrize("time", ["NA NA day", "24 0 day", "  day", "7 0 24"])
def test_sef_days_keep_their_date(time):
    text = sef(f"2001 1 2 {time} 30.56 ", units="F")
    assert read(text, variable="tavg") == {("MADEUP_01", "2001-01-02"): -0.8}


def test_sef_says_what_it_holds():
    hours = [f"2001 1 2 {hour} 30 0 {hour} " for hour in (6, 7)]
    assert read(sef(*hours, statistic="point"))["MADEUP_01", "2001-01-02T07:30"] == 7
    with pytest.raises(InputError, match="tmax, not tavg"):
        read(sef(*hours, statistic="maximum"), variable="tavg")
    with pytest.raises(InputError, match="are in 'R'"):
        read(sef(*hours, units="R"))


def test_rclimdex():
    text = "2001\t1\t1\t1.5\t-99.9\t-3.9\n2001\t1\t2\t0\t4.2\t-4.8\n"
    assert read(text, variable="tmax") == {("a", "2001-01-02"): 4.2}
    in_another_order = "2001 1 1 5.1 -3.9 1.5\n2001 1 2 4.2 -4.8 0\n"
    with pytest.raises(InputError, match="--value-column"):
        read(in_another_order, variable="tmax")
    assert read(in_another_order, variable="tmax", value_column="4")["a", "2001-01-02"] == 4.2


def test_rhtests():
    text = "1991 1 00 -999.99\n1991 2 00 0.80\n"
    assert read(text, variable="tavg") == {("a", "1991-02-01"): 0.8}


STATIONS = '-2.5 39.25 210 "S01" "Villa Uno"\n-2.75 39.5 112 *S02 Dos\n'


@pytest.mark.parametrize("points", [12, 365])
def test_climatol(points, tmp_path):
    values = np.arange(4 * points).reshape(2, 2, points) / 100
    values[1, 0, 3] = np.nan
    words = [f"{value}".replace("nan", "NA") for value in values.ravel()]
    text = "\n".join(" ".join(words[n : n + 5]) for n in range(0, len(words), 5))
    files = {"Tm_1993-1994.dat": text, "Tm_1993-1994.est": STATIONS}
    if points == 365:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, content in files.items():
                archive.writestr(f"work/{name}", content)
        files = {"a.zip": buffer.getvalue()}
    got = ingest_files(tmp_path, files, variable="tavg")
    np.testing.assert_allclose(got.values, values, 1e-6)
    assert (got.stations, got.place("S01")) == (["S01", "S02"], [39.25, -2.5, 210])
    assert got.data["cycle"].to_numpy().tolist() == [1993, 1994]


@pytest.mark.parametrize(
    ("more", "cause"),
    [({}, r"Tm_1993-1994\.est.*folder"), ({"Tm_1993-1994.est": STATIONS}, "47 values")],
)
def test_climatol_values_that_cannot_be_placed(more, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        ingest_files(tmp_path, {"Tm_1993-1994.dat": "1.5 " * 47} | more)
