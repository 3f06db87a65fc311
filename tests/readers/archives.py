"""Small archives written as their publishers would, and stores read back."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dfts.errors import InputError
from dfts.ingest.codes import Doubts
from dfts.ingest.ledger import read_ingest_table
from dfts.ingest.run import ingest_archive
from dfts.readers.documents import document_in_memory
from dfts.readers.model import READ
from dfts.readers.recognise import read_file
from dfts.store.location import Location
from tests.default_options import ingest_options

_numbers = itertools.count()


class Ingested:
    def __init__(self, store, summary):
        self.store, self.summary = store, summary
        self.data = xr.open_zarr(store, consolidated=False, chunks=None).load()
        self.stations = self.data["station"].to_numpy().tolist()
        self.values = self.data["value"].to_numpy()

    @property
    def table(self):
        return read_ingest_table(Location.of(self.store))

    def at(self, station, date, point=None):
        """Return a day of a yearly curve, or the given point of a year's or a day's curve."""
        curves = self.data["value"].isel(station=self.stations.index(station))
        if point is None:
            date, point = int(date[:4]), pd.Timestamp(f"2001{date[4:]}").day_of_year - 1
        return round(float(curves.sel(cycle=date)[point]), 2)

    def place(self, station):
        fields = ("latitude", "longitude", "elevation")
        return [round(self.detail(station, name), 4) for name in fields if name in self.data]

    def detail(self, station, name):
        return self.data[name].to_numpy()[self.stations.index(station)]


def ingest_to(store, *sources, append=False, overwrite=False, chunks=None, **options):
    summary = ingest_archive(
        [str(source) for source in sources],
        Location.of(store),
        ingest_options(chunk_stations=chunks, **options),
        append=append,
        overwrite=overwrite,
    )
    return Ingested(store, summary)


def ingest_files(tmp_path, files, **options):
    """Write {name: text or bytes} to a new folder, and ingest it into a new store."""
    folder = write_files(tmp_path / f"in{next(_numbers)}", files)
    return ingest_to(folder.with_suffix(".zarr"), folder, **options)


def one(tmp_path, content, name="a.csv", **options):
    return ingest_files(tmp_path, {name: content}, **options)


def refused(tmp_path, content, match, **options):
    with pytest.raises(InputError, match=match):
        one(tmp_path, content, **options)


def warned(got, text):
    return any(text in warning for warning in got.summary.warnings)


def read(content, name="a.csv", **options):
    """Return the values by (station, time as text), without a store. A failed file is refused."""
    content = content if isinstance(content, bytes) else content.encode()
    found, options = {}, ingest_options(**options)
    for report, series in read_file(document_in_memory(name, content), options):
        series = list(series)
        for own in series:
            values = own.record.values
            if report.is_in_doubt:
                whole = [each.record.values for each in series if each.station == own.station]
                codes = Doubts.of([report], bool(options["quantity"])).codes_in(whole)
                values = np.where(np.isin(values, codes), np.nan, values)
            times = np.asarray(own.record.times).astype("M8[s]").astype(str)
            for time, value in zip(times, values.tolist(), strict=True):
                if not np.isnan(value):
                    found[own.station, time[:16].removesuffix("T00:00")] = round(value, 2)
        if report.status != READ:
            raise InputError(report.reason)
    return found


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def dly_line(station, year, month, element, tenths, flags=None):
    """Return a line of a `.dly` file. `tenths` and `flags` are by day of the month."""
    days = (f"{tenths.get(d, -9999):5d} {(flags or {}).get(d, ' ')} " for d in range(1, 32))
    return f"{station}{year}{month:02d}{element}{''.join(days)}\n"


def dly_text(station, years, seed=0):
    rng = np.random.default_rng(seed)
    return "".join(
        dly_line(station, year, month, element, dict(enumerate(rng.integers(-300, 300, 28), 1)))
        for year in years
        for month in range(1, 13)
        for element in ("TMAX", "TMIN")
    )


def rows(header, *lines):
    return "\n".join([header, *lines]) + "\n"


def series_text(start, count, freq, station="A", value=lambda n: n % 30):
    times = pd.date_range(start, periods=count, freq=freq)
    return rows("station,time,value", *(f"{station},{t},{value(n)}" for n, t in enumerate(times)))


def assert_same(one, other):
    assert one.stations == other.stations
    np.testing.assert_array_equal(one.data["cycle"], other.data["cycle"])
    np.testing.assert_array_equal(one.values, other.values)
