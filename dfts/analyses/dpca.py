"""Each station's dynamic principal components: their filters, scores and reconstruction."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from dfts.analyses.residuals import RemovalOptions, Residuals
from dfts.declare import Option
from dfts.errors import InputError
from dfts.execution.steps import OK, Findings, Result, StationRecord, StationStep
from dfts.phrases import counted
from dfts.store.schema import COMPONENT, Variable, axis, per_station

if TYPE_CHECKING:
    import pandas as pd

    from dfts.stats.series import Floats
    from dfts.store.results import Results

LAG = axis("lag", "int32", "curves by which the filtered curve comes before the score")
_BY_COMPONENT = ("station", COMPONENT.name)
_LARGEST_BYTES = 2**28  # of one station's filters, or of its rebuilt curves
_SHARES = {
    "explained": "share of the variance that the component's scores hold",
    "static_explained": "the same for the ordinary principal component",
    "reconstructed": "share of the variance that the components up to this one rebuild",
    "static_reconstructed": "the same for the ordinary principal components",
    "filter_norm": "squared norm of the filter: near 1 if it dies away within its lags",
}


class DpcaOptions(RemovalOptions, total=False):
    components: Annotated[int, Option(3, "How many dynamic components.", low=1, high=366)]
    filter_lags: Annotated[
        int | None,
        Option(None, "Lags on either side of a filter. By default √T, up to 30.", 0, 1000),
    ]
    reach: Annotated[
        int | None,
        Option(
            None, "The lag at which the lag window ends. By default as suits each station.", 1, 3000
        ),
    ]
    reconstruction: Annotated[
        bool,
        Option(
            True, "Keep the curves as the components rebuild them.", opposite="--no-reconstruction"
        ),
    ]


class Dpca(StationStep):
    """Find each station's dynamic principal components, and rebuild its curves from them."""

    name = "dpca"
    title = "Finding dynamic components"
    needs = Residuals
    options: DpcaOptions
    outputs = ("dpca.csv", "dpca.zarr")
    zarr_columns = (*StationStep.zarr_columns, "removed")
    reads_values = True
    variables = (
        per_station(
            "dynamic_share", "float64", "share of the variance that all components rebuild"
        ),
        per_station("static_share", "float64", "the same for as many ordinary components"),
        per_station("reach", "float64", "the lag at which the lag window ends; 1 is static"),
        *(Variable(name, _BY_COMPONENT, "float64", text) for name, text in _SHARES.items()),
        Variable(
            "filter",
            (*_BY_COMPONENT, "lag", "phase"),
            "float32",
            "the function with which the curve of so many lags before enters the score",
            compressed=False,
        ),
        Variable("score", ("station", "cycle", COMPONENT.name), "float32", "dynamic score", "u"),
        Variable(
            "reconstruction",
            ("station", "cycle", "phase"),
            "float32",
            "the curves as the components rebuild them, with all that was removed put back",
            "u",
            compressed=False,
            when="reconstruction",
            is_level=True,
        ),
    )

    @classmethod
    def options_in_run(cls) -> None:
        """Return None, since its results are larger than the store, and not everyone wants them."""

    @property
    def lags(self) -> int:
        from dfts.stats.dpca import default_lags

        given = self.options["filter_lags"]
        return default_lags(self.frame.cycles.count) if given is None else given

    @property
    def axes(self) -> dict[Variable, Any]:
        count = min(self.options["components"], self.frame.basis.size)
        return super().axes | {
            COMPONENT: range(1, count + 1),
            LAG: range(-self.lags, self.lags + 1),
        }

    def check_options(self) -> None:
        from math import prod

        remedies = {"filter": "lower --components or --filter-lags"}
        for each in self.wanted:
            if (size := 4 * prod(self.shape(each))) > _LARGEST_BYTES:
                raise InputError(
                    f"one station's {each.name} would take {size >> 20} MiB, and the limit is "
                    f"{_LARGEST_BYTES >> 20}; {remedies.get(each.name, 'pass --no-reconstruction')}"
                )

    def of_record(self, record: StationRecord) -> Result:
        from dfts.stats import dynamic_components

        options, basis = self.options, self.frame.basis
        found = dynamic_components(
            record.series, options["components"], lags=self.lags, reach=options["reach"]
        )
        row = {name: getattr(found, name) for name in _SHARES}
        row |= {"filter": basis.evaluate(found.filters), "score": found.scores}
        if options["reconstruction"]:
            removed = self._curves(record) - record.series
            row["reconstruction"] = basis.evaluate(found.reconstruction + removed)
        return row | {
            "dynamic_share": found.reconstructed[-1],
            "static_share": found.static_reconstructed[-1],
            "reach": found.reach,
        }

    def _curves(self, record: StationRecord) -> "Floats":
        """Return a station's coordinates with their mean, breaks and cycles still in."""
        from dfts.curves.projection import project

        def alone() -> Iterator["Floats"]:
            return (chunk[None] for chunk in record.time_chunks())

        return project(alone, self.frame.basis, self.options["min_coverage"]).series[0]

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        usable = table[table["status"] == OK]
        medians = (
            usable[["dynamic_share", "static_share"]].median().to_dict() if len(usable) else {}
        )
        return {"components": results.array("dpca.zarr", COMPONENT.name).shape[0], **medians}

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        stations = counted(findings["analysed"], "station")
        yield f"Dynamic components: found for {stations}."
        if findings["analysed"]:
            where = " at the median station" if findings["analysed"] > 1 else ""
            yield (
                f"With {counted(findings['components'], 'component')} they rebuild "
                f"{findings['dynamic_share']:.1%} of the variance{where}, and static ones "
                f"{findings['static_share']:.1%}."
            )
