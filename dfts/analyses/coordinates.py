"""The first step: each station's curves as coordinates, or the reason it cannot be used."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from dfts.declare import Option
from dfts.execution.frame import Frame, TimeChunks
from dfts.execution.options import SharedOptions
from dfts.execution.steps import OK, ROW, SERIES, STATUS, WARNING, Block, FirstStep, StationRecord
from dfts.store.schema import STATION, Variable, date_per_station, per_station

if TYPE_CHECKING:
    from dfts.stats.series import Floats


_LARGEST_UNSEEN_SHARE = 0.2  # The default coverage allows this much.
_UNSEEN_PART = (
    "part of the curve never observed: it is filled from the rest, so its shifts and means say "
    "nothing of that part"
)


def _remark(name: str, description: str, period: str = "") -> Variable:
    return Variable(name, ("station",), "float64", description, period=period, is_remark=True)


WEEKLY_P = _remark("weekly_p", "p-value of no weekly cycle; at 0.05 or less it is removed", "day")
WEEKLY_SHARE = _remark(
    "weekly_share",
    "the weekly cycle's share of the variance, without the season and the break",
    "day",
)
FILLED = _remark("share_filled", "the share of the kept curves' values that were missing")
LEFT_OUT = _remark(
    "variance_left_out", "the share of the curves' variance that the basis leaves out"
)


def _basis(name: str | None, options: Mapping[str, Any]) -> str | None:
    if name is not None:
        from dfts.curves.bases import parse_basis

        parse_basis(name)
    return name


class CurveOptions(SharedOptions, total=False):
    basis: Annotated[
        str | None,
        Option(
            None,
            "fourier:K, bspline:K or grid. By default fourier:21 for years, and grid for days of "
            "up to 48 points. Denser days get as many splines as they need, and are tested for "
            "breaks at every point.",
            validate=_basis,
        ),
    ]
    min_curves: Annotated[int, Option(30, "Set aside stations with fewer curves than this.", low=8)]
    min_coverage: Annotated[
        float, Option(0.8, "The share of its points that a curve needs; the rest are filled.", 0, 1)
    ]
    series: Annotated[
        bool | None,
        Option(
            None,
            "Take each daily or monthly value for a curve of one point. That is the default for "
            "an unknown quantity that spans under --min-curves years, or skips weekends.",
            opposite="--no-series",
        ),
    ]
    seasonal: Annotated[
        bool | None,
        Option(
            None,
            "Allow for an annual cycle, and give shifts by season. That is the default for a known "
            "quantity, and for whole years or days.",
            opposite="--no-seasonal",
        ),
    ]


class Coordinates(FirstStep):
    """Project each station's curves on the basis."""

    name = "coordinates"
    title = "Turning the records into curves"
    options: CurveOptions
    revision = 5  # Every test works on these curves, so this stands for the tests too.
    variables = (
        STATION,
        STATUS,
        per_station("n_curves", "int64", "curves complete enough to be kept"),
        date_per_station("first", "the first curve"),
        date_per_station("last", "the last curve"),
        *(WEEKLY_P, WEEKLY_SHARE, FILLED, LEFT_OUT),
        WARNING,
        SERIES,
    )

    @property
    def recipe(self) -> dict[str, Any]:
        needed = {name: self.options[name] for name in ("min_curves", "min_coverage")}
        # A fitted basis follows from the store, which the stage's recipe names as well.
        basis = None if self.frame.basis_is_fitted else str(self.frame.basis)
        return {"basis": basis, **needed, **arrangement_recipe(self.options)}

    def of_values(self, stations: Block, time_chunks: TimeChunks) -> Block:
        from dfts.curves.projection import project
        from dfts.curves.season import remove_cycles, weekly_cycle
        from dfts.execution.blocks import blank_for
        from dfts.stats.series import present

        cycles, season = self.frame.cycles, self.frame.season
        block = blank_for(self, stations)
        projection = project(time_chunks, self.frame.basis, self.options["min_coverage"])
        block[ROW] = projection.series
        for position, series in enumerate(block[ROW]):
            numbers = cycles.numbers[exists := present(series)]
            row: dict[str, Any] = {"n_curves": len(numbers)}
            row["status"] = stations["problem"][position] or self._status(series[exists])
            if len(numbers):
                row["first"], row["last"] = numbers[[0, -1]]
            if row["status"] == OK:
                row[FILLED.name] = projection.filled[position]
                row[LEFT_OUT.name] = projection.left_out[position]
                if projection.unseen[position] > _LARGEST_UNSEEN_SHARE:
                    row["warning"] = _UNSEEN_PART
            if row["status"] == OK and cycles.period == "day":
                row[WEEKLY_P.name], row[WEEKLY_SHARE.name] = weekly_cycle(series, season)
            if row["status"] == OK and (cycles.period == "day" or 1 < season < float("inf")):
                series[:] = remove_cycles(series, season, row.get(WEEKLY_P.name, 1.0))
            for name, value in row.items():
                block[name][position] = value
        return block

    def _status(self, curves: "Floats") -> str:
        from dfts.stats.series import is_constant

        constant = len(curves) > 0 and is_constant(curves)
        return status_of(len(curves), constant, self.frame.cycles.period, self.options)


def arrangement_recipe(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that chose the curves and their seasons, where they were given.

    The defaults follow from the store, which a stage's recipe names as well.
    """
    return {name: options[name] for name in ("series", "seasonal") if options[name] is not None}


def status_of(curves: int, is_constant: bool, period: str, options: Mapping[str, Any]) -> str:
    """Return ok, or why a station with so many curves has to be set aside."""
    fewest, percent = options["min_curves"], 100 * options["min_coverage"]
    if curves == 0:
        return f"empty: no {period} has {percent:g}% of its values"
    if curves < fewest:
        return f"too short: {curves} curves, and --min-curves is {fewest}"
    return "constant: every curve is the same" if is_constant else OK


def cycles_of(record: StationRecord, frame: Frame) -> "Floats":
    """Return the covariates that stand for a station's cycles, with a row for each of its curves.

    The coordinates of daily curves lack those cycles already, as they were fitted with one step.
    Fitting them again with other breaks, or with none, gives what fitting them afresh would.
    """
    from dfts.curves.season import cycle_terms
    from dfts.stats.series import present

    weekly_pvalue = record.columns.get(WEEKLY_P.name, 1.0)
    return cycle_terms(present(record.series), frame.season, weekly_pvalue)


def with_gaps_imputed(record: StationRecord, frame: Frame, options: CurveOptions) -> "Floats":
    """Return a station's series for the tests of variance, with noise in the gaps of its curves."""
    from dfts.curves.imputation import is_noticeable, missing_noise
    from dfts.curves.projection import KeptCurves
    from dfts.stats.montecarlo import stream

    if not is_noticeable(record.columns[FILLED.name], record.columns["n_curves"]):
        return record.series
    kept = KeptCurves.of(record.time_chunks, options["min_coverage"])
    rng = stream(options["seed"], record.station, "gaps")
    return record.series + missing_noise(kept, frame.basis, frame.season, rng)
