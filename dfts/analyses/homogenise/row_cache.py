"""A process's memory of the rows that it has read, for files that every round reads again."""

import numpy as np
from zict import LRU

from dfts.stats.series import Floats, Integers
from dfts.store.rows import Rows

_MOST_BYTES = 96 * 10**6
_ROWS_IN_A_PAGE = 8  # Larger pages would read more in vain, and smaller ones take longer to find.

_pages: LRU[tuple[str, str, int], Floats] = LRU(_MOST_BYTES, {}, weight=lambda _, own: own.nbytes)


def read_cached(rows: Rows, count: int, run: str, wanted: Integers) -> Floats:
    """Return a copy of the `wanted` rows, among `count`, which may not change during the `run`.

    That names the run uniquely, so nothing is served that was read for another. The rows that were
    used least recently are forgotten first. Several threads may call this at once.
    """
    numbers, which = np.unique(wanted // _ROWS_IN_A_PAGE, return_inverse=True)
    keys = [(run, rows.folder.url, number) for number in numbers.tolist()]
    pages = np.empty((len(keys), _ROWS_IN_A_PAGE, *rows.row_shape), rows.dtype)
    is_missing = np.zeros(len(keys), bool)
    for place, key in enumerate(keys):
        try:
            pages[place] = _pages[key]
        except KeyError:
            is_missing[place] = True

    in_pages = _ROWS_IN_A_PAGE * numbers[:, None] + np.arange(_ROWS_IN_A_PAGE)
    to_read = is_missing[:, None] & (in_pages < count)
    if to_read.any():
        pages[to_read] = rows.read(in_pages[to_read])
    for place in np.flatnonzero(is_missing).tolist():
        _pages[keys[place]] = pages[place].copy()
    return pages[which, wanted % _ROWS_IN_A_PAGE]
