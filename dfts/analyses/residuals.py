"""What the spectral stages work on. A break that is left in looks like low-frequency power."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dfts.analyses.breaks.options import SegmentOptions
from dfts.analyses.coordinates import Coordinates
from dfts.declare import Option
from dfts.execution.analysis import ROW, SERIES, Analysis, Result
from dfts.store.schema import per_station

if TYPE_CHECKING:
    from dfts.stats.series import Floats

REMOVED = per_station("removed", "str", "what was taken out before the analysis")
_VALUES_AT_ONCE = 2**17  # so that they stay in the cache


class RemovalOptions(SegmentOptions, total=False):
    remove: Annotated[
        Literal["significant", "always", "all", "mean", "trend"] | None,
        Option(
            None,
            "What to take out before spectral analysis: the break if it is significant at 5%, "
            "the break always, all breaks, the mean alone, or a linear trend. "
            "These breaks are found by the prewhitened test, whatever --method says. "
            "By default significant, or all with --multiple.",
            settle=lambda given, rest: given or ("all" if rest.get("multiple") else "significant"),
        ),
    ]


class Residuals(Analysis):
    """Take the mean, the breaks or a trend out of each station's curves."""

    name = "residuals"
    title = "Preparing for spectral analysis"
    needs = Coordinates
    options: RemovalOptions
    variables = (REMOVED, SERIES)

    @property
    def stage_name(self) -> str:
        return f"residuals-{self.options['remove']}"  # so that no kind outdates another

    @property
    def recipe(self) -> dict[str, Any]:
        remove = self.options["remove"]
        segments_matter = remove == "all" and self.options["min_segment"]
        return super().recipe if segments_matter else {"remove": remove}

    def of_stations(self, stations: Sequence[str], series: "Floats") -> list[Result | Exception]:
        from dfts.stats.breaks.single import significant_breaks

        if self.options["remove"] != "significant":
            return super().of_stations(stations, series)
        results: list[Result | Exception] = []
        step = max(1, _VALUES_AT_ONCE // series[0].size)
        for some in (slice(start, start + step) for start in range(0, len(series), step)):
            try:
                found = zip(series[some], significant_breaks(series[some]), strict=True)
                results += [self._without([k] if k else [], own) for own, k in found]
            except (ValueError, ArithmeticError):  # one of them has to be set aside
                results += super().of_stations(stations[some], series[some])
        return results

    def of_station(self, station: str, series: "Floats") -> Result:
        return self._without(self._breaks(series), series)

    def _without(self, breaks: list[int], series: "Floats") -> Result:
        from dfts.stats.removal import is_rounding_error, remove_steps, remove_trend
        from dfts.stats.series import present

        cycles = self.frame.cycles
        if self.options["remove"] == "trend":
            residual, removed = remove_trend(series), "trend"
        elif breaks:
            dates = cycles.labels(cycles.numbers[present(series)][[k - 1 for k in breaks]])
            removed = f"{'breaks' if len(breaks) > 1 else 'break'} after {' '.join(dates)}"
            residual = remove_steps(series, breaks)
        else:
            residual, removed = remove_steps(series), "mean"
        if is_rounding_error(residual, series, 1e-12):
            raise ValueError(f"constant: nothing varies once the {removed} is removed")
        return {"removed": removed, ROW: residual}

    def _breaks(self, series: "Floats") -> list[int]:
        from dfts.stats import mean_break, multiple_breaks
        from dfts.stats.breaks.single import significant_break
        from dfts.stats.montecarlo import LEVEL

        remove, min_segment = self.options["remove"], self.options["min_segment"]
        if remove in ("mean", "trend"):
            return []
        if remove == "all":
            return multiple_breaks(series, min_segment=min_segment, level=LEVEL).indices
        index = mean_break(series).index if remove == "always" else significant_break(series)
        return [index] if index else []
