"""The price of the search for several breaks, the covariance norm, and the composite."""

from functools import partial

import numpy as np
from studies.levels import SD, TROUBLES, lively_winters, neighbourhood

from dfts.simulate.network_models import (
    CURVES,
    DECAYS,
    DIMENSION,
    autoregression,
    lone_stations,
    random_shift,
)
from dfts.stats import covariance_break, mean_break, multiple_breaks
from dfts.stats.montecarlo import LEVEL
from dfts.stats.multiple_breaks import composite as panel
from dfts.stats.multiple_breaks import covariance
from dfts.stats.multiple_breaks import search as pruning
from dfts.stats.multiple_breaks.composite import less_composite
from dfts.stats.series import Floats
from tuning.sweep import MOST_POWER, Constant, Measurement, Trial

_STEEP: Floats = 1 / 3 ** np.arange(DIMENSION, dtype=float)
_NEAR = 3


def _false_break(sd: Floats | None, rng: np.random.Generator) -> Measurement:
    x = lively_winters(rng) if sd is None else autoregression(rng, 1, sd)[0]
    return lambda: bool(multiple_breaks(x).breaks)


def _share_found(breaks: int, rng: np.random.Generator) -> Measurement:
    network = lone_stations(rng, 1, _STEEP, breaks)

    def share() -> float:
        found = multiple_breaks(network.series[0]).indices
        return sum(any(abs(k - at) <= _NEAR for at in found) for k in network.steps[0]) / breaks

    return share


def _covariance_changed(
    decay: str, directions: int, growth: float, rng: np.random.Generator
) -> Measurement:
    x = autoregression(rng, 1, DECAYS[decay])[0]
    x[CURVES // 2 :, :directions] *= growth**0.5
    return lambda: covariance_break(x).pvalue <= LEVEL


def _flagged(trouble: str, step: float, rng: np.random.Generator) -> Measurement:
    x, members = neighbourhood(rng)
    TROUBLES[trouble](rng, members)
    x[50:] += step * random_shift(rng, SD)
    return lambda: mean_break(less_composite(x, members)).pvalue <= LEVEL


_CLEAN: dict[str, Trial] = {
    "1/l": partial(_false_break, DECAYS["1/l"]),
    "3^(−l)": partial(_false_break, _STEEP),
}
_FOUND: dict[str, Trial] = {"3^(−l), three breaks": partial(_share_found, 3)}

CONSTANTS = {
    "whole_record": Constant(
        pruning,
        "_WHOLE_RECORD",
        MOST_POWER.format("The factor on the p-value of the whole record"),
        (1, 1.5, 2, 3, 4),
        _CLEAN,
        {"3^(−l), one break": partial(_share_found, 1)},
    ),
    "part": Constant(
        pruning,
        "_PART",
        MOST_POWER.format("The factor on the p-value of a part, per (n/length)²"),
        (1, 2, 4, 8, 16),
        _CLEAN,
        _FOUND,
    ),
    "chance": Constant(
        pruning,
        "_CHANCE",
        MOST_POWER.format("The allowance for chance in a stretch's variance"),
        (0, 3, 10, 30, np.inf),
        _CLEAN | {"lively winters": partial(_false_break, None)},
        _FOUND,
        runs=600,
    ),
    "scale_share": Constant(
        covariance,
        "_SCALE_SHARE",
        MOST_POWER.format("The weight of the common scale in the covariance norm"),
        (0, 0.1, 0.2, 0.4, 1, 3),
        {decay: partial(_covariance_changed, decay, 0, 1) for decay in ("flat", "1/l")},
        {
            "1/l, all variances × 1.3": partial(_covariance_changed, "1/l", DIMENSION, 1.3),
            "1/l, the first × 3": partial(_covariance_changed, "1/l", 1, 3),
        },
        runs=300,
    ),
    "benefit_of_doubt": Constant(
        panel,
        "_BENEFIT_OF_DOUBT",
        MOST_POWER.format("The factor on the threshold for splitting the station itself"),
        (1, 2, 3, 5, 10),
        {name: partial(_flagged, name, 0) for name in ("unlinked", "all break", "two break alike")},
        {f"{name}, own step": partial(_flagged, name, 0.25) for name in ("staggered", "all break")},
        runs=600,
    ),
}
