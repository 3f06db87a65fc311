"""Score `dfts homogenise` on faults planted in real weather, and on real faults.

python jobs/score_homogenisation.py DATA worlds real

DATA holds tmin.nc, tmax.nc and prcp.nc, as (station, cycle, phase) with latitude and longitude,
and reading_time_changes.csv, with the columns station and year. For the parts `duplicates` and
`moves` it holds tavg.nc, a dense and blended archive in the same layout.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
from studies import homogenisation_kinds as kinds
from studies.faulty_networks import HELD_OUT, SPARSE
from studies.homogenisation_scores import (
    Trial,
    by_month,
    errors,
    mean_scores,
    real_scores,
    reliability,
    score_table,
    worlds_of,
)
from studies.homogenisation_stability import (
    after_a_bad_end,
    after_another_year,
    real_network,
    records_in,
    without_duplicates,
)
from studies.trends import NOISES, after_thinning, covered_in_noise, in_worlds
from tuning.homogenisation import calibration, sweeps


def worlds(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the tables of scores on the held-out worlds, and of the faults' probabilities."""
    unadjusted = [errors(world, world.raw) for world in worlds_of(HELD_OUT, data, seeds)]
    daily = [Trial.of(world) for world in worlds_of(HELD_OUT, data, seeds)]
    others = {
        "monthly": map(by_month, worlds_of(HELD_OUT, data, seeds)),
        "no faults": worlds_of(HELD_OUT, data, seeds, faulty=False),
        "sparse": worlds_of(SPARSE, data, seeds),
        "sparse, no faults": worlds_of(SPARSE, data, seeds, faulty=False),
    }
    trials = {"daily": daily} | {name: list(map(Trial.of, own)) for name, own in others.items()}
    rows = {name: mean_scores(own) for name, own in trials.items()}
    yield score_table({"unadjusted": dict(pd.DataFrame(unadjusted).mean())} | rows)
    for name in ("daily", "monthly", "sparse"):
        yield f"{name}\n\n{score_table(reliability(trials[name]))}"


def real(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the table of scores on real changes in the time of observation."""
    yield score_table({"tmax": real_scores(data)})


def anchors(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the tables of how far real records move after a bad end, and after another year."""
    networks = [real_network(region, data) for region in HELD_OUT]
    yield score_table(after_a_bad_end(networks))
    yield score_table(after_another_year(networks))


def duplicates(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the table of how far a blended archive's trends move without its duplicates."""
    yield score_table(without_duplicates(records_in(data / "tavg.nc")))


def rain(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the table of errors for ratios planted in real rain."""
    yield score_table(kinds.rain(data, seeds))


def moves(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the table of errors of the tails, after real moves."""
    yield score_table(kinds.moves(records_in(data / "tavg.nc"), seeds[0]))


def flat(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the table of errors for steps without a seasonal shape."""
    yield score_table(kinds.flat_steps(data, seeds))


def extremes(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the table of errors for minima and maxima, apart and together."""
    yield score_table(kinds.extremes(data, seeds))


def stability(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the table of how far the trends depend on the seed."""
    yield score_table(kinds.between_seeds(data, seeds))


def trends(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield the tables on the intervals of trends, and on thinning half of a real network."""
    yield score_table(
        {
            noise: {
                f"{n} years": covered_in_noise(noise, n, 1000, seeds[0]) for n in (10, 30, 70, 120)
            }
            for noise in NOISES
        }
    )
    yield score_table(after_thinning(records_in(data / "tmin.nc")))
    # There are few sparse regions, and a world's stations all share one draw of the climate.
    more = [seed + 100 * n for n in range(4) for seed in seeds]
    networks = {"dense": worlds_of(HELD_OUT, data, seeds), "sparse": worlds_of(SPARSE, data, more)}
    yield score_table({name: in_worlds(own) for name, own in networks.items()})


_SCORES = (worlds, real, rain, moves, flat, extremes, stability, anchors, duplicates, trends)
PARTS = {each.__name__: each for each in (*_SCORES, calibration, sweeps)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder DATA")
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[1, 2, 3], help="each seed gives one world a region"
    )
    arguments = parser.parse_args()
    for name in arguments.parts:
        for text in PARTS[name](arguments.data, arguments.seeds):
            print(text, flush=True)


if __name__ == "__main__":
    main()
