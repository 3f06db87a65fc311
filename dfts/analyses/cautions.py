"""Warnings for a station's row, where its results stand but a test may not hold its level.

Each is a kind, a colon and the particulars. A row's are joined by semicolons.
"""

FEWEST_SAFE_CURVES = 20
LARGEST_GAP_DRIFT = 0.1  # of `gap_drift`: beyond it the covariance test notices the gaps
LARGEST_UNSEEN_SHARE = 0.2  # which the default coverage allows

UNSEEN_PART = (
    "part of the curve never observed: it is filled from the rest, so its shifts and means say "
    "nothing of that season"
)
DRIFTING_GAPS = (
    "uneven gaps: its curves are more complete in one part of the record than in another, which "
    "against neighbours can pass for a change in variance"
)
SHORT_RECORD = (
    f"short record: with fewer than {FEWEST_SAFE_CURVES} curves, persistence can give the break "
    "test at 5% up to 20% of false alarms"
)
SEASON_LEFT_IN = "season left in: under two years, the annual cycle can pass for a break"
SLOW_WEATHER = (
    "slow weather: on daily curves this method gives about 25% of false alarms at 5%, where "
    "--method blocks holds its level"
)
