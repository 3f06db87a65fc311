"""The three kinds of step, as they are declared, apart from where and when they run.

A step says what it needs, what it gives and how. `runner` makes resumable stages and a dry run of
that declaration, and `lazy` makes a Dask graph of it; a step calls neither. Declarations are also
read for `--help`, so their modules import NumPy and the kernels late, in the methods that use them.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_type_hints

from dfts.declare import defaults_of
from dfts.errors import InputError
from dfts.execution.frame import Frame, TimeChunks
from dfts.execution.options import SharedOptions
from dfts.phrases import counted
from dfts.store.schema import CYCLE, PHASE, POSITION, Variable, per_station

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import xarray as xr

    from dfts.execution.folder import Folder
    from dfts.execution.stage import Stage, StagePlan
    from dfts.stats.series import Floats
    from dfts.store.archive import Layout
    from dfts.store.location import Location
    from dfts.store.results import Results

OK = "ok"
STATUS = per_station("status", "str", "ok, or why the station was set aside")
WARNING = per_station("warning", "str", "why a test may not hold its level here; mostly empty")
USERS_LISTS = "lists"  # In run.json, the files that flags such as --history named.
ROW = "row"  # The variable that the next step works on, and that users never see.
SERIES = Variable(ROW, ("station", "cycle", "coordinate"), "float64", "the curves in the basis")
COORDINATE = Variable("coordinate", ("coordinate",), "int32", "basis function, from 0")

Result = Mapping[str, Any]  # one station's values, by the names of their variables
Block = dict[str, "np.ndarray"]  # several stations' values, with a row for each station
Findings = dict[str, Any]  # what a step's results say, in a form that JSON can hold


@dataclass(frozen=True)
class StationRecord:
    """One station, for a step that needs more of it than its series.

    Attributes
    ----------
    columns
        What the earlier steps found of it, by name.
    time_chunks
        Reads its stored values, and yields them as consecutive (cycle, phase) pieces.
    memo
        Where a step may leave a small finding, for any later step in the same task to reuse.
    """

    station: str
    series: "Floats"
    columns: Mapping[str, Any]
    time_chunks: TimeChunks
    memo: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Workspace:
    """What a step is given when it runs: its store, its finished inputs, and the results folder.

    A step that `needs_other_extreme` also gets what the same step works with in that variable.
    """

    folder: "Folder"
    store: "Location"
    archive: "xr.Dataset"
    stations: "np.ndarray"
    inputs: Mapping[type["Step"], Any] = field(default_factory=dict)
    other_extreme: "Workspace | None" = None

    def users_file(self, path: Any, flag: str, outputs: Sequence[str]) -> "Location | None":
        """Return the place of the list that a flag names. It may not be one of these outputs.

        Its checksum goes into the folder's record, as an input of the first of them.
        """
        from hashlib import sha256

        from dfts.store.location import Location

        file = Location.of(str(path)) if path else None
        if file in [self.folder.location / name for name in outputs]:
            raise InputError(f"{file} would be replaced; rename it, and give {flag} the new name")
        self.folder.record.setdefault(USERS_LISTS, {})[flag] = file and {
            "file": str(file),
            "sha256": file.checksum(sha256) or "",
            "output": outputs[0],
        }
        return file


class Step:
    """What every step declares. Its docstring is the help of its command.

    Attributes
    ----------
    name, title
        The name of its command and its stage, and what users read while it runs.
    needs
        The step whose results it works on, if any.
    options
        Its own options, and no others. The annotation names the TypedDict that declares them.
    variables, outputs
        What it gives, and the files that hold it. The first file has a row for each station.
    draws_at_random
        Whether its results depend on the seed.
    needs_other_extreme
        Whether its results for tmin depend on its inputs for tmax, and the reverse, if a command
        has both. A store step then defines `reconcile`.
    revision
        Raise this when its results change, so that no earlier work is resumed.
    """

    name: ClassVar[str]
    title: ClassVar[str] = ""
    needs: ClassVar["type[Step] | None"] = None
    options: Any
    variables: ClassVar[Sequence[Variable]] = ()
    outputs: ClassVar[Sequence[str]] = ()
    draws_at_random: ClassVar[bool] = False
    needs_other_extreme: ClassVar[bool] = False
    revision: ClassVar[int] = 0

    def __init__(self, frame: Frame, given: Mapping[str, Any]) -> None:
        """Take its own options from those of a command, with defaults for any that are absent."""
        defaults = defaults_of(self.option_group())
        self.frame = frame
        self.options = {name: given.get(name, default) for name, default in defaults.items()}
        self.inputs = [kind(frame, given) for kind in self.kinds_of_input()]
        self.check_options()

    @classmethod
    def option_group(cls) -> type:
        """Return the TypedDict of its options, which by default are those of what it needs."""
        group = get_type_hints(cls)["options"]
        return cls.needs.option_group() if group is Any and cls.needs else group

    @classmethod
    def options_in_run(cls) -> type | None:
        """Return the group of options that it adds to `dfts run`; None if it is no part of that."""
        return cls.option_group()

    @classmethod
    def belongs_in_run(cls, frame: Frame, options: Mapping[str, Any]) -> bool:
        """Return whether `dfts run` does it for curves of this kind."""
        return True

    def kinds_of_input(self) -> Sequence[type["Step"]]:
        """Return the steps that have to finish first, under these options."""
        return [self.needs] if self.needs else []

    def check_options(self) -> None:
        """Raise InputError, before any work, if the options do not suit the frame."""

    def check_store(self, archive: "xr.Dataset") -> None:
        """Raise InputError, before any work, if the step cannot be applied to this archive."""

    def check_stations(self, usable: int) -> None:
        """Raise InputError, before the long work, if the options do not suit so many stations."""

    @property
    def chain(self) -> list["Step"]:
        """Return the steps that hand a station's row on to this one, and then this one."""
        return [*self.inputs[0].chain, self] if self.inputs else [self]

    @property
    def stage_name(self) -> str:
        return self.name

    @property
    def recipe(self) -> dict[str, Any]:
        """Return the options that its results depend on, beyond those of the step that it needs."""
        inherited = defaults_of(self.needs.option_group() if self.needs else SharedOptions)
        recipe = {name: value for name, value in self.options.items() if name not in inherited}
        return recipe | ({"seed": self.options["seed"]} if self.draws_at_random else {})

    @property
    def stage_recipe(self) -> dict[str, Any]:
        """Return the recipe as its stage records it, with any revision."""
        return self.recipe | ({"revision": self.revision} if self.revision else {})

    def dataset(self, work: Workspace, result: Any) -> "xr.Dataset":
        """Return its finished results as the Python functions give them."""
        return result.dataset()

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        """Return the numbers that sum up its stored results. `table` is that of its first file.

        Any lines under `details` are printed on the terminal, after the sentences.
        """
        return {}

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        """Yield what the terminal and the report say of those numbers, and of `analysed`."""
        yield f"{cls.name.capitalize()}: done for {counted(findings['analysed'], 'station')}."


