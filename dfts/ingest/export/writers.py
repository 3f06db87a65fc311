"""The files' formats. A worker encodes a block, and the client adds it to the one file."""

import csv
import io
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import xarray as xr
from isal import igzip

from dfts.curves.calendars import DAY
from dfts.ingest.export.blocks import Block
from dfts.ingest.export.target import QuietFile
from dfts.stats.series import Integers
from dfts.store.tables import guarded
from dfts.store.timeline import Timeline

_TIMES_IN_A_CHUNK, _VALUES_IN_A_CHUNK = 2**16, 2**12
_STATION_ATTRIBUTES = {
    "station": {"long_name": "station id", "cf_role": "timeseries_id"},
    "name": {"long_name": "station name", "standard_name": "platform_name"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
}


@dataclass(frozen=True)
class Header:
    stations: xr.Dataset
    timeline: Timeline
    n_times: int
    variables: dict[str, dict[str, str]]  # their CF attributes
    history: str


class Writer(ABC):
    lists_every_station = False

    def __init__(self, path: Path, header: Header) -> None:
        self.header = header
        self.file = self.begin(path)

    @abstractmethod
    def begin(self, path: Path) -> Any: ...

    @staticmethod
    @abstractmethod
    def encode(timeline: Timeline, block: Block) -> Any: ...

    def add(self, content: Any, stations: slice, times: slice) -> None:
        """Blocks come in order of station, and then of time."""
        self.file.write(content)

    def close(self) -> None:
        self.file.close()


class NetCDF(Writer):
    """CF's orthogonal array of time series."""

    lists_every_station = True

    def begin(self, path: Path) -> Any:
        self._bytes = QuietFile(path, "w+")
        header, file = self.header, h5netcdf.File(self._bytes, "w")
        stations, times = header.stations.sizes["station"], header.n_times
        file.dimensions = {"station": stations, "time": times}
        described = {"Conventions": "CF-1.11", "featureType": "timeSeries"}
        title = f"{', '.join(header.variables)} at {stations:,} stations"
        _describe(file, described | {"title": title, "history": header.history})
        for name, own in header.stations.variables.items():
            kind = (
                {"dtype": h5py.string_dtype()} if own.dtype.kind == "O" else {"fillvalue": np.nan}
            )
            variable = file.create_variable(name, ("station",), data=own.to_numpy(), **kind)
            _describe(variable, _STATION_ATTRIBUTES[str(name)])

        unit = "days" if header.timeline.has_whole_days else "seconds"
        time = {"standard_name": "time", "long_name": "start of the step", "axis": "T"}
        time |= {"units": f"{unit} since 1970-01-01", "calendar": header.timeline.calendar}
        time |= {"units_metadata": "leap_seconds: none"} if header.timeline.is_civil else {}
        _describe(file.create_variable("time", ("time",), "i4" if unit == "days" else "f8"), time)

        chunks = min(stations, 1 + _VALUES_IN_A_CHUNK // times), min(times, _TIMES_IN_A_CHUNK)
        packing = {"chunks": chunks, "compression": "gzip", "compression_opts": 1}
        details = " ".join(str(name) for name in header.stations.coords if name != "station")
        for name, attributes in header.variables.items():
            variable = file.create_variable(
                name, ("station", "time"), "f4", fillvalue=np.float32("nan"), **packing
            )
            _describe(variable, attributes | ({"coordinates": details} if details else {}))
        return file

    @staticmethod
    def encode(timeline: Timeline, block: Block) -> Any:
        return block.seconds // (DAY if timeline.has_whole_days else 1), block.values

    def add(self, content: Any, stations: slice, times: slice) -> None:
        stamps, variables = content
        if stations.start == 0:
            self.file["time"][times] = stamps
        for name, values in variables.items():
            self.file[name][stations, times] = values
        self._bytes.check()

    def close(self) -> None:
        with self._bytes:
            self.file.close()
        self._bytes.check()


def _describe(target: Any, attributes: dict[str, str]) -> None:
    """As characters: programs in C and Fortran often refuse NetCDF-4's strings."""
    for name, text in attributes.items():
        target.attrs[name] = np.bytes_(text.encode()) if text.isascii() else text


class Csv(Writer):
    """A row for each station and time that has a value, in as many digits as tell it apart."""

    def begin(self, path: Path) -> Any:
        file = path.open("wb")
        file.write(
            self.packed(",".join(["station", "time", *self.header.variables]).encode() + b"\n")
        )
        return file

    @staticmethod
    def packed(text: Any) -> Any:
        return text

    @classmethod
    def encode(cls, timeline: Timeline, block: Block) -> Any:
        ids, times = list(map(_cell, block.stations)), _labels(timeline, block.seconds)
        cells = [column.cast(pa.string()) for column in _rows(block, ids, times).columns]
        blanks = {"null_handling": "replace", "null_replacement": ""}
        lines = pc.binary_join_element_wise(*cells, ",", **blanks)
        lines = pc.binary_join_element_wise(lines, "\n", "")
        size = pc.sum(pc.binary_length(lines)).as_py()
        return cls.packed(lines.buffers()[2][:size].to_pybytes()) if size else b""


class GzippedCsv(Csv):
    @staticmethod
    def packed(text: Any) -> Any:
        return igzip.compress(text, mtime=0)  # gzip members in a row are one file


class Parquet(Writer):
    """The rows of the CSV file, with the CF attributes in each column's metadata."""

    def begin(self, path: Path) -> Any:
        header = self.header
        time = pa.timestamp("ms") if header.timeline.is_civil else pa.string()
        fields = [
            pa.field(name, pa.float32(), metadata=own) for name, own in header.variables.items()
        ]
        schema = pa.schema([("station", pa.string()), ("time", time), *fields])
        return pq.ParquetWriter(
            path, schema.with_metadata({"history": header.history}), compression="zstd"
        )

    @staticmethod
    def encode(timeline: Timeline, block: Block) -> Any:
        seconds = block.seconds
        times = (1000 * seconds).view("M8[ms]") if timeline.is_civil else _labels(timeline, seconds)
        return _rows(block, block.stations, times)

    def add(self, content: Any, stations: slice, times: slice) -> None:
        if len(content):
            self.file.write(content.cast(self.file.schema))


WRITERS: dict[str, type[Writer]] = {
    **dict.fromkeys((".nc", ".nc4"), NetCDF),
    ".csv": Csv,
    ".csv.gz": GzippedCsv,
    **dict.fromkeys((".parquet", ".pq"), Parquet),
}


def _rows(block: Block, ids: Any, times: np.ndarray) -> pa.RecordBatch:
    kept = block.has_values
    station, time = (each.astype(np.int32) for each in np.nonzero(kept))
    values = {name: pa.array(own[kept], from_pandas=True) for name, own in block.values.items()}
    labels = {
        "station": pa.DictionaryArray.from_arrays(station, pa.array(ids, pa.string())),
        "time": pa.array(times).take(time),
    }
    return pa.record_batch(labels | values)


def _cell(station: str) -> str:
    csv.writer(text := io.StringIO()).writerow([guarded(station)])
    return text.getvalue().removesuffix("\r\n")


def _labels(timeline: Timeline, seconds: Integers) -> np.ndarray:
    if timeline.has_whole_days:
        return timeline.dates(seconds)
    clock, which = np.unique(seconds % DAY, return_inverse=True)
    hours = np.array([f"T{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in clock], object)
    return timeline.dates(seconds) + hours[which]
