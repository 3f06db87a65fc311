"""Finer values as a table with a row for each, which is how they are compared and stored."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dfts.curves.cutting import Record, as_array

KEY = ["step", "time"]  # what makes two values of a station the same observation


def table_of(records: Sequence[Record]) -> pd.DataFrame:
    """Return the values of one or more records, in their order, including the missing ones."""
    sizes = [record.values.size for record in records]
    return pd.DataFrame(
        {
            "step": np.repeat([record.step for record in records], sizes),
            "time": np.concatenate([as_array(record.times) for record in records]),
            "ahead": np.repeat([record.ahead for record in records], sizes),
            "rank": np.concatenate([np.full(r.values.size, r.ranks, np.uint8) for r in records]),
            "value": np.concatenate([record.values for record in records]),
        },
        copy=False,
    )


def records_of(table: pd.DataFrame) -> list[Record]:
    """Return a record for each step and offset from UTC in the table."""
    return [
        Record(own["time"].to_numpy(), own["value"].to_numpy(), step, own["rank"].to_numpy(), ahead)
        for (step, ahead), own in table.sort_values("time").groupby(["step", "ahead"])
    ]


def packed(table: pd.DataFrame) -> bytes:
    """Return the table as Parquet."""
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.table({name: table[name].to_numpy() for name in table}),
        sink,
        compression="zstd",
        use_dictionary=["step", "ahead", "rank", "value"],
        column_encoding={"time": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        store_schema=False,
    )
    return sink.getvalue().to_pybytes()


def unpacked(content: bytes) -> pd.DataFrame:
    """Return the table that `packed` was given."""
    return pq.ParquetFile(pa.BufferReader(content)).read().to_pandas()
