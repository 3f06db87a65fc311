"""What an analysis declares, apart from where and when it runs.

The `drivers` make a lazy graph, a resumable stage and a dry run of the declaration. It is also read
for `--help`, so its module imports NumPy and the kernels late, in the methods that use them.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, get_type_hints

from dfts.store.schema import CYCLE, PHASE, Variable, per_station

if TYPE_CHECKING:
    from dfts.curves.bases import Basis
    from dfts.stats.series import Floats
    from dfts.store.cycles import Cycles

OK = "ok"
STATUS = per_station("status", "str", "ok, or why the station was set aside")
WARNING = per_station("warning", "str", "why a test may not hold its level here; mostly empty")
ROW = "row"  # the variable that the next analysis works on, and that users never see
SERIES = Variable(ROW, ("station", "cycle", "coordinate"), "float64", "the curves in the basis")
COORDINATE = Variable("coordinate", ("coordinate",), "int32", "basis function, from 0")

Result = Mapping[str, Any]


@dataclass(frozen=True)
class Frame:
    """What all the stations of an archive have in common."""

    cycles: "Cycles"
    basis: "Basis"
    units: str = ""
    variable: str = ""
    basis_is_fitted: bool = False  # whether the curves are dense, and so chose its size themselves
    quantity: str = ""  # empty if the store does not state it

    @property
    def attributes(self) -> dict[str, Any]:
        return {
            "period": self.cycles.period,
            "calendar": self.cycles.calendar,
            "basis": str(self.basis),
            "points": self.basis.points,
            "units": self.units,
            "variable": self.variable,
        }

    def attributes_of(self, variable: Variable, power: int = 1) -> dict[str, str]:
        """As it is stored."""
        own = variable.attributes(self.units, self.cycles.period, power)
        return own | self.cycles.attributes if variable == CYCLE else own


@dataclass(frozen=True)
class Record:
    """One station, for an analysis that needs more of it than its series.

    Attributes
    ----------
    columns
        What the earlier analyses found of it, by name.
    stretches
        Reads its stored values, and yields them as consecutive (cycle, phase) pieces.
    """

    station: str
    series: "Floats"
    columns: Mapping[str, Any]
    stretches: Callable[[], Iterable[Any]]


def each_result(
    function: Callable[..., Result], *arguments: Iterable[Any]
) -> list[Result | Exception]:
    """Map a function over stations, with the error that sets one aside in place of its result."""
    results: list[Result | Exception] = []
    for own in zip(*arguments, strict=True):
        try:
            results.append(function(*own))
        except (ValueError, ArithmeticError) as error:
            results.append(error)
    return results


def reason(error: Exception) -> str:
    """A status from an error of `dfts.stats`, which knows every series as x."""
    return re.sub(r"\bx\b", "the station", str(error))


class Analysis:
    """A subclass sets the attributes below, and defines `of_station`.

    One that `reads_values` defines `of_record` in its place.
    One that needs several stations at once defines `run`, `dataset` and `steps` instead.
    """

    name: ClassVar[str]  # of its command and its stage
    title: ClassVar[str] = ""  # what users read while it runs; by default its name
    needs: ClassVar["type[Analysis] | None"] = None
    options: Any  # annotated with a TypedDict that extends the options of what it needs
    variables: ClassVar[Sequence[Variable]] = ()
    outputs: ClassVar[Sequence[str]] = ()  # a .csv for the columns, a .zarr for other variables
    zarr_columns: ClassVar[Sequence[str]] = ("station", "status", "n_curves")
    draws_at_random: ClassVar[bool] = False  # and so has to be redone when the seed changes
    rows_held: ClassVar[int] = 1  # rows of its input that a task holds for each station
    details: ClassVar[Sequence[str]] = ()  # the stations' numbers that `of_stretches` takes too
    reads_values: ClassVar[bool] = False  # whether it may go back to a station's stored values
    is_lazy: ClassVar[bool] = True  # whether a station's result needs that station alone

    def __init__(self, frame: Frame, options: Mapping[str, Any]) -> None:
        self.frame, self.options = frame, options
        self.check_options()

    def check_options(self) -> None:
        """Raise InputError, before any work, if the options do not suit the frame."""

    def check_stations(self, usable: int) -> None:
        """Likewise, once it is known how many stations can be used."""

    def of_station(self, station: str, series: "Floats") -> Result:
        """Values by variable name; a warning joins those of its input. A ValueError sets the
        station aside, with its message."""
        raise TypeError(f"{self.name} does not work on one station at a time")

    def of_stations(self, stations: Sequence[str], series: "Floats") -> list[Result | Exception]:
        return each_result(self.of_station, stations, series)

    def of_record(self, record: Record) -> Result:
        """Do the work of `of_station`, for an analysis that `reads_values`."""
        raise TypeError(f"{self.name} does not read a station's values")

    @classmethod
    def option_group(cls) -> type:
        group = get_type_hints(cls)["options"]
        return cls.needs.option_group() if group is Any and cls.needs else group

    @property
    def input(self) -> "type[Analysis] | None":
        """What it works on under these options."""
        return self.needs

    @property
    def chain(self) -> list["Analysis"]:
        """All that has to run, ending with itself."""
        return [*(self.input(self.frame, self.options).chain if self.input else []), self]

    @property
    def stage_name(self) -> str:
        return self.name

    @property
    def recipe(self) -> dict[str, Any]:
        """The options that its result depends on, beyond those of its input."""
        inherited = self.needs.option_group().__annotations__ if self.needs else {}
        own = [name for name in self.option_group().__annotations__ if name not in inherited]
        return {name: self.options[name] for name in own + ["seed"] * self.draws_at_random}

    @property
    def attributes(self) -> dict[str, Any]:
        """Of its Dataset and its Zarr group."""
        return self.frame.attributes

    def attributes_of(self, variable: Variable) -> dict[str, str]:
        return self.frame.attributes_of(variable)

    @property
    def wanted(self) -> list[Variable]:
        """Its variables under these options, and for curves of this period."""
        return [
            each
            for each in self.variables
            if (not each.when or self.options[each.when])
            and each.period in ("", self.frame.cycles.period)
        ]

    @property
    def axes(self) -> dict[Variable, Any]:
        """The values along each dimension that the variables may have, besides `station`."""
        cycles, basis = self.frame.cycles, self.frame.basis
        return {CYCLE: cycles.numbers, PHASE: range(basis.points), COORDINATE: range(basis.size)}

    def shape(self, variable: Variable) -> tuple[int, ...]:
        """For one station."""
        sizes = {axis.name: len(values) for axis, values in self.axes.items()}
        return tuple(sizes[dim] for dim in variable.dims[1:])

    # The drivers import this module, so it cannot name their `Runner` and `Planner`.

    def run(self, runner: Any) -> Any:
        return runner.by_station(self)

    def tables(self, runner: Any) -> Mapping[str, Callable[[Any], Any]]:
        """Further CSV files, each with the function that makes it from the results."""
        return {}

    def dataset(self, runner: Any) -> Any:
        return runner.result(type(self)).dataset()

    def steps(self, planner: Any) -> Iterable[Any]:
        yield planner.by_station(self)
