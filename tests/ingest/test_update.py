"""An ingest into a store whose files have changed gives what a first one would, or is refused."""

import itertools
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st

from dfts.cli.console import reporting
from dfts.errors import InputError
from dfts.ingest import reading, run
from dfts.readers.values import Converter
from tests.readers.archives import Ingested, assert_same, ingest_to, rows, write_files

_clock = itertools.count(1)


def write(folder, files):
    """Write those of the files that differ from what is there, each with a time of its own."""
    folder.mkdir(exist_ok=True)
    for file in folder.iterdir():
        if file.name not in files:
            file.unlink()
    for name, text in files.items():
        if not (folder / name).exists() or (folder / name).read_text() != text:
            (folder / name).write_text(text)
            os.utime(folder / name, (now := next(_clock), now))
    return folder


def table(cells):
    lines = (f"{station},{year}-01-0{day},{value}" for (station, year, day), value in cells.items())
    return rows("station,date,tmin", *sorted(lines))


WHEN = st.tuples(st.sampled_from("ABCDE"), st.sampled_from([2000, 2001]), st.integers(1, 3))
TEXTS = st.dictionaries(WHEN, st.integers(1, 2), min_size=1, max_size=3).map(table)
OTHERS = {"list.csv": rows("id,name,lat,lon", "A,Aa,1,2", "E,Ee,3,4"), "B.csv": "", "README": "x"}


@pytest.mark.slow("montecarlo")
@settings(max_examples=12)
@given(st.lists(TEXTS, min_size=4, max_size=4), st.data())
def test_any_change_gives_a_first_ingests_store_or_loses_nothing(texts, data):
    files = {f"{n}.csv": text for n, text in enumerate(texts)}
    with tempfile.TemporaryDirectory() as root:
        folder, store = Path(root, "in"), Path(root, "s.zarr")
        got = ingest_to(store, write(folder, files), chunks=2, step="1d")
        for attempt in range(2):
            name = data.draw(st.sampled_from([*files, "new.csv", *OTHERS]))
            more = OTHERS.get(name) or data.draw(TEXTS)
            if name in files and name not in OTHERS and data.draw(st.integers(0, 3)):
                more = files[name] + more.partition("\n")[2]
            files = files | {name: OTHERS.get(name, more)}
            fresh = ingest_to(Path(root, f"{attempt}.zarr"), write(folder, files), step="1d")
            old, new = (each.data["value"].to_series().dropna() for each in (got, fresh))
            try:
                got = ingest_to(store, folder, chunks=2, step="1d")
            except InputError:
                assert not old.equals(new.reindex(old.index))
                assert_same(Ingested(store, None), got)
                continue
            assert old.index.isin(new.index).all()
            assert got.data.identical(fresh.data)
            pd.testing.assert_frame_equal(got.table, fresh.table)


@pytest.fixture
def stored(tmp_path):
    files = {
        name: table({(name[0].upper(), 2000, day): 9 for day in (1, 2, 3)})
        for name in ("a.csv", "b.csv")
    }
    return files, ingest_to(tmp_path / "s.zarr", write(tmp_path / "in", files))


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"b.csv": None}, {}, r"b\.csv.*leave out"),
        ({"b.csv": ""}, {}, "no longer have B"),
        ({"b.csv": table({("B", 2000, 1): 9})}, {}, "no longer.* 2 .*B"),
        ({"c.csv": table({("B", 2000, 1): 8})}, {}, "no longer.* 1 .*B"),
        ({}, {"units": "F"}, "replace 6 .*A, B"),
    ],
)
def test_no_observation_is_discarded_without_overwrite(tmp_path, stored, change, options, cause):
    files, before = stored
    folder = write(
        tmp_path / "in", {n: text for n, text in (files | change).items() if text is not None}
    )
    with pytest.raises(InputError, match=f"{cause}.*--append"):
        ingest_to(before.store, folder, **options)
    assert_same(Ingested(before.store, None), before)
    after = ingest_to(before.store, folder, overwrite=True, **options)
    assert np.nansum(after.values) != np.nansum(before.values)


def test_files_of_the_same_names_elsewhere_may_not_replace_values(tmp_path, stored):
    files, before = stored
    other = write_files(
        tmp_path / "other", {n: text.replace(",9", ",8") for n, text in files.items()}
    )
    with pytest.raises(InputError, match="would replace 6 stored values"):
        ingest_to(before.store, other)


def test_an_appended_station_is_placed_by_a_list_that_was_read_before(tmp_path):
    files = {"list.csv": OTHERS["list.csv"], "a.csv": table({("A", 2000, 1): 1})}
    store = ingest_to(tmp_path / "s.zarr", write(tmp_path / "in", files)).store
    folder = write(tmp_path / "in", files | {"e.csv": table({("E", 2000, 1): 1})})
    got = ingest_to(store, folder, append=True)
    assert (got.detail("E", "name"), got.summary.files_read) == ("Ee", 1)


def test_a_file_that_could_not_be_opened_is_tried_again(tmp_path, monkeypatch):
    folder = write(tmp_path / "in", {f"{id}.csv": table({(id, 2000, 1): 1}) for id in "AB"})
    read_file = reading.read_file

    def denied():
        raise PermissionError(13, "Permission denied")

    def reading_without_b(document, options):
        unopened = type(document)(document.label, denied, 1)
        return read_file(unopened if document.name == "B.csv" else document, options)

    with monkeypatch.context() as patch:
        patch.setattr(reading, "read_file", reading_without_b)
        assert ingest_to(tmp_path / "s.zarr", folder).summary.files_failed == 1
    assert ingest_to(tmp_path / "s.zarr", folder).summary.values_kept == 2


def test_an_interrupted_overwrite_is_to_be_repeated_as_it_was(tmp_path, monkeypatch, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    write_files(tmp_path, {f"{id}.csv": rows("date,value", "2020-01-01,1") for id in "ab"})
    ingest_to(tmp_path / "s.zarr", tmp_path / "a.csv")
    with monkeypatch.context() as patch:
        patch.setattr(reading, "contents_of", interrupt)
        patch.setattr("sys.argv", ["dfts", "ingest", "--overwrite"])
        with pytest.raises(typer.Exit), reporting():
            ingest_to(tmp_path / "s.zarr", tmp_path / "b.csv", overwrite=True)
    assert "same command" in capsys.readouterr().err
    assert ingest_to(tmp_path / "s.zarr", tmp_path / "b.csv", overwrite=True).stations == ["b"]


def test_what_older_readers_stored_is_read_again(tmp_path, monkeypatch):
    files, store = (
        write_files(tmp_path / "in", {"a.csv": rows("date,v", "2020-01-01,1")}),
        tmp_path / "s",
    )
    with monkeypatch.context() as patch:
        patch.setattr(run, "READERS_REVISION", "1:")
        patch.setattr(Converter, "__call__", lambda _, v: (v.astype("f4") + 1, v < 0))
        assert ingest_to(store, files).at("a", "2020-01-01") == 2
    with pytest.raises(InputError, match="corrected readers"):
        ingest_to(store, files)
