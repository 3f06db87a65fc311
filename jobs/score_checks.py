"""Score the checks of `dfts qc` on NOAA's flags, on real records and on planted errors.

python jobs/score_checks.py DATA [PART ...]

DATA holds the folders ushcn_east, germany, ushcn and ghcnd_dly, and ushcn-stations.csv.
"""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from studies.checks import (
    CANDIDATES,
    RAIN_FAULTS,
    TEMPERATURE_FAULTS,
    TUNED_NORTH_OF,
    TUNED_WEST_OF,
    eastern,
    event_scores,
    flag_scores,
    german,
    ingested,
    monthly_scores,
    planted_share,
    removal_rates,
    with_rejected,
)
from studies.markdown import markdown_table

VARIABLES = ("tmin", "tmax", "prcp")
# The centres of networks of 30 stations, all among those that were held out.
CENTRES = ((35, -82), (39, -78), (43, -73), (30, -82), (41, -82))
EVENTS = {
    "tmax": ((1936, 7), (1954, 7), (2012, 3)),
    "tmin": ((1985, 1), (1994, 1), (1996, 2), (2012, 3)),
    "prcp": ((1955, 8), (1972, 6), (1999, 9), (2011, 8)),  # Diane, Agnes, Floyd and Irene
}


def table(rows: Mapping[str, Mapping[str, float]]) -> str:
    """Format named rows of scores as a Markdown table."""
    scores = pd.DataFrame(rows).T
    cells = scores.map(
        lambda value: "" if np.isnan(value) else f"{round(value, 2 if value < 10 else 0):,g}"
    )
    return markdown_table(["", *scores], cells.itertuples()) + "\n"


def flags(data: Path) -> Iterator[str]:
    """Yield the scores against NOAA's flags."""
    rows = {}
    for variable in VARIABLES:
        network = with_rejected(data, variable)
        held_out = network.select(network.longitude >= TUNED_WEST_OF)
        small = [held_out.around(*centre, CANDIDATES) for centre in CENTRES]
        rows[f"{variable}, all"] = flag_scores([network])
        rows[f"{variable}, held out"] = flag_scores([held_out])
        rows[f"{variable}, five networks of 30"] = flag_scores(small)
    yield table(rows)


def events(data: Path) -> Iterator[str]:
    """Yield what is removed of famous months of heat, cold and rain."""
    rows = {}
    for variable, months in EVENTS.items():
        network = eastern(data, variable, slice(1930, None))
        failures, alone = network.failures(), network.failures(0)
        for year, month in months:
            scores = event_scores(network, failures, year, month)
            scores["removed without neighbours"] = event_scores(network, alone, year, month)[
                "removed"
            ]
            rows[f"{variable}, {year}-{month:02}"] = scores
    yield table(rows)


def elsewhere(data: Path) -> Iterator[str]:
    """Yield the rates of removal in other climates and networks."""
    germany = german(data)
    networks = {
        "Germany, tavg": germany,
        "the same in whole degrees": replace(germany, values=germany.values.round()),
        "the Zugspitze's 30": germany.around(47.42, 10.98, CANDIDATES),
    }
    for variable in VARIABLES:
        files = sorted((data / "ushcn").iterdir())
        networks[f"sparse US, {variable}"] = ingested(files, variable, data / "ushcn-stations.csv")
    rows = {name: removal_rates(network) for name, network in networks.items()}
    for name in ("Germany, tavg", "sparse US, tmin", "sparse US, prcp"):
        rows[f"{name}, monthly"] = removal_rates(networks[name].by_month())
    for variable in VARIABLES:
        lone = ingested(sorted((data / "ghcnd_dly").glob("*.dly.gz")), variable)
        rows[f"lone stations, {variable}"] = removal_rates(lone, 0)
        rows[f"lone stations, {variable}, monthly"] = removal_rates(lone.by_month(), 0)
    yield table(rows)


def planted(data: Path) -> Iterator[str]:
    """Yield the percentage of each planted fault's values that is removed."""
    for variable, faults in (("tmin", TEMPERATURE_FAULTS), ("prcp", RAIN_FAULTS)):
        daily = eastern(data, variable).around(43, -75, 2 * CANDIDATES)
        settings = {
            f"{name}, {company}": (network, candidates)
            for name, network in (("daily", daily), ("monthly", daily.by_month()))
            for company, candidates in (("neighbours", 10), ("alone", 0))
        }
        yield table(
            {
                name: {
                    setting: planted_share(network, fault, candidates)
                    for setting, (network, candidates) in settings.items()
                }
                for name, fault in faults.items()
            }
        )


def monthly(data: Path) -> Iterator[str]:
    """Yield the scores on lone outliers among steps, in small networks of monthly means."""
    tmin, tmax = (eastern(data, variable).by_month() for variable in ("tmin", "tmax"))
    us, germany = replace(tmin, values=(tmin.values + tmax.values) / 2), german(data).by_month()
    regions = {
        "US, tuned on": us.select(us.longitude < TUNED_WEST_OF),
        "Germany, tuned on": germany.select(germany.latitude > TUNED_NORTH_OF),
        "US, held out": us.select(us.longitude >= TUNED_WEST_OF),
        "Germany, held out": germany.select(germany.latitude <= TUNED_NORTH_OF),
    }
    yield table({name: monthly_scores(network, seed=1) for name, network in regions.items()})


PARTS = {each.__name__: each for each in (flags, events, elsewhere, planted, monthly)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder DATA")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        for text in PARTS[name](arguments.data):
            print(text, flush=True)


if __name__ == "__main__":
    main()
