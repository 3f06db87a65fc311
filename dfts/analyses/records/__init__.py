"""What checking and filling share: the records as unbroken series, and their neighbours."""

from typing import TYPE_CHECKING, Any

from dfts.errors import InputError
from dfts.execution.frame import Frame, TimeChunks
from dfts.execution.options import SharedOptions
from dfts.execution.steps import OK, ROW, STATUS, Block, FirstStep
from dfts.quantities import Quantity
from dfts.store.schema import STATION, Variable, axis, per_station

if TYPE_CHECKING:
    from dfts.analyses.records.axis import RecordAxis
    from dfts.stats.series import Floats

MOST_YEARS = 2000
MOST_STATIONS = 1_000_000
_RECORD = axis("record", "int32", "0 for the store's own, and 1 for any that is paired with it")
_POINT = axis("point", "int32", "from 0")
_BLOCK = axis("block", "int32", "from 0")


class Records(FirstStep):
    """Lay each station's values out in the order of time, where its neighbours can read them."""

    options: SharedOptions
    reads_leap_days = True
    variables = (
        STATION,
        STATUS,
        per_station("highest", "float64", "its highest value", "u"),
        per_station("lowest", "float64", "its lowest value", "u"),
        Variable("fingerprint", ("station", "block"), "int64", "hash of a block", compressed=False),
        Variable(ROW, ("station", "record", "point"), "float32", "the values"),
    )

    def check_options(self) -> None:
        cycles, points = self.frame.cycles, self.frame.basis.points
        if cycles.period != "year" or not 12 <= points <= 366 or self.frame.basis.domain:
            raise InputError(
                f"the store has curves of {self.frame.points}, and this command "
                "needs 12 to 366 a year; ingest daily or monthly values"
            )
        if cycles.count > MOST_YEARS:
            raise InputError(f"this command takes at most {MOST_YEARS:,} years; ingest fewer")

    def check_store(self, archive: Any) -> None:
        require_few_enough_stations(archive)

    @property
    def axis(self) -> "RecordAxis":
        from dfts.analyses.records.axis import axis_of

        return axis_of(self.frame)

    @property
    def records_in_a_row(self) -> int:
        return 1

    @property
    def axes(self) -> dict[Variable, Any]:
        from dfts.stats.duplicates import fingerprint_count

        months = self.axis.months
        return {
            _RECORD: range(self.records_in_a_row),
            _POINT: range(months.points),
            _BLOCK: range(fingerprint_count(months)),
        }

    def of_values(self, stations: Block, time_chunks: TimeChunks) -> Block:
        import numpy as np

        from dfts.execution.blocks import blank_for
        from dfts.stats.duplicates import fingerprints

        block = blank_for(self, stations)
        records = self.axis.series(np.concatenate(list(time_chunks()), axis=1))
        records[np.isinf(records)] = np.nan
        block[ROW][:, 0] = records
        block["lowest"][:] = np.fmin.reduce(records, axis=1)
        block["highest"][:] = np.fmax.reduce(records, axis=1)
        for n, record in enumerate(block[ROW][:, 0]):
            block["fingerprint"][n] = fingerprints(record, self.axis.months)
            block["status"][n] = stations["problem"][n] or _status(record)
        return block


def _status(record: "Floats") -> str:
    import numpy as np

    return "empty: it has no observed value" if np.isnan(record).all() else OK


def require_few_enough_stations(archive: Any) -> None:
    """Refuse a network that is too large for the client, which holds a little of each station."""
    if (count := archive.sizes["station"]) > MOST_STATIONS:
        raise InputError(
            f"the store has {count:,} stations, and this command takes at most "
            f"{MOST_STATIONS:,}; do it by region"
        )


def has_totals(frame: Frame) -> bool:
    """Return whether a month is the sum of its days, as it is if a day is that of its hours."""
    return (frame.aggregate or quantity_of(frame).pooling) == "sum"


def quantity_of(frame: Frame) -> Quantity:
    """Return the quantity that a store states, or that its variable and its unit imply."""
    from dfts.readers.variables import stored_quantity

    return stored_quantity(vars(frame), frame.units)
