"""The tables of quality control: the stations, the values removed, and the duplicates."""

from collections import Counter

import numpy as np
import pandas as pd

from dfts.analyses.qc.declarations import DUPLICATE_COLUMNS, DUPLICATES, FLAG_COLUMNS, FLAGS, TABLE
from dfts.analyses.qc.search import Found
from dfts.analyses.records.axis import axis_of
from dfts.execution.frame import Frame
from dfts.execution.partitions import KILLS_ITS_WORKER
from dfts.execution.steps import OK, Workspace
from dfts.store.tables import presented, write_table


def write_lists(work: Workspace, frame: Frame, found: Found, table: pd.DataFrame) -> None:
    """Write the three tables. `table` has each station's status and counts in the new store."""
    folder, ids, dates = work.folder.location, work.stations, axis_of(frame).dates
    is_written = (table["status"] == OK).to_numpy()
    flags = [
        (ids[each.row], dates[each.start], dates[each.stop - 1], *each[3:])
        for each in found.flags()
        if is_written[each.row]
    ]
    duplicates = [
        (ids[each.row], ids[each.other], dates[each.start], dates[each.stop - 1], *each[4:])
        for each in found.duplicates
    ]
    write_table(folder / FLAGS, presented(_in_order(flags, FLAG_COLUMNS), work.archive))
    write_table(folder / DUPLICATES, presented(_in_order(duplicates, DUPLICATE_COLUMNS)))

    neighbours, rows = found.neighbours, range(len(ids))
    partners = Counter(row for pair in {each[:2] for each in found.duplicates} for row in pair)
    unchecked = np.where(found.statuses == OK, KILLS_ITS_WORKER, found.statuses)
    table = table.assign(
        status=table["status"].where(~is_written | np.isin(rows, list(neighbours)), unchecked),
        n_neighbours=pd.array([neighbours.get(row) for row in rows], "Int64"),
        n_duplicates=[partners[row] for row in rows],
    )
    write_table(folder / TABLE, presented(table, work.archive))


def _in_order(lines: list[tuple], columns: tuple[str, ...]) -> pd.DataFrame:
    """Return a table in the order of its first four columns, whatever the order of the store."""
    return pd.DataFrame(sorted(lines, key=lambda line: line[:4]), columns=list(columns))
