"""Size, power and coverage of the tests for series of unequal lengths."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dfts.simulate.comparison_models import (
    SCALAR_MODELS,
    LinearProcess,
    linear_curves,
    scalar_model,
    true_distances,
)
from dfts.simulate.gaps import with_gaps
from dfts.stats.comparison import equal_spectra_unequal, zero_coherence
from studies.experiment import Experiment, Outcome

RUNS = 1000
Columns = dict[str, tuple[int, int]]
SAME: Columns = {f"X{i}": (i, i) for i in range(1, 8)}
DIFFERENT: Columns = {
    f"X{i} X{j}": (i, j) for i, j in [(1, 5), (3, 5), (4, 5), (4, 6), (6, 8), (1, 7)]
}

# (n₁, n₂): rejection rates at α = 0.05, from Preuß and Hildebrandt.
Published = dict[tuple[int, int], tuple[float, ...]]
TABLE_1: Published = {
    (256, 256): (0.041, 0.038, 0.039, 0.048, 0.045, 0.053, 0.053),
    (256, 384): (0.049, 0.031, 0.049, 0.042, 0.034, 0.047, 0.054),
    (384, 640): (0.037, 0.033, 0.045, 0.039, 0.046, 0.050, 0.062),
}
TABLE_2: Published = {
    (256, 256): (0.773, 0.628, 1, 1, 0.286, 0.523),
    (256, 384): (0.758, 0.619, 1, 1, 0.299, 0.551),
    (384, 640): (0.917, 0.788, 1, 1, 0.393, 0.702),
}

# A design gives the series' lengths, their dimension and their kind of gaps.
Design = tuple[tuple[int, ...], int, str | None]
DESIGNS: dict[str, Design] = {
    "scalar, 256 and 384": ((256, 384), 1, None),
    "scalar, 256 and 256, 10% missing, scattered": ((256, 256), 1, "scattered"),
    "scalar, 256 and 256, 10% missing in a block": ((256, 256), 1, "block"),
    "D = 6, 256 and 256": ((256, 256), 6, None),
    "D = 6, 256 and 384": ((256, 384), 6, None),
    "D = 6, 256 and 256, 10% missing, scattered": ((256, 256), 6, "scattered"),
    "D = 6, 256 and 256, 10% missing in a block": ((256, 256), 6, "block"),
    "three scalar, 256, 384 and 640": ((256, 384, 640), 1, None),
}
COMPLETE = {setting: design for setting, design in DESIGNS.items() if design[2] is None}
PAIRS = {setting: design for setting, design in DESIGNS.items() if len(design[0]) == 2}

# A pattern takes the times, scaled to [0, 1), and marks those that the first and last record lack.
Pattern = Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray]]


def _runs(t: np.ndarray, share: float, length: int, rng: np.random.Generator) -> np.ndarray:
    """Mark about that share of the times, in runs of `length`."""
    return np.repeat(rng.random(len(t)) < share, length)[: len(t)]


def _block(t: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Mark that share of the times, in one block."""
    return abs(t - rng.uniform(share / 2, 1 - share / 2)) < share / 2


GAPS: dict[str, Pattern] = {
    "none": lambda t, rng: (t < 0, t < 0),
    "1% of one, scattered": lambda t, rng: (t < 0, _runs(t, 0.01, 1, rng)),
    "11% of one, scattered": lambda t, rng: (t < 0, _runs(t, 0.11, 1, rng)),
    "30% of one, scattered": lambda t, rng: (t < 0, _runs(t, 0.3, 1, rng)),
    "30% of each, scattered": lambda t, rng: (_runs(t, 0.3, 1, rng), _runs(t, 0.3, 1, rng)),
    "20% of each, in runs of 5": lambda t, rng: (_runs(t, 0.2, 5, rng), _runs(t, 0.2, 5, rng)),
    "30% of each, in a block": lambda t, rng: (_block(t, 0.3, rng), _block(t, 0.3, rng)),
    "two in every seven of one": lambda t, rng: (t < 0, np.arange(len(t)) % 7 < 2),
    "one starts halfway": lambda t, rng: (t < 0, t < 0.5),
    "half of each overlaps": lambda t, rng: (t >= 2 / 3, t < 1 / 3),
    "no overlap, 30% of one": lambda t, rng: (t >= 0.5, (t < 0.5) | _runs(t, 0.3, 1, rng)),
}


def with_pattern(series: Sequence[np.ndarray], gaps: str, rng: np.random.Generator) -> np.ndarray:
    """Return (series, T, D) with the gaps of that name in the first and the last."""
    holed = np.array(series)
    first, last = GAPS[gaps](np.arange(holed.shape[1]) / holed.shape[1], rng)
    holed[0, first] = holed[-1, last] = np.nan
    return holed


