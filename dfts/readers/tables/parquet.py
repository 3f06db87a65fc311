"""Parquet files as tables. Tasks share one by its row groups."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.parquet

from dfts.readers.cells import as_text
from dfts.readers.documents import Document
from dfts.readers.model import NotData
from dfts.readers.tables.source import SAMPLE_LINES, Columns, Table

_PARQUET_CELLS = 1_000_000


def parquet_table(document: Document) -> Table:
    def batches(wanted: Sequence[int]) -> Iterator[tuple[Columns, int]]:
        with document.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
            groups = list(document.part.share(file.num_row_groups))
            size = max(1, _PARQUET_CELLS // len(wanted))
            chosen = [names[n] for n in wanted]
            for batch in (
                file.iter_batches(size, groups, chosen, use_threads=False) if groups else ()
            ):
                yield {n: _plain(batch.column(names[n])) for n in wanted}, 0

    with document.open() as stream:
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
        fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        names = [field.name for field in fields]
        first = next(file.iter_batches(SAMPLE_LINES, columns=names, use_threads=False), None)
    if first is None:
        raise NotData("it has no rows")
    cells = [as_text(_plain(column)).to_pylist() for column in first.columns]
    shown = ["" if name.startswith("__index_level") else name for name in names]
    sample = [list(row) for row in zip(*cells, strict=True)]
    stated = ((field.metadata or {}).get(b"units", b"") for field in fields)
    units = {n: unit.decode(errors="replace") for n, unit in enumerate(stated) if unit}
    return Table(document.label, shown, sample, batches, document.part.of == 1, units=units)


def _plain(column: pa.Array) -> pa.Array:
    """Text of any kind as `pa.string()`, which is the only kind that `Numbers` looks for."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    is_string = pa.types.is_large_string(column.type) or pa.types.is_string_view(column.type)
    return column.cast(pa.string()) if is_string else column
