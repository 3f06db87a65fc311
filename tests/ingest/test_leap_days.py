"""29 February stays beside the curves, through updates and adjustments."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.execution.archive_copy import stored_copy
from dfts.store.location import Location
from tests.ingest.records import as_array, weather, write_csv


def leap_days(frame):
    return frame[(frame.index.month == 2) & (frame.index.day == 29)].to_numpy("f4").T


def stored(archive):
    return archive["leap_day"].sel(cycle=archive["cycle"] % 4 == 0).to_numpy()


def test_an_append_keeps_them_and_an_update_cannot_lose_them(tmp_path):
    frame, store = weather("1996", "2004-12-31"), tmp_path / "a.zarr"
    dfts.ingest(write_csv(tmp_path / "old", frame[:"2001"])[0], store, chunk_stations=2)
    dfts.ingest(write_csv(tmp_path / "new", frame["2002":])[0], store, append=True)
    again = dfts.ingest(frame[["A"]] + 1, store, variable="tmin", append=True)  # one chunk changes
    np.testing.assert_array_equal(stored(again), leap_days(frame))

    file, _ = write_csv(tmp_path / "whole", frame)
    dfts.ingest(file, tmp_path / "b.zarr")
    frame.loc["2000-02-29", "A"] = np.nan
    write_csv(tmp_path / "whole", frame)
    with pytest.raises(dfts.InputError, match=r" 1 stored values of A.*--append"):
        dfts.ingest(file, tmp_path / "b.zarr")


def test_a_store_without_them_gains_those_of_its_files(tmp_path):
    frame = weather("1996", "2004-12-31")
    file, _ = write_csv(tmp_path, frame)
    old = dfts.ingest(file, tmp_path / "a.zarr").drop_vars("leap_day")
    store = stored_copy(old, Location.of(tmp_path / "old")).url
    assert "leap_day" not in dfts.open_archive(store)
    (Path(store) / ".dfts").mkdir()
    new = dfts.ingest(write_csv(tmp_path, frame["2002":])[0], store, append=True)
    np.testing.assert_array_equal(new["value"], old["value"])
    np.testing.assert_array_equal(stored(new), leap_days(frame["2002":].reindex(frame.index)))


def added(before, after, tmp_path):
    """Return what a result adds to the values of station B, by date."""
    rows = []
    for archive in (before, after):
        dfts.export(archive, tmp_path / "out.csv", only="B", overwrite=True)
        rows.append(pd.read_csv(tmp_path / "out.csv", index_col="time")["tmin"])
    return rows[1] - rows[0]


def test_they_are_homogenised_with_their_neighbours_on_their_side_of_a_fault(tmp_path):
    array = as_array(weather("1990", "2009-12-31").interpolate().bfill())
    header = "station,date,shift_djf,shift_mam,shift_jja,shift_son"
    (tmp_path / "faults.csv").write_text(f"{header}\nB,2000-03-01,4,1,0,1\nB,2004-02-28,1,1,1,1")
    change = added(array, dfts.homogenise(array, faults=tmp_path / "faults.csv"), tmp_path)
    assert change["1996-02-28"] - change["1996-03-01"] > 0.01
    assert change["1996-02-29"] == pytest.approx(change[["1996-02-28", "1996-03-01"]].mean(), 1e-5)
    assert change["2000-02-29"] == pytest.approx(change["2000-02-28"], 1e-5)
    assert change["2000-02-29"] > 2 and change["2000-03-01"] == pytest.approx(1, 1e-4)
    assert change["2004-02-29"] == change["2008-02-29"] == 0


def test_they_are_adjusted_with_their_neighbours(tmp_path):
    frame = weather().interpolate().bfill()
    frame.loc[:"1999", "B"] -= 3
    dfts.breaks(as_array(frame), tmp_path / "out")
    adjusted = dfts.adjust(as_array(frame), tmp_path / "a.zarr", breaks=tmp_path / "out")
    change = added(as_array(frame), adjusted, tmp_path)
    assert change["1996-02-29"] == pytest.approx(change[["1996-02-28", "1996-03-01"]].mean(), 1e-5)
    assert change["1996-02-29"] > 2 and change["2000-02-29"] == 0
