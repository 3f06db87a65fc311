"""The options of the break tests, and the variables that they give."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from dfts.analyses.coordinates import CurveOptions
from dfts.declare import Option, positive_or
from dfts.execution.frame import Frame
from dfts.store.schema import SEASONS, Variable, axis, date_per_station, per_station, q_value

ON_GRID = "on_grid"  # This is in the recipe if dense curves were tested at every point.
OF_SCORES = ("fpca", "aligned")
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
    explained: Annotated[
        float,
        Option(0.85, "The share of the variance in the scores of fpca and aligned.", 0.01, 1),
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


def method_of(frame: Frame, options: BreakOptions) -> str:
    """Return the method that runs. A covariance needs no separate test of the curves' means."""
    if options["method"] != "combined":
        return options["method"]
    if frame.cycles.is_daily:
        return "blocks"
    return "combined" if options["target"] == "mean" else "prewhitened"


def is_tested_on_the_grid(frame: Frame, options: BreakOptions) -> bool:
    """Return whether dense curves are tested at all of their points, and not in their basis."""
    return (
        frame.basis_is_fitted
        and frame.cycles.is_daily
        and frame.basis.weights is None
        and frame.basis.kind != "grid"
        and (options["target"], options["reference"]) == ("mean", "none")
        and options["method"] not in OF_SCORES
    )


def room_for_breaks(frame: Frame, options: BreakOptions) -> int:
    """Return the length of the longest list of breaks that a station can have."""
    from dfts.stats.multiple_breaks.segmentation import most_breaks

    return max(1, most_breaks(frame.cycles.count, options["min_segment"]))


SHIFTS = [
    replace(
        per_station(f"shift_{season}", "float64", f"mean shift in {season.upper()}", "u"),
        is_seasonal=True,
    )
    for season in SEASONS
]
LIKELIEST = (
    per_station("statistic", "float64", "the largest squared norm of the CUSUM path", "u²"),
    per_station(
        "p_value", "float64", "p-value: small if the mean is not constant, in whatever way"
    ),
    q_value("q_value", "p_value", "Benjamini-Hochberg q-value across the stations"),
    date_per_station("last_before", "the last curve before the break"),
    date_per_station("first_after", "the first curve after the break"),
    date_per_station("ci_low", "lower confidence bound on last_before"),
    date_per_station("ci_high", "upper confidence bound on last_before"),
    per_station("break_norm", "float64", "root mean square of the change", "u"),
    per_station("mean_shift", "float64", "mean of the break function", "u"),
    *SHIFTS,
    per_station(
        "better_fit", "str", "step if step_p ≤ 0.05; trend if a smooth one, or none, will do"
    ),
    Variable("break_function", ("station", "phase"), "float32", "mean after less mean before", "u"),
    Variable(
        "mean_before",
        ("station", "phase"),
        "float32",
        "the mean curve before the break",
        "u",
        is_level=True,
    ),
    Variable(
        "cusum",
        ("station", "cycle"),
        "float32",
        "the CUSUM path, weighted so that it peaks at the break",
        "u²",
    ),
    Variable(
        "level", ("station", "cycle"), "float32", "the mean of each curve", "u", is_level=True
    ),
)

SCORES_TESTED = Variable(
    "n_components",
    ("station",),
    "float64",
    "the scores that were tested",
    when="method fpca|aligned",
)
SHARES = tuple(
    Variable(name, ("station", "component"), "float32", description, when="target mean")
    for name, description in {
        "variance_share": "the eigenfunction's share of the curves' variance",
        "break_share": "its share of the break function's squared norm",
        "break_snr": "the break's signal-to-noise ratio along the eigenfunctions up to this one",
    }.items()
)

STEP = (
    per_station("step_p", "float64", "p-value: small if there is a step beyond a smooth trend"),
    q_value("step_q", "step_p", "Benjamini-Hochberg q-value of step_p"),
    date_per_station("step_last_before", "the last curve before the likeliest step beyond a trend"),
    per_station(
        "step_shift", "float64", "size of the step beyond a trend, in the curves' means", "u"
    ),
)

BREAK_NUMBER = axis("break_number", "int32", "number of a break in order of time, from 1")
_BY_NAME = {variable.name: variable for variable in (*LIKELIEST, *STEP)}
# The columns of break_list.csv, and the variables that hold them.
LISTS = {
    name: replace(_BY_NAME[name], name=f"list_{name}", dims=("station", BREAK_NUMBER.name))
    for name in (
        *("last_before", "ci_low", "ci_high", "p_value", "mean_shift", "first_after"),
        *(shift.name for shift in SHIFTS),
        *("better_fit", "break_norm", "step_p"),
    )
}
MULTIPLE = [
    replace(variable, when="multiple")
    for variable in (
        per_station("n_breaks", "float64", "how many breaks segmentation found"),
        per_station("multiple_p", "float64", "p-value of no break at all, by segmentation"),
        q_value("multiple_q", "multiple_p", "Benjamini-Hochberg q-value of multiple_p"),
        *LISTS.values(),
    )
]

RANK = axis("rank", "int32", "rank of a neighbour by correlation, from 1")
_BY_RANK = ("station", RANK.name)
NEIGHBOURS = (
    Variable("neighbour", _BY_RANK, "int64", "a station in the composite"),
    Variable(
        "correlation", _BY_RANK, "float64", "correlation of the two stations' first differences"
    ),
    Variable("distance_km", _BY_RANK, "float64", "distance along the great circle", "km"),
    Variable("overlap", _BY_RANK, "float64", "curves that both stations have"),
)
