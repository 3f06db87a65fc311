"""The reader of Climatol's input files.

`VAR_FIRST-LAST.dat` has bare values, station after station. The `.est` file of the same name has a
line for each station.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from dfts.curves.calendars import DAY, MONTH, month_start
from dfts.quantities import OTHER
from dfts.readers.cells import Numbers
from dfts.readers.documents import Document, check_size, unpack
from dfts.readers.model import Report, Series, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.series import file_rank, losses, sorted_record
from dfts.readers.station_lists import climatol_stations
from dfts.readers.text import Text, blocks
from dfts.readers.values import Converter
from dfts.readers.variables import quantity_of, require_variable
from dfts.readers.zones import from_its_start
from dfts.stats.series import Integers

_NAME = re.compile(r"((.+?)(?:-m)?_(\d{4})-(\d{4}))\.dat")
_BARE_VALUES = re.compile(rb"(NA|[-+\d.eE\s])*")


def is_climatol(text: Text) -> bool:
    """Return whether a text has the name and the bare values of a Climatol file.

    A table may have such a name too, but its rows begin with a year.
    """
    starts = [line.split()[0] for line in text.lines(5) if line.split()]
    return (
        _NAME.fullmatch(text.document.name) is not None
        and _BARE_VALUES.fullmatch(text.first[:1000].rpartition(b" ")[0]) is not None
        and not all(re.fullmatch(r"(1[6-9]|20)\d\d\S*", start) for start in starts)
    )


def read_climatol(text: Text, options: ReadOptions, report: Report) -> Iterator[Series]:
    """Yield the series of this task's share of the stations."""
    report.format = "Climatol"
    [(stem, name, first, last)] = _NAME.findall(text.document.name)
    name = "value" if quantity_of(name) is OTHER else name
    require_variable(name, options["variable"])
    convert = Converter(name, None, options, report)
    report.understood = f"stations from {stem}.est; years from the name; {convert}"
    stations = _stations(text.document, f"{stem}.est")
    numbers = _numbers(text, options)
    times, step = _times(int(first), int(last), numbers.size, len(stations))
    values, drops = convert(numbers)
    for n in text.document.part.share(len(stations)):
        own = slice(n * times.size, (n + 1) * times.size)
        record = sorted_record(times, values[own], step, file_rank(report.file))
        yield Series(stations[n], from_its_start(record, options["stamps"]), losses(drops[own]))


def _stations(values: Document, name: str) -> list[str]:
    """Return the ids in the station file `name`, which lies beside the file of values."""
    try:
        if values.beside is None:
            raise FileNotFoundError(name)
        document, error = next(unpack(values.beside(name)))
        if error is not None:
            raise error
    except FileNotFoundError:
        raise Unreadable(
            f"its stations are in {name}: put the two in one folder, out of any tar archive"
        ) from None
    ids = [id for id, _ in climatol_stations(Text(document).all_lines())]
    if not ids or len(set(ids)) < len(ids):
        raise Unreadable(f"{name} needs a line for each station, with an id of its own")
    return ids


def _numbers(text: Text, options: ReadOptions) -> np.ndarray:
    """Return all the numbers of the file in their order, with NaN for NA."""
    check_size(text.document.size, "Climatol's values", "split it by station")
    read, found = Numbers("point", "", options["missing"]), []
    for block in blocks(text.document):
        numbers, unreadable = read(pa.array(block.decode().split(), pa.string()))
        if unreadable.any():
            raise Unreadable(f"{read.first_unreadable!r} is not a number or NA: correct it")
        with np.errstate(over="ignore"):
            found.append(numbers.astype(np.float32))
    return np.concatenate(found)


def _times(first: int, last: int, values: int, stations: int) -> tuple[Integers, int]:
    """Return the times of each station's values from the year `first` to `last`, and their step.

    The file does not state its step, so that is worked out from the number of values.
    """
    starts = month_start(np.arange(12 * (first - 1970), 12 * (max(last, first) - 1969) + 1))
    if values == stations * (starts.size - 1):
        return starts[:-1] * DAY, MONTH
    days = int(starts[-1] - starts[0])
    per_day, rest = divmod(values, stations * days)
    if rest or not per_day or DAY % per_day:
        raise Unreadable(
            f"its {values:,} values are not all the months or days of {first}-{last} at "
            f"{stations:,} stations: fill each record with NA to whole years"
        )
    return np.arange(starts[0] * DAY, starts[-1] * DAY, DAY // per_day), DAY // per_day
