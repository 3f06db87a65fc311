"""Lists of stations, of breaks and of pairs, however they were written."""

import json
import zipfile

import pytest

from dfts.readers.documents import document_in_memory
from dfts.readers.edited_lists import read_list, read_pairs
from dfts.readers.recognise import read_places
from dfts.readers.station_ids import spellings
from dfts.store.location import Location
from tests.readers.archives import one, rows, warned, write_files

HEADER = "station,name,latitude,longitude,elevation"
BUREAU = (
    "Record identifier,Bureau of Meteorology Station Number,Station Name,Month/Year site opened.,"
    "Latitude to 4 decimal places,Longitude to 4 decimal places,Method by which latitude was "
    "derived,Height of station above mean sea level in metres,Height of barometer in metres"
)
POINT = {"geometry": {"coordinates": [-131.25, -21.5, 1204.5]}}
LISTS = [
    rows(HEADER, "0101,Dry Creek,21°30'00\"S,131°15'00\"W,1204.5 m"),
    rows(HEADER, '0101,"Dry\nCreek",S 21 30,W131.25,"1,204.5"'),
    rows(HEADER, "0101,Dry Creek,213000S,-131:15:00,3951.8 ft"),
    rows("sep=;", "Our stations", HEADER.replace(",", ";"), "0101;Dry Creek;-21,5;−131,25;1.204,5"),
    rows("# id name lat lon alt", "0101 Dry Creek -21.5 -131.25 1204.5"),
    rows("Site No,Name,Lat (°S),Lon (°W),Elev (ft)", "0101,Dry Creek,21.5,131.25,3951.8"),
    rows("id,name,lat_deg,lat_min,lon_deg,lon_min,alt", "0101,Dry Creek,-21,30,-131,15,1204.5"),
    rows(BUREAU, "st,0101,Dry Creek   ,01/1950,-21.5000,-131.2500,GPS,1204.5,9"),
    rows("id,name,Lat (N/S),Lon (E/W),ElevFt", "0101,Dry Creek,-21.5,-131.25,3951.8"),
    rows("id,name,lat,NS,lon,EW,alt,unit", "0101,Dry Creek,21.5,S,131.25,W,3951.8,ft"),
    rows("id,name,lat,lon,height above ground,altitude", "0101,Dry Creek,-21.5,-131.25,2,3951.8'"),
    json.dumps({"features": [POINT | {"properties": {"id": "0101", "name": "Dry Creek"}}]}),
]


@pytest.mark.parametrize("text", LISTS, ids=range(len(LISTS)))
def test_positions_however_they_are_spelt(text):
    report = read_places(document_in_memory("list.txt", text.encode()))
    assert [*vars(report.places["0101"]).values()] == ["Dry Creek", -21.5, -131.25, 1204.5]
    assert report.notes == []


@pytest.mark.parametrize(
    ("line", "place"),
    [("a;52,500;13,25;8,125", [52.5, 13.25, 8.125]), ("a;52,5;13,25;1.100", [52.5, 13.25, 1100])],
)
def test_a_height_has_the_decimal_mark_of_its_position(line, place):
    report = read_places(
        document_in_memory("list.csv", rows("id;Lat (N/S);Lon (E/W);alt", line).encode())
    )
    assert [*vars(report.places["a"]).values()] == [None, *place]


def listed(tmp_path, content, **options):
    write_files(tmp_path, {"list.csv": content})
    days = rows("station,date,value", "0101,2019-01-01,1", "B,2019-01-01,1")
    return one(tmp_path, days, stations=tmp_path / "list.csv", **options)


def test_no_position_is_lost_silently(tmp_path):
    got = listed(
        tmp_path, rows(HEADER, "101,Zeros lost,1,2,3", "B,Far,95.5,2,high", "C,c,1,5,2,5,3")
    )
    assert got.place("0101") == [1, 2, 3]
    for text in (
        "line 3",
        "valid latitude",
        "'high'",
        "line 4",
        "more cells",
        "no position for B",
    ):
        assert warned(got, text)


def test_a_list_in_another_code_page(tmp_path):
    content = rows(HEADER, "0101,Омск,1,2,3").encode("cp1251")
    assert warned(listed(tmp_path, content), "list.csv: it is not Unicode")
    assert listed(tmp_path, content, encoding="cp1251").detail("0101", "name") == "Омск"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_breaks_and_pairs_are_read_as_any_table(encoding, tmp_path):
    stations, top = ["Омск", "0101"], "sep=;\nОмск and its neighbours\n\n"
    texts = {"pairs": "a;b\nОмск;101\n", "breaks": "Station;Last before\nОмск;1950\n101;1960\n"}
    write_files(tmp_path, {name: (top + text).encode(encoding) for name, text in texts.items()})
    assert read_pairs(Location.of(tmp_path / "pairs"), stations)[0] == [("Омск", "0101")]
    lines = read_list(Location.of(tmp_path / "breaks"), "--break-list", ["last_before"])
    found = [(spellings(stations)[line["station"]], line["last_before"]) for line in lines]
    assert found == [(0, "1950"), (1, "1960")]


def test_a_list_in_a_zip_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "pairs.zip", "w") as archive:
        archive.writestr("pairs.csv", "A,B\n")
    assert read_pairs(Location.of(tmp_path / "pairs.zip"), ["A", "B"])[0] == [("A", "B")]
