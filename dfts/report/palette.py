"""The colours of the page and the figures, which colour-blind readers can tell apart."""

INK, MUTED, FAINT = "#22272e", "#6b7480", "#d5d9de"
BLUE, RED = "#0072b2", "#d55e00"  # They stand for before and after, and for a fall and a rise.
PALE_BLUE, PALE_RED = "#8fc1dd", "#f0b88c"
SEASONS = (BLUE, "#009e73", RED, "#e69f00")  # Winter, spring, summer and autumn.
LAND, WATER, SHORE = "#ffffff", "#e6eff5", "#9fb0bd"
MIXED = "#8a929c"  # For a branch that holds several clusters.

# These are Okabe and Ito's colours without yellow and black, and then six of Paul Tol's. No twelve
# colours are all distinct to everyone, so a cluster always shows its number or its marker as well.
CLUSTERS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#332288", "#999933", "#882255", "#44aa99", "#663333", "#aa4499"),
)

# The colour of each check of the values. Those that fail most often have the most distinct ones.
CHECKS = {
    "gross error": "#d55e00",
    "stuck": "#0072b2",
    "repeated": "#009e73",
    "false zero": "#e69f00",
    "other unit": "#cc79a7",
    "outlier": "#999933",
    "distant copy": "#332288",
    "impossible": "#882255",
    "tmin above tmax": "#56b4e9",
}


def cluster_colour(cluster: int) -> str:
    """Return a cluster's colour. Clusters count from 1, and 0 stands for a mixture."""
    return CLUSTERS[(cluster - 1) % len(CLUSTERS)] if cluster else MIXED