class StationStep(Step):
    """A step that gives each station a row, or arrays, from those of the step before it.

    A subclass defines `of_station`, or `of_record` if it `reads_values`. A .csv among its outputs
    holds the columns, and a .zarr holds the other variables.

    Attributes
    ----------
    zarr_columns
        The columns that the .zarr has too.
    rows_held
        The rows of its input that a task holds for each station.
    reads_values
        Whether it may go back to a station's stored values.
    is_lazy
        Whether a station's result needs that station alone.
    """

    zarr_columns: ClassVar[Sequence[str]] = ("station", "status", "n_curves")
    rows_held: ClassVar[int] = 1
    reads_values: ClassVar[bool] = False
    is_lazy: ClassVar[bool] = True

    def of_station(self, station: str, series: "Floats") -> Result:
        """Return a station's values. A ValueError sets the station aside, with its message.

        A `warning` among them is added to those of the earlier steps.
        """
        raise TypeError(f"{self.name} does not work on a station's series alone")

    def of_stations(self, stations: Sequence[str], series: "Floats") -> list[Result | Exception]:
        """Do the work of `of_station` for a block of stations at once."""
        return each_result(self.of_station, stations, series)

    def of_record(self, record: StationRecord) -> Result:
        """Do the work of `of_station`, for a step that `reads_values`."""
        raise TypeError(f"{self.name} does not read a station's values")

    def block_function(self, work: Workspace) -> Callable[["np.ndarray"], Block] | None:
        """Return what computes a block from its stations' positions, if it needs other inputs.

        By default a block is computed from the same stations' rows of the first input.
        """
        return None

    @property
    def needs_finished_inputs(self) -> bool:
        """Return whether it needs more than the same stations' rows, which it can get in memory.

        A step that defines `block_function` or `fitted_to` mostly does.
        """
        return len(self.inputs) > 1

    def fitted_to(self, work: Workspace) -> Self:
        """Return the step with any settings that only its finished inputs can tell."""
        return self

    @property
    def further_tables(self) -> Mapping[str, Callable[[Any], "pd.DataFrame"]]:
        """Return other CSV files, each with the function that makes it from `StationResults`."""
        return {}

    @property
    def wanted(self) -> list[Variable]:
        """Return its variables under these options, and for curves of this period."""
        return [
            each
            for each in self.variables
            if each.is_wanted(self.options)
            and each.period in ("", self.frame.cycles.period)
            and (self.frame.has_seasons or not each.is_seasonal)
        ]

    @property
    def axes(self) -> dict[Variable, Any]:
        """Return the values along each dimension that the variables may have, but for `station`."""
        cycles, basis = self.frame.cycles, self.frame.basis
        axes = {CYCLE: cycles.numbers, PHASE: range(basis.points), COORDINATE: range(basis.size)}
        if domain := basis.domain:
            axes[replace(POSITION, description=domain.name)] = domain.positions
        return axes

    def shape(self, variable: Variable) -> tuple[int, ...]:
        """Return the shape of one station's part of a variable."""
        sizes = {axis.name: len(values) for axis, values in self.axes.items()}
        return tuple(sizes[dim] for dim in variable.dims[1:])

    @property
    def attributes(self) -> dict[str, Any]:
        """Return the attributes of its Dataset and of its Zarr group."""
        return self.frame.attributes

    def attributes_of(self, variable: Variable) -> dict[str, str]:
        return self.frame.attributes_of(variable)


