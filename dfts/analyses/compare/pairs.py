"""Many pairs of stations, spread over the workers."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from dfts.analyses.compare import Compare
from dfts.analyses.pairs import Outcome, Pair, outcomes_of
from dfts.analyses.residuals import Residuals
from dfts.execution.steps import Workspace
from dfts.stats.montecarlo import qvalues
from dfts.stats.series import Floats
from dfts.store.location import fingerprint
from dfts.store.schema import described
from dfts.store.tables import presented, read_table, write_table

_UNROUNDED = "unrounded.csv"


def compare_pairs(step: Compare, work: Workspace, pairs: Sequence[Pair]) -> xr.Dataset:
    """Return a row for every pair. One that cannot be compared says why in its status."""
    residuals, file = work.inputs[Residuals], work.folder.location / step.outputs[0]
    recipe = step.stage_recipe | {"pairs": fingerprint(pairs)}
    stage = work.folder.stage(step.name, recipe, step.outputs, [residuals.stage], step.title)
    if not stage.finished:
        outcomes = outcomes_of(stage, residuals, pairs, partial(_compared, step))
        table = pd.DataFrame(outcomes, columns=[variable.name for variable in step.wanted])
        table[["station", "other"]] = pairs
        table["q_value"] = qvalues(table["p_value"].to_numpy(float))
        write_table(stage.work / _UNROUNDED, table)
        write_table(file, presented(table, variables=step.wanted))
        stage.finish()
    table = read_table(stage.work / _UNROUNDED, ["station", "other", "status"])
    columns = {name: ("pair", np.asarray(column)) for name, column in table.items()}
    compared = xr.Dataset(columns, attrs=step.frame.attributes)
    return described(compared, Compare.variables, step.frame.attributes_of)


def _compared(step: Compare, stations: list[str], series: Floats) -> Outcome:
    # A bootstrap's draws depend on the order of the series, so that order is fixed.
    comparison = step.together(sorted(stations), series[np.argsort(stations)])
    tests = {f"{name}_p": result.pvalue for name, result in comparison.results.items()}
    return tests | step.numbers(comparison)
