"""How closely two stations move together at each frequency, for one pair or for many."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dfts.analyses.compare import COHERENCE_P, OF_A_PAIR
from dfts.analyses.residuals import Residuals
from dfts.analyses.spectra import FrequencyOptions
from dfts.errors import InputError
from dfts.execution.steps import OK, ROW, Step, Workspace
from dfts.store.schema import FREQUENCY, Variable, described

if TYPE_CHECKING:
    import xarray as xr

    from dfts.analyses.pairs import Outcome, Pair
    from dfts.stats.series import Floats
    from dfts.store.location import Location

_PAIR, _BY_FREQUENCY = ("pair",), ("pair", "frequency")
_OUTCOMES = "outcomes.json"


class Coherence(Step):
    """Estimate the squared coherence and the phase lag of two stations, by frequency."""

    name = "coherence"
    title = "Estimating coherence"
    needs = Residuals
    options: FrequencyOptions
    outputs = ("coherence.csv", "coherence_pairs.csv")
    variables = (
        *OF_A_PAIR,
        Variable("n_used", _PAIR, "float64", "times at which both have a curve"),
        Variable("mean_coherence", _PAIR, "float64", "squared coherence, over all frequencies"),
        Variable("lag", _PAIR, "float64", "curves by which the second lags; 0 if none is shown"),
        COHERENCE_P,
        Variable("coherence_q", _PAIR, "float64", "Benjamini-Hochberg q-value across the pairs"),
        Variable("coherence", _BY_FREQUENCY, "float64", "squared coherence, from 0 to 1"),
        Variable("null_bound", _BY_FREQUENCY, "float64", "95% bound if they are independent"),
        Variable("phase_lag", _BY_FREQUENCY, "float64", "angle by which the second lags", "radian"),
    )

    @classmethod
    def options_in_run(cls) -> None:
        """Return None, since it needs to be told the stations."""

    def of_pair(self, stations: Sequence[str], series: "Floats") -> "Outcome":
        """Return a pair's numbers, in a form that JSON can hold."""
        from dfts.stats import coherence
        from dfts.stats.comparison.combined import correlation_pvalue

        options, (first, second) = self.options, series
        bandwidth: Any = options["smoothing"]
        found = coherence(first, second, bandwidth, frequencies=options["frequencies"])
        return {
            "n_used": found.n_curves,
            "mean_coherence": float(found.coherence.mean()),
            "lag": found.lag,
            "coherence_p": correlation_pvalue(series),
            "coherence": found.coherence.tolist(),
            "null_bound": found.bound.tolist(),
            "phase_lag": found.phase_lag.tolist(),
        }

    def as_dataset(self, pairs: Sequence["Pair"], outcomes: Sequence["Outcome"]) -> "xr.Dataset":
        """Return the pairs' outcomes, with blanks for those that were set aside."""
        import numpy as np
        import xarray as xr

        from dfts.stats.montecarlo import qvalues
        from dfts.stats.spectrum import even_frequencies

        frequencies = even_frequencies(self.options["frequencies"])
        rows = [o | {"station": a, "other": b} for o, (a, b) in zip(outcomes, pairs, strict=True)]
        found = xr.Dataset(coords={FREQUENCY.name: frequencies}, attrs=self.frame.attributes)
        for each in self.variables:
            blank = each.fill if each.is_column else frequencies * np.nan
            values = [row.get(each.name, blank) for row in rows]
            found[each.name] = each.dims, np.array(values, each.array_type)
        found["coherence_q"][:] = qvalues(found["coherence_p"].to_numpy())
        return described(found, [*self.variables, FREQUENCY], self.frame.attributes_of)


def coherence_of_two(archive: "xr.Dataset", stations: Sequence[str], options: Any) -> "xr.Dataset":
    """Return the coherence of two stations, as that of a list with one pair."""
    from dfts.analyses.pairs import residuals_of, stations_named

    if len(set(stations)) != 2 or len(stations) != 2:
        raise InputError("name two different stations, or give --pairs")
    residuals, block = residuals_of(stations_named(archive, stations), options)
    step, pair = Coherence(residuals.frame, options), (stations[0], stations[1])
    try:
        return step.as_dataset([pair], [{"status": OK, **step.of_pair(stations, block[ROW])}])
    except ValueError as error:
        raise InputError(f"{' and '.join(stations)} cannot be compared: {error}") from error


def coherence_of_pairs(step: Coherence, work: Workspace, pairs: Sequence["Pair"]) -> "xr.Dataset":
    """Return the coherence of every pair. One that cannot be compared says why in its status."""
    from dfts.analyses.pairs import outcomes_of
    from dfts.store.location import fingerprint

    residuals, recipe = work.inputs[Residuals], step.stage_recipe | {"pairs": fingerprint(pairs)}
    stage = work.folder.stage(step.name, recipe, step.outputs, [residuals.stage], step.title)
    if not stage.finished:
        (stage.work / _OUTCOMES).write_json(outcomes_of(stage, residuals, pairs, step.of_pair))
    found = step.as_dataset(pairs, (stage.work / _OUTCOMES).read_json())
    if not stage.finished:
        write_coherence(work.folder.location, found)
        stage.finish({"period": step.frame.cycles.period})
    return found


def write_coherence(folder: "Location", found: "xr.Dataset") -> None:
    """Write a table with a row for each pair and frequency, and one with a row for each pair."""
    from dfts.store.tables import presented, write_table

    columns = [each.name for each in Coherence.variables if each.is_column]
    others = ["station", "other", *(str(name) for name in found if name not in columns)]
    done = found.isel(pair=(found["status"] == OK).to_numpy())
    by_frequency = done[others].to_dataframe(_BY_FREQUENCY).reset_index(FREQUENCY.name)
    by_frequency = by_frequency[[*others[:2], FREQUENCY.name, *others[2:]]]
    for name, table in zip(
        Coherence.outputs, (by_frequency, found[columns].to_dataframe()), strict=True
    ):
        write_table(folder / name, presented(table.reset_index(drop=True)))
