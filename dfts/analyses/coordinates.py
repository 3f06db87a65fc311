"""The first stage: each station's curves as coordinates, or the reason it cannot be used."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from dfts.analyses.cautions import (
    DRIFTING_GAPS,
    LARGEST_GAP_DRIFT,
    LARGEST_UNSEEN_SHARE,
    UNSEEN_PART,
)
from dfts.declare import Option
from dfts.execution.analysis import OK, ROW, SERIES, STATUS, WARNING, Analysis
from dfts.execution.options import ChunkOptions
from dfts.ingest.options import SelectionOptions
from dfts.store.schema import STATION, date_per_station, per_station

if TYPE_CHECKING:
    from dfts.execution.drivers.blocks import Block
    from dfts.stats.series import Floats


# Raised when the tests on these curves change their answers, so that no earlier work is resumed.
_REVISION = 2


def _basis(name: str | None, options: Mapping[str, Any]) -> str | None:
    if name is not None:
        from dfts.curves.bases import parse_basis

        parse_basis(name)
    return name


class SeedOptions(ChunkOptions, SelectionOptions, total=False):
    seed: Annotated[int, Option(0, "Fixes every random draw.", low=0)]


class CurveOptions(SeedOptions, total=False):
    basis: Annotated[
        str | None,
        Option(
            None,
            "fourier:K, bspline:K or grid. By default fourier:21 for years, and grid for days.",
            settle=_basis,
        ),
    ]
    min_curves: Annotated[int, Option(30, "Set aside stations with fewer curves than this.", low=8)]
    min_coverage: Annotated[
        float, Option(0.8, "The share of its points that a curve needs; the rest are filled.", 0, 1)
    ]


class Coordinates(Analysis):
    """Project each station's curves on the basis."""

    name = "coordinates"
    title = "Turning the records into curves"
    options: CurveOptions
    variables = (
        STATION,
        STATUS,
        per_station("n_curves", "int64", "curves complete enough to be kept"),
        date_per_station("first", "the first curve"),
        date_per_station("last", "the last curve"),
        WARNING,
        SERIES,
    )

    @property
    def recipe(self) -> dict[str, Any]:
        needed = {name: self.options[name] for name in ("min_curves", "min_coverage")}
        return {"basis": str(self.frame.basis), **needed, "revision": _REVISION}

    def of_stretches(self, stations: Any, problems: Any, stretches: Any) -> "Block":
        """The first block, from a list of consecutive (station, cycle, phase) pieces of the
        archive, or from a function that yields them."""
        from dfts.curves.gaps import gap_drift
        from dfts.curves.projection import coordinates_and_gaps
        from dfts.curves.season import remove_season
        from dfts.execution.drivers.blocks import blank
        from dfts.stats.series import present

        cycles, basis = self.frame.cycles, self.frame.basis
        block = blank(self, len(stations))
        block["station"][:] = [str(station) for station in stations]
        read = stretches if callable(stretches) else stretches.copy
        block[ROW], missing, unseen = coordinates_and_gaps(
            read, basis, self.options["min_coverage"]
        )
        for position, series in enumerate(block[ROW]):
            numbers = cycles.numbers[exists := present(series)]
            block["n_curves"][position] = len(numbers)
            block["status"][position] = problems[position] or self._status(series[exists])
            if len(numbers):
                block["first"][position], block["last"][position] = numbers[[0, -1]]
            if block["status"][position] == OK:
                applies = {
                    DRIFTING_GAPS: gap_drift(missing[position, exists]) > LARGEST_GAP_DRIFT,
                    UNSEEN_PART: unseen[position] > LARGEST_UNSEEN_SHARE,
                }
                block["warning"][position] = "; ".join(filter(applies.get, applies))
            if cycles.period == "day":
                series[:] = remove_season(series, cycles.per_year)
        return block

    def _status(self, curves: "Floats") -> str:
        from dfts.stats.series import is_constant

        constant = len(curves) > 0 and is_constant(curves)
        return status_of(len(curves), constant, self.frame.cycles.period, self.options)


def status_of(curves: int, is_constant: bool, period: str, options: Mapping[str, Any]) -> str:
    fewest, percent = options["min_curves"], 100 * options["min_coverage"]
    if curves == 0:
        return f"empty: no {period} has {percent:g}% of its values"
    if curves < fewest:
        return f"too short: {curves} curves, and --min-curves is {fewest}"
    return "constant: every curve is the same" if is_constant else OK
