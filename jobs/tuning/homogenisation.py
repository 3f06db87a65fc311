"""The derivations of the constants of homogenisation, on worlds with planted faults."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logit
from studies.faulty_networks import SPARSE, TUNING, Region
from studies.homogenisation_scores import Trial, mean_scores, score_table, worlds_of

from dfts.stats.homogenisation import cuts, faults, steps
from tuning.sweep import require_attribute

# Each entry is a module, its constant, the regions to score it on, and the values to try.
SWEEPS: list[tuple[ModuleType, str, Sequence[Region], list[object]]] = [
    (faults, "SHRINKAGE", TUNING, [0, 0.3, 0.6, 1]),
    (faults, "STRICT_THRESHOLD", SPARSE, [0.5, 0.7, 0.9]),
    (faults, "INTERVAL_TEMPER", TUNING, [1, 2, 3.5, 5]),
    (cuts, "USUAL_CUTS", TUNING, [1e-9, 1 / 15, 1 / 10]),
    (cuts, "FINAL", TUNING, [cuts.FINAL, replace(cuts.FINAL, rate=1 / 12, caution=1, shortest=12)]),
]


def sweeps(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Yield, for each constant, a table of the scores at each of its values.

    The column `harm` is the error of the annual means in worlds that had no faults.
    """
    for module, name, *_ in SWEEPS:
        require_attribute(module, name)
    for module, name, regions, values in SWEEPS:
        rows = {}
        for value in values:
            with patch.object(module, name, value):
                scores = mean_scores(map(Trial.of, worlds_of(regions, data, seeds)))
                clean = mean_scores(map(Trial.of, worlds_of(regions, data, seeds, faulty=False)))
            rows[f"{name} = {value}"] = scores | {"harm": clean["annual"]}
        yield score_table(rows)


def calibration(data: Path, seeds: Sequence[int]) -> Iterator[str]:
    """Fit the corrections of the faults' probabilities and of the band, and yield both as text.

    The first is a logistic regression. The second is the narrowest band that covers 95% of the
    errors.
    """
    parts = []
    for weights in ((1, 0), (0, 1)):
        with (
            patch.object(faults, "CALIBRATION", (0, 1)),
            patch.multiple(steps, BAND_SPREAD=weights[0], BAND_NOISE=weights[1]),
        ):
            parts.append([Trial.of(world) for world in worlds_of(TUNING, data, seeds)])

    odds = logit(np.concatenate([trial.listed["probability"] for trial in parts[0]]))
    signs = np.concatenate([np.where(trial.listed["real"], 1, -1) for trial in parts[0]])
    line = minimize(lambda line: -log_expit(signs * (line[0] + line[1] * odds)).sum(), [0, 1]).x
    yield f"CALIBRATION: {line.round(2)}, from {len(odds):,} faults; in use {faults.CALIBRATION}"

    missed = np.concatenate([trial.missed for trial in parts[0]])
    spread, noise = (np.concatenate([trial.widths for trial in part]) for part in parts)
    bands = []
    for angle in np.linspace(0.1, np.pi / 2, 30):
        shape = np.hypot(np.cos(angle) * spread, np.sin(angle) * noise)
        factor = np.quantile(missed / shape, 0.95)
        bands.append((factor * shape.mean(), factor * np.cos(angle), factor * np.sin(angle)))
    in_use = steps.BAND_SPREAD, steps.BAND_NOISE
    yield f"BAND_SPREAD, BAND_NOISE: {np.round(min(bands)[1:], 2)}; in use {in_use}"
