"""The formats of exported files.

A worker encodes each block, and the client adds it to the one file. The worker compresses the block
too, except for Parquet, since PyArrow cannot add compressed rows to a file.
"""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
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
from isal import igzip, isal_zlib

from dfts.curves.calendars import DAY
from dfts.ingest.export.merging import ExportBlock
from dfts.ingest.export.target import QuietFile
from dfts.stats.series import Integers, Mask
from dfts.store.cycles import Timeline
from dfts.store.flags import Layers, in_words
from dfts.store.schema import FLAG, VALUE, Flag, Variable, exported_name
from dfts.store.tables import guarded

# CDO reads a time step at a time, so a chunk of every station has to fit in its cache.
_TIMES_IN_A_CHUNK, _VALUES_IN_A_CHUNK = 2**8, 2**12
_PACKING = {"compression": "gzip", "compression_opts": 1}
# CF forbids text in a variable that has its dimension's name, and the ids are called `station`.
_STATIONS = "timeseries"
_STATION_ATTRIBUTES = {
    "station": {"long_name": "station id", "cf_role": "timeseries_id"},
    "name": {"long_name": "station name", "standard_name": "platform_name"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
}


@dataclass(frozen=True)
class FileHeader:
    """What has to be known of a file to begin it, and to encode its blocks."""

    timeline: Timeline
    n_times: int
    stations_in_a_block: int
    variables: dict[str, dict[Variable, dict[str, Any]]]  # the CF attributes of their layers
    history: str

    @property
    def units(self) -> dict[str, str]:
        """Return the unit of each variable that has one."""
        described = {name: own[VALUE] for name, own in self.variables.items()}
        return {name: own["units"] for name, own in described.items() if "units" in own}


def _columns(variables: dict[str, dict[Variable, Any]]) -> dict[str, tuple[Variable, Any]]:
    """Return each layer and what the variables have for it, under its name in the file.

    Flags and errors come after all the values, which so have the same places with them as without.
    """
    columns = {name: (VALUE, own[VALUE]) for name, own in variables.items()}
    for name, own in variables.items():
        others = (layer for layer in own if layer != VALUE)
        columns |= {exported_name(name, layer): (layer, own[layer]) for layer in others}
    return columns


class FileWriter(ABC):
    """An open file in one format, to which encoded blocks are added."""

    lists_every_station = False  # whether a station without values is in the file too
    block_scale = 1  # how many times as many values its blocks have as those of a table

    def __init__(self, path: Path, header: FileHeader, stations: xr.Dataset) -> None:
        self.header, self.stations = header, stations
        self.file = self.begin(path)

    @abstractmethod
    def begin(self, path: Path) -> Any:
        """Create the file, write its header, and return it open."""

    @staticmethod
    @abstractmethod
    def encode(header: FileHeader, block: ExportBlock) -> Any:
        """Return a block in the form that `add` takes. This runs on a worker."""

    def add(self, content: Any, stations: slice, times: slice) -> None:
        """Write an encoded block. Blocks come in order of station, and then of time."""
        self.file.write(content)

    def close(self) -> None:
        self.file.close()


class NetCDF(FileWriter):
    """A NetCDF file in CF's orthogonal layout of time series, with time first, as CDO needs it.

    A chunk of the file is as wide as a block. The workers deflate the chunks as HDF5 would, and the
    client stores them as they come.
    """

    lists_every_station = True
    block_scale = 2  # A block of one store then matches its chunks, so each is decoded only once.

    def begin(self, path: Path) -> Any:
        with ExitStack() as stack:
            self._bytes = stack.enter_context(QuietFile(path, "w+"))
            with h5netcdf.File(self._bytes, "w") as file:
                _define(file, self.header, self.stations)
            self._bytes.check()
            file = h5py.File(self._bytes, "r+")  # h5netcdf cannot write a compressed chunk.
            stack.pop_all()
        return file

    @staticmethod
    def encode(header: FileHeader, block: ExportBlock) -> Any:
        unit = DAY if header.timeline.has_whole_days else 1
        bounds = np.column_stack([block.seconds, block.ends]) // unit
        return bounds, {
            name: dict(_in_chunks(header, layer, values.T, block.times))
            for name, (layer, values) in _columns(block.variables).items()
        }

    def add(self, content: Any, stations: slice, times: slice) -> None:
        bounds, variables = content
        if stations.start == 0:
            self.file["time"][times] = bounds[:, 0]
            self.file["time_bounds"][times] = bounds
        for name, pieces in variables.items():
            variable = self.file[name]
            for start, piece in pieces.items():
                if isinstance(piece, bytes):
                    variable.id.write_direct_chunk((start, stations.start), piece)
                else:
                    variable[start : start + len(piece), stations] = piece
                self._bytes.check()

    def close(self) -> None:
        with self._bytes:
            self.file.close()
        self._bytes.check()


def _chunk_shape(header: FileHeader) -> tuple[int, int]:
    """Return the numbers of times and of stations in a chunk of a NetCDF variable."""
    width = header.stations_in_a_block
    return min(header.n_times, max(_TIMES_IN_A_CHUNK, _VALUES_IN_A_CHUNK // width)), width


def _in_chunks(
    header: FileHeader, layer: Variable, values: np.ndarray, times: slice
) -> Iterator[tuple[int, bytes | np.ndarray]]:
    """Cut a block's (time, station) values at the chunks' edges, and yield each start and piece.

    A piece is deflated, unless its chunk is shared with the block before or after it in time.
    """
    length, width = _chunk_shape(header)
    for first in range(times.start - times.start % length, times.stop, length):
        start, stop = max(first, times.start), min(first + length, header.n_times)
        piece = values[start - times.start : stop - times.start]
        if len(piece) < stop - first:
            yield start, piece
        else:  # HDF5 stores a chunk at its full size even where it overhangs the variable.
            chunk = np.full((length, width), layer.fill, layer.dtype)
            chunk[: len(piece), : piece.shape[1]] = piece
            yield start, isal_zlib.compress(chunk.data)


def _define(file: Any, header: FileHeader, stations: xr.Dataset) -> None:
    """Write a NetCDF file's attributes and stations, and create its other variables empty."""
    count = stations.sizes["station"]
    # CF lets time come before the stations if it is the unlimited dimension.
    file.dimensions = {"time": None, _STATIONS: count, "bounds": 2}
    file.resize_dimension("time", header.n_times)
    described = {"Conventions": "CF-1.11", "featureType": "timeSeries"}
    title = f"{', '.join(header.variables)} at {count:,} stations"
    _describe(file, described | {"title": title, "history": header.history})
    for name, own in stations.variables.items():
        _add_station_variable(file, str(name), own.to_numpy())
    _add_time_axis(file, header.timeline, header.n_times)

    coordinates = " ".join(map(str, stations.variables))
    for name, (layer, attributes) in _columns(header.variables).items():
        # With a fill value, xarray would read the flags as floats.
        fill = None if layer == FLAG else np.float32("nan")
        # The bytes are not shuffled, as that makes rounded observations a third larger.
        storage = {"fillvalue": fill, "chunks": _chunk_shape(header), **_PACKING}
        variable = file.create_variable(name, ("time", _STATIONS), layer.dtype, **storage)
        _describe(variable, attributes | {"coordinates": coordinates})


def _add_station_variable(file: Any, name: str, values: np.ndarray) -> None:
    """Write the stations' ids or one of their details, with text as characters that CDO reads."""
    if values.dtype.kind != "O":
        variable = file.create_variable(name, (_STATIONS,), data=values, fillvalue=np.nan)
    else:
        characters = np.array([text.encode() for text in values])[:, None].view("S1")
        file.dimensions[f"{name}_length"] = characters.shape[1]
        variable = file.create_variable(name, (_STATIONS, f"{name}_length"), data=characters)
        _describe(variable, {"_Encoding": "utf-8"})
    _describe(variable, _STATION_ATTRIBUTES[name])


def _add_time_axis(file: Any, timeline: Timeline, length: int) -> None:
    """Create the variables for the starts of the steps and for their bounds."""
    unit, dtype = ("days", "i4") if timeline.has_whole_days else ("seconds", "f8")
    described = {"standard_name": "time", "long_name": "start of the step", "axis": "T"}
    described |= {"units": f"{unit} since 1970-01-01", "calendar": timeline.calendar}
    described |= {"units_metadata": "leap_seconds: none"} if timeline.is_civil else {}
    chunk, packing = min(length, _VALUES_IN_A_CHUNK), {"shuffle": True, **_PACKING}
    time = file.create_variable("time", ("time",), dtype, chunks=(chunk,), **packing)
    _describe(time, described | {"bounds": "time_bounds"})
    file.create_variable("time_bounds", ("time", "bounds"), dtype, chunks=(chunk, 2), **packing)


def _describe(target: Any, attributes: dict[str, Any]) -> None:
    """Set attributes, with text as characters, since C and Fortran may refuse NetCDF-4 strings."""
    for name, content in attributes.items():
        if isinstance(content, str):
            target.attrs[name] = np.bytes_(content.encode()) if content.isascii() else content
        else:  # CF wants flag masks in the type of their variable.
            target.attrs[name] = np.array(content, target.dtype)


class Csv(FileWriter):
    """A CSV file with a row for each station and time that has a value, or had one removed.

    Each value is written with the fewest digits that identify it as a float32. The units follow the
    values, and any flags and errors come last.
    """

    def begin(self, path: Path) -> Any:
        variables = self.header.variables
        units = [f"{name}_units" if len(variables) > 1 else "units" for name in self.header.units]
        file = path.open("wb")
        ancillary = [name for name in _columns(variables) if name not in variables]
        names = ["station", "time", *variables, *units, *ancillary]
        file.write(self.packed(",".join(names).encode() + b"\n"))
        return file

    @staticmethod
    def packed(text: Any) -> Any:
        """Return the bytes to write for a text. A subclass compresses them."""
        return text

    @classmethod
    def encode(cls, header: FileHeader, block: ExportBlock) -> Any:
        ids, times = list(map(_cell, block.stations)), _labels(header.timeline, block.seconds)
        cells = [column.cast(pa.string()) for column in _rows(block, ids, times).columns]
        after_values = len(("station", "time", *block.variables))
        cells[after_values:after_values] = map(_cell, header.units.values())
        blanks = {"null_handling": "replace", "null_replacement": ""}
        lines = pc.binary_join_element_wise(*cells, ",", **blanks)
        lines = pc.binary_join_element_wise(lines, "\n", "")
        size = pc.sum(pc.binary_length(lines)).as_py()
        return cls.packed(lines.buffers()[2][:size].to_pybytes()) if size else b""


class GzippedCsv(Csv):
    @staticmethod
    def packed(text: Any) -> Any:
        return igzip.compress(text, mtime=0)  # gzip members in a row are one file


class Parquet(FileWriter):
    """A Parquet file with the rows of the CSV file, and CF attributes in each column's metadata."""

    def begin(self, path: Path) -> Any:
        header = self.header
        time = pa.timestamp("ms") if header.timeline.is_civil else pa.string()
        fields = [
            pa.field(name, pa.string(), metadata={"long_name": own["long_name"]})
            if layer == FLAG
            else pa.field(name, pa.float32(), metadata=own)
            for name, (layer, own) in _columns(header.variables).items()
        ]
        schema = pa.schema([("station", pa.string()), ("time", time), *fields])
        return pq.ParquetWriter(
            path, schema.with_metadata({"history": header.history}), compression="zstd"
        )

    @staticmethod
    def encode(header: FileHeader, block: ExportBlock) -> Any:
        timeline, seconds = header.timeline, block.seconds
        times = (1000 * seconds).view("M8[ms]") if timeline.is_civil else _labels(timeline, seconds)
        return _rows(block, block.stations, times)

    def add(self, content: Any, stations: slice, times: slice) -> None:
        if len(content):
            self.file.write(content.cast(self.file.schema))


WRITERS: dict[str, type[FileWriter]] = {
    **dict.fromkeys((".nc", ".nc4"), NetCDF),
    ".csv": Csv,
    ".csv.gz": GzippedCsv,
    **dict.fromkeys((".parquet", ".pq"), Parquet),
}


def _rows(block: ExportBlock, ids: Any, times: np.ndarray) -> pa.RecordBatch:
    """Return a row for each station and time of a block that `has_row`."""
    kept = block.has_row
    station, time = (each.astype(np.int32) for each in np.nonzero(kept))
    cells = {
        name: {layer: _cells(own, layer, kept) for layer in own}
        for name, own in block.variables.items()
    }
    values = {name: column for name, (_, column) in _columns(cells).items()}
    labels = {
        "station": pa.DictionaryArray.from_arrays(station, pa.array(ids, pa.string())),
        "time": pa.array(times).take(time),
    }
    return pa.record_batch(labels | values)


def _cells(layers: Layers, layer: Variable, kept: Mask) -> pa.Array:
    """Return a layer as a column. Flags are in words, and are null where nothing was observed."""
    own = layers[layer][kept]
    if layer != FLAG:
        return pa.array(own, from_pandas=True)
    codes = pa.array(own, pa.int8(), mask=(own == 0) & np.isnan(layers[VALUE][kept]))
    return pa.DictionaryArray.from_arrays(codes, [in_words(flag) for flag in range(sum(Flag) + 1)])


def _cell(text: str) -> str:
    """Return a text as a cell of a CSV file that no spreadsheet takes for a formula."""
    csv.writer(row := io.StringIO()).writerow([guarded(text)])
    return row.getvalue().removesuffix("\r\n")


def _labels(timeline: Timeline, seconds: Integers) -> np.ndarray:
    """Return times as ISO dates, with the time of day if the step is below a day."""
    if timeline.has_whole_days:
        return timeline.dates(seconds)
    clock, which = np.unique(seconds % DAY, return_inverse=True)
    hours = np.array([f"T{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in clock], object)
    return timeline.dates(seconds) + hours[which]
