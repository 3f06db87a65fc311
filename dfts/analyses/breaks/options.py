"""The options of the break tests."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, cast

from dfts.analyses.coordinates import CurveOptions
from dfts.declare import Option, positive_or
from dfts.execution.analysis import Frame

ON_GRID = "on_grid"  # in the recipe of breaks that were found at every point of dense curves
WINDOWED = ("bartlett", "fpca", "aligned")


def _if_windowed(value: Any, options: Mapping[str, Any]) -> Any:
    if value not in (None, "bartlett") and options["method"] not in WINDOWED:
        raise ValueError("it needs --method bartlett, fpca or aligned")
    return value


def _bandwidth(value: Any, options: Mapping[str, Any]) -> Any:
    return _if_windowed(positive_or("plug-in")(value, options), options)


class SegmentOptions(CurveOptions, total=False):
    min_segment: Annotated[
        int | None,
        Option(
            None,
            "The fewest curves between two breaks, and at either end. "
            "By default 10, or a hundredth of the record if that is more.",
            low=3,
        ),
    ]


class BreakOptions(SegmentOptions, total=False):
    method: Annotated[
        Literal["prewhitened", "bartlett", "bootstrap", "fpca", "aligned", "combined", "blocks"],
        Option(
            "combined",
            "The break test. Daily curves get blocks in place of combined, and the covariance of "
            "yearly ones gets prewhitened.",
        ),
    ]
    window: Annotated[
        Literal["bartlett", "parzen", "flat-top"],
        Option("bartlett", "The lag window, for the methods that use one.", validate=_if_windowed),
    ]
    bandwidth: Annotated[
        str | float | None,
        Option(
            None,
            "The lag window's width: a number or plug-in. By default n^(1/4).",
            validate=_bandwidth,
        ),
    ]
    conservative: Annotated[bool, Option(False, "Give the conservative interval for the date.")]
    confidence: Annotated[float, Option(0.95, "The level of the intervals.", low=0.5, high=0.999)]
    multiple: Annotated[bool, Option(False, "Find all breaks, and write break_list.csv.")]
    target: Annotated[Literal["mean", "covariance"], Option("mean", "What is tested for a break.")]
    reference: Annotated[
        Literal["none", "neighbours"],
        Option("none", "Test each station as it is, or less a composite of its neighbours."),
    ]
    neighbours: Annotated[int, Option(10, "Best-correlated stations in a composite.", 3, 30)]
    max_distance: Annotated[
        float, Option(1000, "How far off a neighbour may be, in km.", 0, 40_000)
    ]
    min_correlation: Annotated[
        float, Option(0.3, "The least correlation of a neighbour's first differences.", -1, 1)
    ]


def with_break_defaults(options: Mapping[str, Any]) -> BreakOptions:
    """Return these options, with the default for each one of the break tests that they lack."""
    hints = BreakOptions.__annotations__
    defaults = {name: hint.__metadata__[0].default for name, hint in hints.items()}
    return cast(BreakOptions, {**defaults, **options})


def method_of(frame: Frame, options: BreakOptions) -> str:
    """Return the method that runs. A covariance needs no separate test of the curves' means."""
    if options["method"] != "combined":
        return options["method"]
    if frame.cycles.period == "day":
        return "blocks"
    return "combined" if options["target"] == "mean" else "prewhitened"


def is_tested_on_the_grid(frame: Frame, options: BreakOptions) -> bool:
    """Whether dense curves are tested at all of their points, and not in their basis."""
    return (
        frame.basis_is_fitted
        and frame.basis.kind != "grid"
        and (options["target"], options["reference"]) == ("mean", "none")
        and options["method"] not in ("fpca", "aligned")
    )


def room_for_breaks(frame: Frame, options: BreakOptions) -> int:
    """Return the length of the longest list of breaks that a station can have."""
    from dfts.stats.multiple_breaks.segmentation import most_breaks

    return max(1, most_breaks(frame.cycles.count, options["min_segment"]))
