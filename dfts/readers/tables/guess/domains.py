"""Reading the positions of a curve's points, such as maturities or ages, from their names."""

import re
from collections.abc import Sequence

import numpy as np

from dfts.curves.domain import Domain
from dfts.readers.cells import distinct
from dfts.readers.limits import MAX_POINTS
from dfts.readers.model import Unreadable
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table

NOT_TIMES = ("age", "maturity", "tenor", "depth", "height", "level", "strike", "wavelength")
_NUMBER = re.compile(r"(?:^-)?\d+(?:[.,]\d+)?")
_RANGE = re.compile(r"(?<=\d)(\+|\s*[-–]\s*\d+)")  # An age group is placed at its first age.
_YEARS_IN = {
    **dict.fromkeys(("d", "day", "days"), 1 / 365.25),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 7 / 365.25),
    **dict.fromkeys(("m", "mo", "month", "months"), 1 / 12),
    **dict.fromkeys(("y", "yr", "year", "years"), 1.0),
}


def positions_in(names: Sequence[str]) -> tuple[str, list[float]]:
    """Return the word that the names share, and the different number in each; or neither.

    Names in mixed units of time, such as 3 Mo and 10 Yr, give years.
    """
    bare = [_RANGE.sub("", name.strip()) for name in names]
    found = [match for name in bare if (match := _NUMBER.search(name))]
    if len(found) < len(names):
        return "", []
    numbers = [float(match[0].replace(",", ".")) for match in found]
    before = [match.string[: match.start()].strip(" _.-").lower() for match in found]
    after = [match.string[match.end() :].strip(" _.-").lower() for match in found]
    words = [f"{start} {end}".strip() for start, end in zip(before, after, strict=True)]
    word = words[0]
    if len(set(words)) > 1:
        # Where the other names give their unit, as in DGS3MO and DGS10, one without it has years.
        units = words if len(set(before)) > 1 else [end or "y" for end in after]
        if not set(units) <= _YEARS_IN.keys():
            return "", []
        word, numbers = (
            "years",
            [n * _YEARS_IN[unit] for n, unit in zip(numbers, units, strict=True)],
        )
    return (word, numbers) if len(set(numbers)) == len(numbers) else ("", [])


def has_positions(names: Sequence[str], *, uneven: bool = False) -> bool:
    """Return whether a few names or more read as rising positions, and not as stations' ids."""
    word, numbers = positions_in(names)
    steps = np.diff(numbers)
    if uneven:
        return word in NOT_TIMES or len(set(np.diff(sorted(numbers)).round(9))) > 1
    return len(numbers) > 3 and bool(np.all(steps > 0)) and word in (*NOT_TIMES, *_YEARS_IN)


def domain_named(names: Sequence[str], over: str | None = None) -> tuple[Domain, list[int]]:
    """Return the domain whose points have these names, and the names' order in it.

    Names without numbers are evenly spaced, in the order in which they come.
    """
    if len(names) > MAX_POINTS:
        raise Unreadable(f"its curves have {len(names):,} points, and the limit is {MAX_POINTS:,}")
    word, numbers = positions_in(names)
    numbers = numbers or [float(n) for n in range(1, len(names) + 1)]
    name = over or (word if len(word) > 1 else "position")
    return Domain(name, tuple(sorted(numbers))), np.argsort(numbers).tolist()


def over_columns(
    reading: Reading, table: Table, columns: list[int], over: str | None = None
) -> list[int]:
    """Give the reading the domain that the columns' names make, and return them in its order."""
    reading.domain, order = domain_named([table.names[n] for n in columns], over)
    return [columns[n] for n in order]


def assign_positions(reading: Reading, table: Table, column: int) -> None:
    """Give the reading the domain that the cells of a column make, each naming its row's point."""
    names: dict[str, None] = {}
    for batch, _ in table.batches([column]):
        names |= dict.fromkeys(distinct(batch[column])[0])
    cells = [name for name in names if name not in ("", table.names[column])]
    if not positions_in(cells)[1]:
        raise Unreadable(
            f"the cells of {table.names[column]}, such as {''.join(cells[:1])!r}, need to be "
            "numbers that are each written in one way, for --over"
        )
    reading.domain, order = domain_named(cells, table.names[column])
    reading.position, reading.points = column, {cells[n]: point for point, n in enumerate(order)}
