"""What the break tests give: of the likeliest break, of all breaks, and of the neighbours."""

from dataclasses import replace

from dfts.store.schema import SEASONS, Variable, axis, date_per_station, per_station, q_value

SHIFTS = [
    per_station(f"shift_{season}", "float64", f"mean shift in {season.upper()}", "u")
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
