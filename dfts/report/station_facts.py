"""The facts that the page and the figures state of a station, judged as the summary judges them."""

import numpy as np
import pandas as pd

from dfts.report.contents import DRAWN_TOPICS, Contents
from dfts.report.wording import Wording
from dfts.stats.montecarlo import LEVEL


def stated_stations(contents: Contents) -> pd.DataFrame:
    """Return the table of stations, with only the findings that the summary counts.

    A step is judged by its q-value. A station that was not homogenised has its reason in
    `not_homogenised`, its trend in `trend_as_read`, and no homogenised results.
    """
    stations, wording = contents.stations.copy(), contents.wording
    if "step_p" in stations:
        no_step, step = wording.step_verdicts
        is_step = stations["step_q"] <= LEVEL
        evidence = [is_step, stations["step_p"] <= LEVEL]
        stations["step_verdict"] = np.select(evidence, [step, wording.in_doubt], no_step)
        stations["step_shift"] = stations["step_shift"].where(is_step)
    if contents.results.has(file := DRAWN_TOPICS["homogenisation"]):
        status = contents.results.table(file)["status"]
        is_done = status == "ok"
        stations["not_homogenised"] = status.mask(is_done, "")
        stations["trend_as_read"] = stations["trend_raw"].mask(is_done)
        stations["n_faults"] = stations["n_faults"].astype("Int64").where(is_done)
        for name in ("trend_homogenised", "anchor_start", "anchor_end"):
            stations[name] = stations[name].where(is_done)
    return stations


def stated_facts(wording: Wording) -> dict[str, list[tuple[str, str]]]:
    """Return `Wording.fact_groups`, with units on the trends and an unadjusted record's trend."""
    groups = wording.fact_groups
    facts = [*groups["Homogenisation"], ("Trend a century", "{trend_as_read} raw; not homogenised")]
    raw = " ".join(["}", *wording.units.replace("{", "(").replace("}", ")").split(), "raw"])
    groups["Homogenisation"] = [(label, text.replace("} raw", raw)) for label, text in facts]
    return groups
