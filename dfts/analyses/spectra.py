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
LAG = axis("lag", "int32", "curves between the two that are correlated")
CANDIDATE = axis("candidate", "int32", "number of a bandwidth that was tried, from 1")


class SmoothingOptions(RemovalOptions, total=False):
    smoothing: Annotated[
        str | float | None,
        Option(
            None,
            "The spectral bandwidth: a number up to 1, or cv. By default T^(-1/5).",
            validate=positive_or("cv"),
        ),
    ]


class FrequencyOptions(SmoothingOptions, total=False):
    frequencies: Annotated[int, Option(33, "How many frequencies, from 0 to pi.", low=2, high=4097)]


class SmootherOptions(SmoothingOptions, total=False):
    smoother: Annotated[Literal["quadratic", "parzen"], Option("quadratic", "The spectral window.")]


class SpectraOptions(FrequencyOptions, SmootherOptions, total=False):
    acf_lags: Annotated[int, Option(20, "Lags of the functional autocorrelation.", 1, 1000)]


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
        *(
            Variable(
                f"trace_{end}",
                ("station", "frequency"),
                "float64",
                f"{which} end of its 95% band",
                "u²",
            )
            for end, which in (("low", "lower"), ("high", "upper"))
        ),
        Variable("autocorrelation", ("station", "lag"), "float32", "functional autocorrelation"),
        Variable(
            "white_noise_bound", ("station", "lag"), "float32", "its 95% bound for white noise"
        ),
        *(
            Variable(name, ("station", "candidate"), "float64", description, when="smoothing cv")
            for name, description in {
                "cv_bandwidth": "a bandwidth that was tried",
                "cv": "its leave-one-out Whittle criterion",
            }.items()
        ),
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
        from dfts.stats.comparison.smoothing import CANDIDATES
        from dfts.stats.fourier import fourier_frequencies
        from dfts.stats.spectrum import even_frequencies

        length, dimension = self.frame.cycles.count, self.frame.basis.size
        return super().axes | {
            FREQUENCY: even_frequencies(self.options["frequencies"]),
            FOURIER: fourier_frequencies(length)[: length // 2 + 1],
            COLUMN: range(dimension),
            COMPONENT: range(1, min(LEADING, dimension) + 1),
            LAG: range(1, self.options["acf_lags"] + 1),
            CANDIDATE: range(1, CANDIDATES + 1),
        }

    def of_station(self, station: str, series: "Floats") -> Result:

        from dfts.stats.spectral_bands import autocorrelation, trace_band
        from dfts.stats.spectrum import estimate_spectrum

        options = self.options
        found = estimate_spectrum(
            series, options["frequencies"], options["smoother"], options["smoothing"]
        )
        low, high = trace_band(series, found.trace)
        lagged = autocorrelation(series, options["acf_lags"])
        return {name: value for name, value in vars(found).items() if value is not None} | {
            "eigenvalues": found.eigenvalues[:, :LEADING],
            "trace_low": low,
            "trace_high": high,
            "autocorrelation": lagged.autocorrelation,
            "white_noise_bound": lagged.bound,
        }

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        yield f"Spectra: estimated for {counted(findings['analysed'], 'station')}."
