"""Packing the stations' series so that they fit in one page. assets/data.js unpacks them."""

import base64
import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from dfts.report.contents import SERIES, Contents
from dfts.report.scales import averaged
from dfts.stats.series import Integers

EXACT = 10  # The CSV files' digits, which a number keeps if the scripts are to round it.
_MOST_POINTS = 7_000_000  # At a byte each, this is 9.4 MB of base64 even if nothing compresses.
_FINE_POINTS = 1_500_000  # With up to this many points, each gets two bytes.
_POINT_NAMES = {
    "time": "{period}s",
    "year": "years",
    "phase": "points of the curve",
    "frequency": "frequencies",
}


@dataclass(frozen=True)
class Resolution:
    """How finely the page holds the stations' series."""

    runs: dict[str, int]  # For each axis, how many points are averaged into one.
    width: int  # The bytes in which a point is stored.

    @classmethod
    def within_budget(cls, contents: Contents, names: list[str], stations: int) -> "Resolution":
        """Return the finest resolution at which the named series fit for so many stations.

        The longest axes are thinned first.
        """
        axes = [SERIES[name][1] for name in names]
        sizes = {axis: len(scale.values) for axis, scale in contents.scales.items() if axis in axes}
        longest = max(sizes.values(), default=1)
        for step in count():
            most = max(1, int(longest * 0.95**step))
            runs = {axis: math.ceil(size / most) for axis, size in sizes.items()}
            points = stations * sum(math.ceil(sizes[axis] / runs[axis]) for axis in axes)
            if points <= _MOST_POINTS or most == 1:
                break
        return cls(runs, 2 if points <= _FINE_POINTS else 1)

    def omissions(self, period: str) -> Iterator[str]:
        """Yield sentences that tell the reader how the series were thinned or rounded."""
        thinned = [
            f"{run} {_POINT_NAMES[axis].format(period=period)}"
            for axis, run in self.runs.items()
            if run > 1
        ]
        if thinned:
            yield f"A station's charts show means of {', and of '.join(thinned)}."
        if self.width == 1:
            yield "Each line in a station's charts is rounded to 255 levels over its own range."


def pack_series(
    contents: Contents, name: str, rows: Integers, resolution: Resolution
) -> dict[str, Any]:
    """Return one series of the given stations, quantised and compressed.

    A station's values become whole steps between its own extremes, and the highest code marks a
    gap. The differences between successive codes are stored, since they compress well.
    """
    axis = SERIES[name][1]
    run = resolution.runs[axis]
    values = contents.series(name, rows, run)
    values = np.where(np.isfinite(values), values, np.nan)
    logarithmic = name.startswith("trace")  # A spectrum may span many powers of ten.
    if logarithmic:
        values = np.log(np.where(values > 0, values, np.nan))
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    missing = 256**resolution.width - 1
    step = np.where(high > low, high - low, 1) / (missing - 1)
    steps = np.nan_to_num(np.rint((values - low[:, None]) / step[:, None]), nan=missing)
    differences = np.diff(steps.astype(np.int32), axis=1, prepend=0).astype(f"<u{resolution.width}")
    return {
        "x": averaged(contents.scales[axis].values, run).round(5).tolist(),
        "width": resolution.width,
        "logarithmic": logarithmic,
        "ranges": _deflated(np.column_stack([low, step]).astype("<f8").tobytes()),
        "differences": _deflated(differences.tobytes()),
    }


def pack_json(content: Any) -> str:
    """Return a value as compressed JSON in base64."""
    return _deflated(json.dumps(content, separators=(",", ":"), allow_nan=False).encode())


def _deflated(content: bytes) -> str:
    """Return bytes compressed and in base64, none of whose characters means anything in HTML."""
    return base64.b64encode(zlib.compress(content, 3)).decode()


def json_column(column: pd.Series, digits: int = 3) -> list[Any]:
    """Return a column as a list, with None for blanks and floats to some significant digits."""
    if column.dtype.kind == "f":
        return json_numbers(column, digits)
    return column.astype(object).where(column.notna(), None).tolist()


def json_numbers(values: Any, digits: int = 4) -> list[float | None]:
    """Return numbers rounded to significant digits, with None for NaN and infinities."""
    values = np.asarray(values, float).tolist()
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
