"""Telling codes for missing from measurements, by each station's whole record.

The readers keep a number such as 999.9 wherever it could have been observed. Once all files are
staged, it is taken for a code at those stations whose other values lie far from it. The same pass
asks about records whose values do not suit their quantity, or the unit that it usually has.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dfts.curves.cutting import Values
from dfts.errors import Ambiguous
from dfts.execution.partitions import Partition
from dfts.ingest.reading import Staged
from dfts.ingest.staging import Loader, Piece, Stager
from dfts.quantities import PRECIPITATION, QUANTITIES, Quantity
from dfts.readers.model import Report
from dfts.readers.values import ANY_TEMPERATURE, USUAL_CODES

_FEW = 3
_MOST_NEGATIVE = 0.01  # the share of an amount's values that can be errors
_MOST_UNUSUAL = 0.02  # the share of temperatures that can be unusually warm, or wild
_VALUES_IN_A_TASK = 20_000_000


@dataclass(frozen=True)
class Doubts:
    """What is in doubt about one station's values, according to the reports of its files.

    `written` maps each value that may be a code, in the store's unit, to the number as it was
    written. `warm_above` is set if temperatures without a unit may not be in °C, as in `Report`.
    """

    written: dict[float, float]
    quantity: Quantity
    is_quantity_told: bool = False
    warm_above: float = 0

    @classmethod
    def of(cls, reports: Iterable[Report], is_quantity_told: bool) -> "Doubts":
        """Return the doubts of these reports together. At least one of them must be in doubt."""
        reports = [report for report in reports if report.is_in_doubt]
        written = {value: code for report in reports for code, value in report.doubtful}
        warm_above = max(report.warm_above for report in reports)
        return cls(written, QUANTITIES[reports[0].quantity], is_quantity_told, warm_above)

    def codes_in(self, record: Iterable[Values]) -> Values:
        """Return the values that stand for missing in a record, which may come in parts."""
        values, size = self._informative_values(record)
        suspect = self._is_suspect(values)
        codes, counts = np.unique_counts(values[suspect])
        negative = (codes < 0) & (self.quantity.low == 0)
        if negative.sum() > _FEW and counts[negative].sum() > _MOST_NEGATIVE * size:
            self._refuse_anomalies()
        others = values[~suspect]
        wild = np.zeros(others.size, bool)
        if self.warm_above:
            size -= int(suspect.sum())
            _refuse_unless_celsius(others[others > self.warm_above], size)
            wild = np.abs(others) > ANY_TEMPERATURE
            # If many are wild, they are tenths from a cold place.
            wild &= wild.sum() <= _MOST_UNUSUAL * size
        errors, others = others[wild], others[~wild]
        if negative.sum() <= _FEW:
            for code, count in zip(codes[negative].tolist(), counts[negative], strict=True):
                self._refuse_trace(code, count)
        is_code = [
            is_negative or self._is_code(code, count, others)  # an amount is never negative
            for code, count, is_negative in zip(codes.tolist(), counts, negative, strict=True)
        ]
        return np.r_[codes[np.array(is_code, bool)], errors]

    def _is_suspect(self, values: Values) -> np.ndarray:
        """Return where values may be codes. All negative amounts may be, if any one is in doubt."""
        suspect = np.isin(values, np.array(list(self.written), np.float32))
        has_negatives = self.quantity.low == 0 and min(self.written, default=0) < 0
        return suspect | (values < 0) if has_negatives else suspect

    def _informative_values(self, record: Iterable[Values]) -> tuple[Values, int]:
        """Return the values that bear on the judgement, and the number of all the values.

        These are the suspects, the values near them and the extremes, so that a long record need
        not be held in memory.
        """
        kept, size = [np.empty(0, np.float32)], 0
        for values in record:
            values = values[~np.isnan(values)]
            is_informative = self._is_suspect(values)
            if self.warm_above:
                is_informative |= (values > self.warm_above) | (values < -ANY_TEMPERATURE)
            if (others := np.flatnonzero(~is_informative)).size:
                is_informative[others[[values[others].argmin(), values[others].argmax()]]] = True
            for code in self.written:
                is_informative |= _is_near(values, code)
            kept.append(values[is_informative])
            size += values.size
        return np.concatenate(kept), size

    def _refuse_anomalies(self) -> None:
        """Ask whether an amount with many negative values is an anomaly, unless the user said."""
        if not self.is_quantity_told:
            raise Ambiguous(
                f"it was taken for {self.quantity.name}, but many values are below zero, as "
                f"anomalies are: say --quantity other to keep them, or --quantity "
                f"{self.quantity.name} to drop them",
                quantity="other",
            )

    def _refuse_trace(self, code: float, count: int) -> None:
        """Ask what a small negative number means among rain, where it may stand for a trace."""
        written = self.written.get(code, code)
        if self.quantity is PRECIPITATION and written > -9 and (count >= _FEW or written == -1):
            raise Ambiguous(
                f"its precipitation has {written:g}, which may mean dry, a trace or missing: "
                f"say --trace={written:g} to store 0, or --missing={written:g}",
                trace=written,
            )

    def _is_code(self, code: float, count: int, others: Values) -> bool:
        """Return whether a suspect that occurs `count` times is a code, given the other values.

        It is a measurement if other values lie near it, and a code if it is a usual one or lies far
        beyond them. Between the two, the user is asked.
        """
        written = self.written[code]
        is_usual = written in USUAL_CODES
        _, near = np.unique_counts(others[_is_near(others, code)])
        if near.size >= _FEW:
            if count > 5 * near.max() and (abs(written) >= 999 or is_usual):
                raise _may_be_real(written, "lies among its other values, but is far more frequent")
            return False
        if is_usual or others.size == 0:
            return is_usual or code < 0
        low, high = others.min(), others.max()
        if code < 0:
            return code < low and (low >= 0 or count >= _FEW or code < 2 * low)
        if near.size or code < high:
            return False
        if 1.5 * high < code and high <= self.quantity.high < code:  # 99.9 in a record like °C
            return True
        if count < _FEW and written < 800 and code < 50 * high:
            return False
        if code < 5 * high and (count >= _FEW or code > 2 * high):
            raise _may_be_real(written, "is above all its other values, but not far")
        return code >= 5 * high


def _refuse_unless_celsius(warm: Values, size: int) -> None:
    """Ask for the unit of temperatures that have none, if too many of them are `warm` for °C."""
    if (warm.size > _MOST_UNUSUAL * size and np.unique(warm).size > 2) or warm.size > size / 2:
        low, usual = np.quantile(warm, [0.02, 0.5])
        is_kelvin = low > 200 and usual < 320 and warm.size > 0.9 * size
        units = "K" if is_kelvin else "F" if np.quantile(warm, 0.98) < 125 else "0.1C"
        raise Ambiguous(
            f"it gives no unit, and temperatures such as {usual:g} do not look like °C: say "
            "--units C, F, K, 0.1C or 0.01C",
            units="0.01C" if usual > 500 else units,
        )


def _is_near(values: Values, code: float) -> np.ndarray:
    """Return where values lie within a tenth of the size of `code` from it."""
    return np.abs(values - code) < abs(code) / 10


def _may_be_real(code: float, why: str) -> Ambiguous:
    """Return the question to ask about a number that may be either a code or a measurement."""
    return Ambiguous(
        f"{code:g} {why}, and may be a code for missing: say --missing={code:g}, or --keep-codes",
        missing=[f"{code:g}"],
    )


@dataclass(frozen=True)
class _Station:
    """A station's staged pieces, by their rows in the index."""

    id: str
    file: str
    doubts: Doubts
    pieces: dict[int, Piece]


