"""Each station's DFT and smoothed spectral density operator, on frequencies common to all."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dfts.analyses.coordinates import LEFT_OUT, WEEKLY_P, WEEKLY_SHARE
from dfts.analyses.residuals import RemovalOptions, Residuals
from dfts.declare import Option, positive_or
from dfts.errors import InputError
from dfts.execution.steps import Findings, Result, StationStep
from dfts.phrases import counted
from dfts.store.schema import COMPONENT, FREQUENCY, Variable, axis, per_station

if TYPE_CHECKING:
    from dfts.stats.series import Floats

LEADING = 5
_LARGEST_OPERATOR_BYTES = 2**28

N_USED = per_station("n_used", "int64", "curves in the longest span with at most 10% missing")
FOURIER = axis("fourier_frequency", "float64", "Fourier frequency, per cycle", "radian")
COLUMN = axis("column", "int32", "basis function, from 0")


class SmoothingOptions(RemovalOptions, total=False):
    smoothing: Annotated[
        str | float | None,
        Option(
            None,
            "The spectral bandwidth: a number up to 1, or cv. By default T^(-1/5).",
            validate=positive_or("cv"),
        ),
    ]


class SpectraOptions(SmoothingOptions, total=False):
    frequencies: Annotated[int, Option(33, "How many frequencies, from 0 to pi.", low=2, high=4097)]
    smoother: Annotated[Literal["quadratic", "parzen"], Option("quadratic", "The spectral window.")]


class Spectra(StationStep):
    """Compute each station's DFT and spectral density operator."""

    name = "spectra"
    title = "Estimating spectra"
    needs = Residuals
    options: SpectraOptions
    outputs = ("spectra.zarr",)
    zarr_columns = (
        *StationStep.zarr_columns,
        "n_used",
        "removed",
        *(each.name for each in (WEEKLY_P, WEEKLY_SHARE, LEFT_OUT)),
    )
    variables = (
        N_USED,
        per_station("bandwidth", "float64", "the smoother's bandwidth"),
        Variable(
            "dft",
            ("station", "fourier_frequency", "coordinate"),
            "complex64",
            "discrete Fourier transform, with time counted from the first curve used",
            "u",
            compressed=False,
        ),
        Variable(
            "operator",
            ("station", "frequency", "coordinate", "column"),
            "complex64",
            "smoothed spectral density operator",
            "u²",
            compressed=False,
        ),
        Variable("trace", ("station", "frequency"), "float64", "trace of the operator", "u²"),
        Variable(
            "eigenvalues",
            ("station", "frequency", "component"),
            "float64",
            "leading eigenvalues",
            "u²",
        ),
    )

    def check_options(self) -> None:
        size = 8 * self.options["frequencies"] * self.frame.basis.size**2
        if size > _LARGEST_OPERATOR_BYTES:
            raise InputError(
                f"one station's operators would take {size >> 20} MiB, and the limit is "
                f"{_LARGEST_OPERATOR_BYTES >> 20}; lower --frequencies, or take a smaller --basis"
            )

    @property
    def axes(self) -> dict[Variable, Any]:
        from dfts.stats.fourier import fourier_frequencies
        from dfts.stats.spectrum import even_frequencies

        length, dimension = self.frame.cycles.count, self.frame.basis.size
        return super().axes | {
            FREQUENCY: even_frequencies(self.options["frequencies"]),
            FOURIER: fourier_frequencies(length)[: length // 2 + 1],
            COLUMN: range(dimension),
            COMPONENT: range(1, min(LEADING, dimension) + 1),
        }

    def of_station(self, station: str, series: "Floats") -> Result:
        from dfts.stats.spectrum import estimate_spectrum

        options = self.options
        found = estimate_spectrum(
            series, options["frequencies"], options["smoother"], options["smoothing"]
        )
        return vars(found) | {"eigenvalues": found.eigenvalues[:, :LEADING]}

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        yield f"Spectra: estimated for {counted(findings['analysed'], 'station')}."
