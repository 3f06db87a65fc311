"""The stations' series, made small enough for one page. assets/data.js undoes this."""

import base64
import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from dfts.report.contents import SERIES, Contents
from dfts.report.scales import averaged
from dfts.stats.series import Integers

MOST_POINTS = 7_000_000  # at a byte each, 9.4 MB of base64 even if nothing compresses
_FINE_POINTS = 1_500_000  # up to here, a point has two bytes
_AXES = {
    "time": "{period}s",
    "year": "years",
    "phase": "points of the curve",
    "frequency": "frequencies",
}


@dataclass(frozen=True)
class Detail:
    """How much of each series the page holds."""

    runs: dict[str, int]  # for each axis, the points that are averaged into one
    width: int  # bytes in a point

    @classmethod
    def within_budget(cls, contents: Contents, names: list[str], stations: int) -> "Detail":
        """The longest axes are thinned first."""
        axes = [SERIES[name][1] for name in names]
        sizes = {axis: len(scale.values) for axis, scale in contents.scales.items() if axis in axes}
        longest = max(sizes.values(), default=1)
        for step in count():
            most = max(1, int(longest * 0.95**step))
            runs = {axis: -(-size // most) for axis, size in sizes.items()}
            points = stations * sum(-(-sizes[axis] // runs[axis]) for axis in axes)
            if points <= MOST_POINTS or most == 1:
                break
        return cls(runs, 2 if points <= _FINE_POINTS else 1)

    def omissions(self, period: str) -> Iterator[str]:
        thinned = [
            f"{run} {_AXES[axis].format(period=period)}"
            for axis, run in self.runs.items()
            if run > 1
        ]
        if thinned:
            yield f"A station's charts show means of {', and of '.join(thinned)}."
        if self.width == 1:
            yield "Each line in a station's charts is rounded to 255 levels over its own range."


def pack_series(contents: Contents, name: str, rows: Integers, detail: Detail) -> dict[str, Any]:
    """Each row as whole steps between its extremes, stored as differences, which compress well."""
    axis = SERIES[name][1]
    run = detail.runs[axis]
    values = contents.series(name, rows, run)
    values = np.where(np.isfinite(values), values, np.nan)
    logarithmic = name == "trace"  # a spectrum may span many powers of ten
    if logarithmic:
        values = np.log(np.where(values > 0, values, np.nan))
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    missing = 256**detail.width - 1
    step = np.where(high > low, high - low, 1) / (missing - 1)
    steps = np.nan_to_num(np.rint((values - low[:, None]) / step[:, None]), nan=missing)
    differences = np.diff(steps.astype(np.int32), axis=1, prepend=0).astype(f"<u{detail.width}")
    return {
        "x": averaged(contents.scales[axis].values, run).round(5).tolist(),
        "width": detail.width,
        "logarithmic": logarithmic,
        "ranges": deflated(np.column_stack([low, step]).astype("<f8").tobytes()),
        "differences": deflated(differences.tobytes()),
    }


def pack_json(content: Any) -> str:
    return deflated(json.dumps(content, separators=(",", ":"), allow_nan=False).encode())


def deflated(content: bytes) -> str:
    """Base64 holds no character that means anything in HTML."""
    return base64.b64encode(zlib.compress(content, 3)).decode()


def listed(values: Any, digits: int = 4) -> list[float | None]:
    """Significant digits, with None for what JSON cannot hold."""
    values = np.asarray(values, float).tolist()
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
