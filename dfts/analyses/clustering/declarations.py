"""The options of clustering, and what it gives."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

from dfts.analyses.residuals import REMOVED, RemovalOptions
from dfts.declare import Option
from dfts.execution.frame import Frame
from dfts.execution.steps import STATUS
from dfts.store.schema import BELOW_ZERO, STATION, Variable, axis, per_station

OUTPUTS = ("clusters.csv", "cluster_summary.csv")
SPECTRA_TABLE = "cluster_spectra.csv"
TESTS_TABLE = "cluster_tests.csv"
COLUMNS = (
    STATION,
    STATUS,
    per_station("cluster", "int64", "cluster, from 1, largest first; in a Dataset, 0 if set aside"),
    per_station(
        "silhouette", "float64", "silhouette, from −1 to 1: how much nearer its own cluster is"
    ),
    per_station("stability", "float64", "how often its cluster stays with it in resamples"),
    per_station("in_tree", "bool", "whether it is a leaf, or was assigned afterwards"),
    REMOVED,
    per_station("stability_note", "str", "why it has no stability; mostly empty"),
)
R2 = Variable(
    "r2",
    ("station", "other"),
    "float32",
    "the squared distance that built the tree, which its attribute `distance` names",
    compressed=False,
    if_negative=BELOW_ZERO,
)
OTHER = axis("other", "str", "station id")
CLUSTER_NUMBER = axis("cluster_number", "int64", "cluster, from 1, largest first")
LINKAGE = Variable("linkage", ("merge", "linkage_column"), "float64", "SciPy's linkage matrix")
OF_CLUSTERS = (
    Variable("typical_station", ("cluster_number",), "str", "the closest on average to the others"),
    Variable(
        "agreement", ("cluster_number",), "float64", "agreement of early and late years, up to 1"
    ),
    Variable("description", ("cluster_number",), "str", "the cluster in words and units"),
)

SEASON = axis("season", "str", "season, in the station's own hemisphere")
BAND = axis("band", "str", "periods, in days")
SEASONAL_SPECTRA = tuple(
    Variable(
        f"sd_{name}",
        ("cluster_number", "season", "band"),
        "float64",
        f"the members' {which} standard deviation in the band",
        "u",
    )
    for name, which in (
        ("low", "lower quartile of"),
        ("median", "median"),
        ("high", "upper quartile of"),
    )
)
_SD = per_station("sd", "float64", "standard deviation of the anomalies", "u")
CURVE_TRAITS = (_SD, per_station("memory", "float64", "correlation of a curve with the next"))
WEATHER_TRAITS = (
    _SD,
    *(
        per_station(f"sd_{season}", "float64", f"the same in {season}", "u")
        for season in ("winter", "spring", "summer", "autumn")
    ),
    per_station("quick_share", "float64", "share of the variance at periods under 8 days"),
)
PAIR_TESTS = tuple(
    Variable(name, ("cluster_number", "other_cluster"), "float64", description)
    for name, description in {
        "n_pairs": "pairs that were tested, with a station from each of the two clusters",
        "share_differ": "the share of them whose spectra differ at 5%",
        "median_r2": "their median squared spectral distance",
    }.items()
)
OTHER_CLUSTER = axis("other_cluster", "int64", "cluster, from 1, largest first")


def _band(given: Any, options: Mapping[str, Any]) -> str | None:
    """Return a band of periods as SHORTEST-LONGEST, from such a text or from two numbers."""
    if given is None:
        return None
    if options["distance"] != "coherence":
        raise ValueError("it needs --distance coherence")
    with suppress(ValueError, TypeError):
        ends = given.replace(",", "-").split("-") if isinstance(given, str) else given
        shortest, longest = (float(end or "inf") for end in ends)
        if 0 < shortest <= longest and shortest < float("inf"):
            return f"{shortest:g}-{longest:g}"
    raise ValueError("it needs to be the shortest and the longest period, such as 2-8, or 30-")


class DistanceOptions(RemovalOptions, total=False):
    distance: Annotated[
        Literal[
            "auto", "seasonal", "monthly", "correlation", "coherence", "crossfit", "periodogram"
        ],
        Option(
            "auto",
            "What to compare: the spectra of daily anomalies in each season, the variance of "
            "monthly anomalies in each month, the anomalies' correlation or coherence, or the "
            "spectra of whole curves. auto is seasonal for yearly curves of daily values, monthly "
            "for those of monthly values, and otherwise crossfit.",
        ),
    ]
    band: Annotated[
        str | tuple[float, float] | None,
        Option(
            None,
            "The periods at which coherence counts, such as 2-8: in days or months for yearly "
            "curves, and otherwise in curves. By default all.",
            validate=_band,
            metavar="PERIODS",
        ),
    ]
    unit_variance: Annotated[
        bool, Option(False, "Scale stations to one variance, so that their size plays no part.")
    ]


class ClusterOptions(DistanceOptions, total=False):
    clusters: Annotated[
        int | None,
        Option(None, "How many clusters. By default a number that reproduces, or else 1.", 1, 1000),
    ]
    linkage: Annotated[
        Literal["ward", "average", "complete", "single", "weighted", "centroid", "median"],
        Option("ward", "How the tree is built."),
    ]
    cluster_method: Annotated[
        Literal["tree", "laplacian"],
        Option("tree", "Cut the tree, or split the similarity graph.", alias="--method"),
    ]
    test_pairs: Annotated[
        int, Option(20, "Pairs to test for equal spectra, in and between the clusters.", 0, 1000)
    ]
    resamples: Annotated[
        int, Option(50, "Resamples of time, for the clusters' stability.", 0, 1000)
    ]
    exact_limit: Annotated[
        int,
        Option(30_000, "Above this many stations, cluster a sample and assign the rest.", low=2),
    ]
    sample_size: Annotated[int, Option(10_000, "The size of that sample.", low=2)]


def distance_name(frame: Frame, options: Mapping[str, Any]) -> str:
    from dfts.curves.years_of_days import DAYS_IN_A_YEAR

    if options["distance"] != "auto":
        return options["distance"]
    if not frame.is_whole_calendar:
        return "crossfit"
    if frame.cycles.period == "year" and frame.basis.points in DAYS_IN_A_YEAR:
        return "seasonal"
    if frame.cycles.period == "year" and frame.basis.points == 12:
        return "monthly"
    return "crossfit"
