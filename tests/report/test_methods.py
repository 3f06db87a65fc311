"""A results folder says how it was made and from what, and so does an export."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

import dfts
from dfts.citations import REFERENCES
from dfts.ingest.ledger import read_ingest_table

ROOT = Path(__file__).parents[2]
IDS = list("abcdef")


@pytest.fixture(autouse=True)
def _in_a_folder_with_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, months = np.random.default_rng(0), pd.date_range("1971", "2020-12", freq="MS")
    shared = 10 + 2 * rng.normal(size=len(months))
    Path("files").mkdir()
    for id in IDS:
        tavg = (shared + rng.normal(size=len(months)) / 3).round(2)
        table = pd.DataFrame({"station": id, "date": months, "tavg": tavg})
        table.drop(rng.choice(range(1, 500), 5)).to_csv(f"files/{id}.csv", index=False)
    places = {name: rng.uniform(50, 51, len(IDS)) for name in ("latitude", "longitude")}
    pd.DataFrame({"station": IDS, **places}).to_csv("places.csv", index=False)


def ingested():
    return dfts.ingest("files", "a.zarr", stations="places.csv", units="degC")


def methods(folder):
    """Return a folder's paragraph, after checking that it cites just the works listed below it."""
    text, *references = Path(folder, "methods.txt").read_text("utf-8").strip().split("\n\n")
    cited = [
        re.sub("^(after|see) ", "", citation)
        for group in re.findall(r"\(([^()]*(?:\d{4}|undated))\)", text)
        for citation in group.split("; ")
    ]
    assert sorted(references) == sorted({REFERENCES[citation] for citation in cited})
    return text


def listed_files(folder):
    """Return the roles of a folder's inputs, after checking their checksums against the files."""
    table = pd.read_csv(f"{folder}/checksums.csv").query("role != 'store'")
    for file, checksum in zip(table["file"], table["checksum"], strict=True):
        assert checksum == hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return dict(zip((Path(file).name for file in table["file"]), table["role"], strict=True))


def test_the_paragraph_has_what_ran_with_its_options_and_nothing_else():
    ingested()
    dfts.breaks("a.zarr", "out", method="bartlett", window="parzen", start=1981)
    text = methods("out")
    assert "tavg at 6 stations, from 1981 to 2020" in text
    assert "Parzen lag window" in text
    assert not re.search("Inhomogeneities|segmentation|Spectral|Trends", text)

    dfts.breaks("a.zarr", "out", multiple=True)
    dfts.cluster("a.zarr", "out", clusters=2, linkage="average")
    text = methods("out")
    assert "Parzen" not in text
    assert re.search("seeded binary segmentation.*average linkage.*2 clusters", text)


def test_it_tells_which_records_each_analysis_used_and_follows_a_store_to_another_folder():
    Path("history.csv").write_text("station,date\na,1990-06-01\n")
    reading = {"stations": "places.csv", "units": "degC"}
    dfts.run("files", "out", homogenise=True, fill=True, history="history.csv", **reading)
    assert re.search(
        "known dates of change.*Gaps were filled.*the checked, homogenised and filled records. "
        "Normals.*uncertainty of the adjustments.*the checked and homogenised records. For the",
        methods("out"),
    )
    assert "Gaps were filled" in Path("out/report.html").read_text("utf-8")
    sources = {f"{id}.csv": "source" for id in IDS} | {"places.csv": "stations list"}
    assert listed_files("out") == sources | {"history.csv": "history list"}

    dfts.trends("out/homogenised.zarr", "other")
    assert "known dates of change" in methods("other")
    assert "filled" not in methods("other")
    assert listed_files("other") == sources

    dfts.trends("out/archive.zarr", "out")
    assert "records as they were read. Trends" in methods("out")
    assert "uncertainty of the adjustments" not in methods("out")

    dfts.export("out/homogenised.zarr", "tavg.nc")
    dfts.export("out/homogenised.zarr", "tavg.parquet")
    with xr.open_dataset("tavg.nc") as exported:
        described = exported["tavg"].attrs
    assert described["source"] == "files"
    assert "Bayesian segmentation" in described["comment"]
    assert REFERENCES["Fearnhead 2006"] in described["references"]
    metadata = pq.read_schema("tavg.parquet").field("tavg").metadata
    assert metadata[b"comment"].decode() == described["comment"]
    dfts.export("out/homogenised.zarr", "table/tavg.csv")
    beside = Path("table/tavg.csv.readme.txt").read_text("utf-8")
    assert f"tavg is from files. {described['comment']}" in beside
    dfts.ingest("table", "again.zarr")
    assert set(read_ingest_table("again.zarr")["status"]) == {"read", "passed over"}


def test_a_checksum_follows_its_file_even_if_no_value_changes():
    ingested()
    dfts.normals("a.zarr", "out")
    with Path("files/a.csv").open("a") as file:
        file.write("\n")
    ingested()
    dfts.normals("a.zarr", "out")
    assert len(listed_files("out")) == len(IDS) + 1


def test_an_edited_table_of_another_command_does_not_stop_this_one(caplog):
    ingested()
    dfts.breaks("a.zarr", "out")
    with Path("out/breaks.csv").open("a") as file:
        file.write("a,my note\n")
    assert dfts.normals("a.zarr", "out")["normal"].notnull().all()
    assert "methods.txt and checksums.csv are not written" in caplog.text


def test_commands_on_named_stations_are_described_too():
    ingested()
    dfts.coherence("a.zarr", "a", "b", output="out")
    dfts.compare("a.zarr", pairs=[("a", "b")], output="out")
    assert re.search("tests of equal spectra.*squared coherence", methods("out"))


def test_the_references_are_those_of_the_bibliography():
    bibliography = " ".join((ROOT / "docs/bibliography.md").read_text("utf-8").split())
    for reference in REFERENCES.values():
        title = re.split(r"\(\d{4}\)\. |Sapatinas, T\. ", reference)[1].partition(".")[0]
        assert title in bibliography