def neighbours(
    processes: Sequence[LinearProcess],
    shape: tuple[int, int],
    shared: float,
    gaps: str,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return (T, D) records with gaps, whose innovations share that part of their variance."""
    seed = rng.integers(2**31)  # so that every process is driven by the same weather
    series = [
        np.sqrt(shared) * linear_curves(process, *shape, np.random.default_rng(seed))
        + np.sqrt(1 - shared) * linear_curves(process, *shape, rng)
        for process in processes
    ]
    return with_pattern(series, gaps, rng)


def paper_trial(lengths: tuple[int, int], columns: Columns, rng: np.random.Generator) -> Outcome:
    outcome = {}
    for name, models in columns.items():
        x, y = (scalar_model(i, n, rng) for i, n in zip(models, lengths, strict=True))
        outcome[name] = equal_spectra_unequal(x, y).pvalue <= 0.05
    return outcome


def sample(design: Design, common: int, last: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Draw independent series: the last from model number `last`, and the others from `common`."""
    lengths, dimension, gaps = design
    models = [common] * (len(lengths) - 1) + [last]
    return [
        with_gaps(linear_curves(SCALAR_MODELS[i], n, dimension, rng), gaps, rng)
        for i, n in zip(models, lengths, strict=True)
    ]


def rejection_trial(design: Design, rng: np.random.Generator) -> Outcome:
    outcome = {
        name: equal_spectra_unequal(*sample(design, *models, rng)).pvalue <= 0.05
        for name, models in {"X1": (1, 1), "X2": (2, 2), "X4": (4, 4), "X1 X5": (1, 5)}.items()
    }
    shared = [0.9 * series for series in sample((design[0], design[1], None), 4, 4, rng)]
    weather = linear_curves(SCALAR_MODELS[4], max(design[0]), design[1], rng)
    dependent = [with_gaps(one + weather[-len(one) :], design[2], rng) for one in shared]
    return outcome | {"X4, correlated": equal_spectra_unequal(*dependent).pvalue <= 0.05}


def coverage_trial(design: Design, rng: np.random.Generator) -> Outcome:
    outcome = {}
    for common, last in (1, 5), (3, 5), (1, 2):
        models = (SCALAR_MODELS[common],) * (len(design[0]) - 1) + (SCALAR_MODELS[last],)
        d2, r2 = true_distances(models, design[1])
        result = equal_spectra_unequal(*sample(design, common, last, rng))
        outcome[f"D², X{common} X{last}"] = result.d2_bound() >= d2
        outcome[f"R², X{common} X{last}"] = result.r2_bound() >= r2
    return outcome


def coherence_trial(design: Design, rng: np.random.Generator) -> Outcome:
    outcome = {
        f"X{i}": zero_coherence(*sample(design, i, i, rng)).pvalue <= 0.05 for i in (1, 2, 4)
    }
    x, y = sample((design[0], design[1], None), 1, 1, rng)
    y[: len(x)] = 0.5 * x + np.sqrt(0.75) * y[: len(x)]
    x, y = (with_gaps(series, design[2], rng) for series in (x, y))
    return outcome | {"X1, ρ = 0.5": zero_coherence(x, y).pvalue <= 0.05}


def gaps_size_trial(gaps: str, rng: np.random.Generator) -> Outcome:
    outcome = {}
    for number, shape in (1, (120, 21)), (2, (512, 3)):
        for shared in 0, 0.9:
            pair = neighbours([SCALAR_MODELS[number]] * 2, shape, shared, gaps, rng)
            outcome[f"X{number}, {shared:.0%} shared"] = equal_spectra_unequal(*pair).pvalue <= 0.05
            if number == 2 and not shared and "no overlap" not in gaps:
                outcome["zero coherence"] = zero_coherence(*pair).pvalue <= 0.05
    return outcome


def gaps_distance_trial(gaps: str, rng: np.random.Generator) -> Outcome:
    outcome = {}
    for first, second, shared in (4, 5, 0), (1, 2, 0.9):
        models = SCALAR_MODELS[first], SCALAR_MODELS[second]
        _, r2 = true_distances(models, 3)
        result = equal_spectra_unequal(*neighbours(models, (1024, 3), shared, gaps, rng))
        outcome[f"error, X{first} X{second}"] = result.r2 - r2
        outcome[f"covered, X{first} X{second}"] = result.r2_bound() >= r2
    return outcome


EXPERIMENTS = [
    Experiment(
        table,
        "n₁ = {}, n₂ = {}".format(*lengths),
        partial(paper_trial, lengths, columns),
        dict(zip(columns, published, strict=True)),
        RUNS,
    )
    for table, columns, rows in [
        ("Table 1: size", SAME, TABLE_1),
        ("Table 2: power", DIFFERENT, TABLE_2),
    ]
    for lengths, published in rows.items()
] + [
    Experiment(table, setting, partial(trial, design), runs=RUNS)
    for table, trial, designs in [
        ("Curves, gaps and three series: rejections", rejection_trial, DESIGNS),
        ("Coverage of the 95% bounds", coverage_trial, COMPLETE),
        ("Zero coherence: rejections", coherence_trial, PAIRS),
    ]
    for setting, design in designs.items()
]
EXPERIMENTS += [
    Experiment(table, gaps, partial(trial, gaps), runs=RUNS)
    for table, trial in [("Gaps: size", gaps_size_trial), ("Gaps: R²", gaps_distance_trial)]
    for gaps in GAPS
]