def without_codes(
    staged: Staged,
    is_quantity_told: bool,
    run: Callable[[Callable[[Partition], Any], Sequence[Sequence[Any]]], list[Any]],
) -> Staged:
    """Return what was staged, with each piece that holds a code replaced by one that does not.

    `run` applies a task to partitions, and returns their results.
    """
    partitions = list(_in_partitions(_doubtful_stations(staged, is_quantity_told)))
    if not partitions:
        return staged
    found = [row for rows in run(_take_out_codes, partitions) for row in rows]
    changed = pd.DataFrame(found, columns=["row", "codes", *Piece._fields]).set_index("row")
    pieces = staged.pieces.copy()
    if found:
        pieces.loc[changed.index, "missing_code"] += changed.pop("codes")
        pieces.loc[changed.index, changed.columns] = changed
    return replace(staged, pieces=pieces)


def _doubtful_stations(staged: Staged, is_quantity_told: bool) -> Iterator[_Station]:
    """Yield each station that has a piece in doubt, with all its pieces."""
    pieces = staged.pieces[staged.pieces["present"] > 0]
    in_doubt = pieces.loc[pieces["is_in_doubt"] > 0, "station"]
    pieces = pieces[pieces["station"].isin(in_doubt)]
    rows = list(pieces[["file", *Piece._fields]].itertuples(name=None))
    for id, positions in pieces.groupby("station").indices.items():
        own = [rows[n] for n in positions]
        reports = [staged.reports[file] for file in sorted({row[1] for row in own})]
        file = next(report.file for report in reports if report.is_in_doubt)
        doubts = Doubts.of(reports, is_quantity_told)
        yield _Station(str(id), file, doubts, {row[0]: Piece(*row[2:]) for row in own})


def _in_partitions(stations: Iterable[_Station]) -> Iterator[list[_Station]]:
    """Yield the stations in groups that each have about as many values as suit one task."""
    run: list[_Station] = []
    size = 0
    for station in stations:
        run.append(station)
        size += sum(piece.size + 1000 for piece in station.pieces.values())
        if size > _VALUES_IN_A_TASK:
            yield run
            run, size = [], 0
    if run:
        yield run


def _take_out_codes(partition: Partition) -> list[tuple[Any, ...]]:
    """Stage each piece that holds codes again without them.

    Return the row in the index, the number of codes and the new piece's fields for each of those.
    """
    partition.require_whole()
    folder = partition.work.parent
    name = f"{partition.work.name}/{partition.number}"
    stager = Stager(folder if partition.may_write() else None, name)
    load = Loader(folder, (piece for each in partition.items for piece in each.pieces.values()))
    changed = []
    for station in partition.items:
        pieces = station.pieces
        try:
            codes = station.doubts.codes_in(load([each])[0].values for each in pieces.values())
        except Ambiguous as question:
            raise question.about(station.file, f"station {station.id}") from None
        for row, piece in pieces.items() if codes.size else ():
            [record] = load([piece])
            if (is_code := np.isin(record.values, codes)).any():
                values = np.where(is_code, np.float32("nan"), record.values)
                [rest] = stager.add(replace(record, values=values), piece.is_rate) or [Piece()]
                changed.append((row, int(is_code.sum()), *rest))
    stager.flush()
    return changed
