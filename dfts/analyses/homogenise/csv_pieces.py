"""Writing a long table as CSV, whose pieces the workers turn into text."""

import io
from collections.abc import Iterable
from functools import partial

import pandas as pd

from dfts.analyses.homogenise.handing_out import handed_out
from dfts.store.location import Location
from dfts.store.tables import guarded, presented


def write_pieces(file: Location, pieces: Iterable[pd.DataFrame], *, rounded: bool) -> None:
    """Write what `write_table` would of one or more pieces together, `presented` if `rounded`."""
    calls = (partial(_as_csv, piece, rounded, n == 0) for n, piece in enumerate(pieces))
    content = io.BytesIO()
    content.writelines(handed_out(file.name, calls))
    file.write(content.getbuffer())


def _as_csv(table: pd.DataFrame, rounded: bool, has_header: bool) -> bytes:
    table = presented(table) if rounded else table
    texts = {name: own.map(guarded) for name, own in table.items() if own.dtype.kind in "OTU"}
    safe = table.assign(**texts)
    text = safe.to_csv(index=False, header=has_header, float_format="%.10g", lineterminator="\r\n")
    return text.encode()
