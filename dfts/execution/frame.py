"""What all the stations of an archive have in common, which every step is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dfts.store.schema import CYCLE, Variable

if TYPE_CHECKING:
    from dfts.curves.bases import Basis
    from dfts.store.arrangement import Arrangement
    from dfts.store.cycles import Cycles

TimeChunks = Callable[[], Iterable[Any]]  # reads stored values, as consecutive pieces in time


@dataclass(frozen=True)
class Frame:
    """The curves' calendar, basis and unit, and what is known of their quantity."""

    cycles: "Cycles"
    basis: "Basis"
    units: str = ""
    variable: str = ""
    basis_is_fitted: bool = False  # whether the curves are dense, and so chose its size themselves
    quantity: str = ""  # empty if the store does not state it
    has_leap_days: bool = False  # whether the store keeps 29 February beside its curves
    extreme: str = ""  # tmin or tmax, if the same command works on the other of the two as well
    arrangement: "Arrangement | None" = None  # None if the curves are the stored ones
    has_seasons: bool = True
    aggregate: str = ""  # how finer values were pooled, if they were

    @property
    def season(self) -> float:
        """Return the number of curves in the annual cycle, which is infinite if there is none."""
        return self.cycles.per_year if self.has_seasons else float("inf")

    @property
    def points(self) -> str:
        """Return a phrase for a curve's points, such as "365 points a year"."""
        return f"{self.basis.domain or f'{self.basis.points:,} points'} a {self.cycles.period}"

    @property
    def is_whole_calendar(self) -> bool:
        """Return whether the curves are whole years or days, one after another."""
        return self.arrangement is None and self.basis.domain is None

    @property
    def needs_leap_days(self) -> bool:
        """Return whether the store's 29 February is a curve of its own."""
        return self.arrangement is not None and self.arrangement.is_series

    def arranged(self, time_chunks: TimeChunks) -> TimeChunks:
        """Return what reads the curves, given what reads the stored values."""
        arrange = self.arrangement
        return (lambda: arrange(time_chunks())) if arrange else time_chunks

    @property
    def attributes(self) -> dict[str, Any]:
        return {
            "period": self.cycles.period,
            "calendar": self.cycles.calendar,
            "basis": str(self.basis),
            "points": self.basis.points,
            "units": self.units,
            "variable": self.variable,
            **(self.basis.domain.attributes if self.basis.domain else {}),
            **({} if self.has_seasons else {"seasons": "none"}),
        }

    def attributes_of(self, variable: Variable, power: int = 1) -> dict[str, str]:
        """Return the attributes with which a variable is stored, in the archive's units."""
        own = variable.attributes(self.units, self.cycles.period, power)
        return own | self.cycles.attributes if variable == CYCLE else own
