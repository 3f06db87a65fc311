"""Size and power on yearly curves of `dfts compare`, which picks its tests and combines them."""

from functools import partial

import numpy as np

from dfts.analyses.compare import Compare, CompareOptions
from dfts.execution.frame import Frame
from dfts.options import SimulateOptions, validated
from dfts.simulate.archives import REGIONS, SyntheticArchive
from dfts.stats.montecarlo import LEVEL
from dfts.store.cycles import Cycles
from studies.experiment import Experiment, Outcome
from studies.unequal_lengths import with_pattern

_GROUPS = 4


def verdict(
    rng: np.random.Generator, groups: tuple[int, ...], shared: float, gaps: str = "none"
) -> Outcome:
    """Compare stations of one region and these groups, with 80 to 120 curves each, less gaps."""
    model = SyntheticArchive(
        SimulateOptions(shortest=80, shared=shared, break_share=0, seed=int(rng.integers(2**31)))
    )
    stations = [model.station(n * _GROUPS * REGIONS + group - 1) for n, group in enumerate(groups)]
    frame = Frame(Cycles("year", model.first_cycle, model.options.curves), model.basis)
    options = validated({"draws": 99, "seed": model.options.seed}, CompareOptions)
    comparison = Compare(frame, options).together(
        [station.id for station in stations],
        with_pattern([model.coordinates(station) for station in stations], gaps, rng),
    )
    return {"differ": comparison.pvalue <= LEVEL, "correlated": comparison.coherence_p <= LEVEL}


def verdicts_with_gaps(gaps: str, rng: np.random.Generator) -> Outcome:
    return {
        f"{name}, {shared:.0%} shared": verdict(rng, groups, shared, gaps)["differ"]
        for name, groups in {"equal": (2, 2), "different": (1, 2)}.items()
        for shared in (0, 0.8)
    }


EXPERIMENTS = [
    Experiment(
        "The verdict of `dfts compare`",
        f"{name}, {shared:.0%} shared",
        partial(verdict, groups=groups, shared=shared),
    )
    for name, groups in {
        "equal, white": (1, 1),
        "equal, AR(0.6)": (2, 2),
        "three equal, AR(0.6)": (2, 2, 2),
        "white against AR(0.6)": (1, 2),
    }.items()
    for shared in (0, 0.8)
] + [
    Experiment("Gaps: the verdict", gaps, partial(verdicts_with_gaps, gaps))
    for gaps in ("11% of one, scattered", "30% of each, scattered", "20% of each, in runs of 5")
]