class FirstStep(StationStep, ABC):
    """A station step that needs no other, since it starts from the store's values.

    `details` names what else of the stations it takes, such as their latitude. If it
    `reads_leap_days`, and the frame has them, 29 February comes after the other points of a year.
    If it `reads_filled`, each station has two arrays: all its values, and its observations alone.
    """

    details: ClassVar[Sequence[str]] = ()
    reads_leap_days: ClassVar[bool] = False
    reads_filled: ClassVar[bool] = False

    @abstractmethod
    def of_values(self, stations: Block, time_chunks: TimeChunks) -> Block:
        """Return the results of a block of stations.

        `stations` holds each one's `station` id, the `problem` that ingest had with it, and its
        `details`. `time_chunks()` yields their values as (station, cycle, phase) pieces, in which
        a filled value is a gap.
        """


class NetworkStep(Step, ABC):
    """A step that needs the results of many stations at once, in one stage or several."""

    def stages(self, layout: "Layout") -> list["StagePlan"]:
        """Describe its stages for a dry run, in which every station is taken to be usable."""
        return []

    @abstractmethod
    def run(self, work: Workspace) -> Any:
        """Do its stages unless they are finished, and return its results.

        If another step needs those, they have to name the last of the stages as their `stage`.
        """


class StoreStep(Step, ABC):
    """A step that turns a store into another of the same shape, on which later steps then work.

    A subclass defines `rewrite`. Its first output is a table, and its last is the new store.
    `run_options` is the TypedDict of what it takes in `dfts run`. That includes a switch with the
    step's name, and leaves out any option that means something else there.

    The new store's flags follow from how `rewrite` changes the values. A step that `fills` is given
    them without any that were filled earlier, and returns `standard_error` beside `value`. Later
    steps do not work on its store, since they take no filled value for an observation.

    Attributes
    ----------
    follows
        The store steps that its own command runs before it, unless their switches are off.
    options_of_one_store
        The options that cannot serve several stores in one command.
    """

    run_options: ClassVar[type]
    fills: ClassVar[bool] = False
    follows: ClassVar[Sequence[type["StoreStep"]]] = ()
    options_of_one_store: ClassVar[Sequence[str]] = ()

    @classmethod
    def options_in_run(cls) -> type:
        return cls.run_options

    @classmethod
    def options_among(cls, variable: str, stores: Mapping[str, "Location"]) -> dict[str, Any]:
        """Return what to add to one variable's options, if a command is given all these stores."""
        return {}

    @classmethod
    def treatment(cls) -> str:
        """Return the word for its records, such as "homogenised", which names its store."""
        return cls.outputs[-1].removesuffix(".zarr")

    def method(self, work: Workspace) -> str:
        """Return what it does to the records, in sentences for a paper, which its store keeps.

        A work is cited as in `citations.REFERENCES`.
        """
        return f"The records were {self.treatment()}."

    def instructions(self, work: Workspace) -> Sequence[Any]:
        """Return what `rewrite` needs to know of each station, from the step's inputs."""
        return [None] * len(work.stations)

    @abstractmethod
    def rewrite(self, values: "Floats", instruction: Any) -> Result:
        """Return a station's new `value`, and its entries in the table.

        `values` is (cycle, point), with any 29 February after the other points of its year. A
        ValueError leaves the station's values as they were, and becomes its status.
        """

    def reconcile(self, observed: "Floats", rewritten: Mapping[str, "Floats"], own: int) -> Result:
        """Return what is to replace a part of the result of `rewrite`, to keep tmin below tmax.

        Each array has the station's minima and then its maxima along its first axis, and `own` is
        the place of this store's. `rewritten` has their new `value`, and any `standard_error`.
        """
        return {}

    def write_results(self, work: Workspace, table: "pd.DataFrame") -> Mapping[Variable, Any]:
        """Write every output but the store, and return any columns that the store is to gain.

        `table` has each station's status and entries.
        """
        from dfts.store.tables import presented, write_table

        write_table(work.folder.location / self.outputs[0], presented(table, work.archive))
        return {}

    def before_clearing(self, stage: "Stage") -> None:
        """Keep whatever it needs of the earlier outputs, which its stage is about to delete."""

    def follow_up(self, work: Workspace, stage: "Stage") -> None:
        """Do any stage of its own that needs its finished one. Every run calls this."""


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
    """Return a station's status for an error of `dfts.stats`, which calls every series x."""
    return re.sub(r"\bx\b", "the station", str(error))
