"""What the break tests have found in a network, as numbers and as sentences."""

from collections.abc import Iterator

import pandas as pd

from dfts.execution.steps import OK, Findings
from dfts.phrases import counted
from dfts.stats.montecarlo import LEVEL
from dfts.store.groups import group_attributes
from dfts.store.results import Results

_OR_HOMOGENISE = ", or for the stations' own inhomogeneities with dfts homogenise."


def summarise_breaks(results: Results, table: pd.DataFrame) -> Findings:
    """Count the stations of breaks.csv that have a break, a step or several breaks."""
    usable = table[table["status"] == OK]
    # Results of earlier releases keep the test for one break beside the list.
    p, q = ("multiple_p", "multiple_q") if "n_breaks" in usable else ("p_value", "q_value")
    found = usable[usable[q] <= LEVEL]
    options = results.stages["breaks"]["options"]
    summary = {
        "method": options["method"],
        "target": options.get("target", "mean"),
        "reference": options.get("reference", "none"),
        "p_below_level": int((usable[p] <= LEVEL).sum()),
        "discoveries": len(found),
        "rises": int((found["mean_shift"] > 0).sum()),
        "trends": int((found["better_fit"] == "trend").sum()) if "better_fit" in found else 0,
    }
    given = (results.store and group_attributes(results.store)) or {}
    summary["is_homogenised"] = "homogenised_from" in given or results.has("homogenisation.csv")
    summary["has_seasons"] = "shift_djf" in table
    if "step_p" in usable:
        summary["steps"] = {
            "p_below_level": int((usable["step_p"] <= LEVEL).sum()),
            "discoveries": int((usable["step_q"] <= LEVEL).sum()),
        }
    if "n_breaks" in usable:
        summary["multiple"] = {
            "breaks": int(usable["n_breaks"].sum()),
            "stations": int((usable["n_breaks"] > 0).sum()),
            "with_several": int((usable["n_breaks"] > 1).sum()),
            "discoveries": int((usable["multiple_q"] <= LEVEL).sum()),
        }
    return summary


def break_sentences(breaks: Findings) -> Iterator[str]:
    found, target, multiple = breaks["discoveries"], breaks["target"], breaks.get("multiple")
    count = multiple["stations"] if multiple else found
    against = " relative to their neighbours" if breaks["reference"] == "neighbours" else ""
    sentence = (
        f"Breaks: {count:,} of {counted(breaks['analysed'], 'station')} "
        f"{'has' if count == 1 else 'have'} a {target} that is not constant{against}"
    )
    if multiple:
        sentence += (
            f", each tested at {LEVEL:.0%} ({found:,} at a false discovery rate of {LEVEL:.0%}). "
            f"The list has {counted(multiple['breaks'], 'break')}, and more than one at "
            + counted(multiple["with_several"], "station")
        )
    else:
        sentence += (
            f", at a false discovery rate of {LEVEL:.0%} "
            f"({breaks['p_below_level']:,} with p ≤ {LEVEL})"
        )
        if found:
            level = "mean" if target == "mean" else "variance"
            sentence += f"; at {breaks['rises']:,} of those the {level} rose"
    yield f"{sentence}."
    if steps := breaks.get("steps"):
        yield (
            f"Steps: {counted(steps['discoveries'], 'station')} "
            f"{'has' if steps['discoveries'] == 1 else 'have'} a step beyond a smooth trend, at "
            f"that rate ({steps['p_below_level']:,} with step_p ≤ {LEVEL}). Only a large step can "
            "be told from a trend."
        )
    if (others := breaks["analysed"] - found) and "multiple" not in breaks:
        yield (
            f"The other {counted(others, 'station')} may still have breaks: this test looks for "
            "one, and opposite steps hide each other. Look for several with --multiple"
            + (_OR_HOMOGENISE if breaks["has_seasons"] and not breaks["is_homogenised"] else ".")
        )
