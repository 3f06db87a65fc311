"""Whether stations have the same spectrum: one set of them, or many pairs spread over workers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from dfts.analyses.residuals import Residuals
from dfts.analyses.spectra import SmoothingOptions
from dfts.declare import Option
from dfts.errors import InputError
from dfts.execution.steps import Step
from dfts.store.schema import PAIR_BELOW_ZERO, Variable, axis

if TYPE_CHECKING:
    from dfts.stats.comparison.combined import Comparison
    from dfts.stats.series import Floats

ASSUMPTIONS = {
    "operators": "whole curves; needs stationary stations that are independent of each other",
    "dependent": "one number a curve, at common times; needs stationary stations, which may be "
    "correlated",
    "unequal": "whole curves, records of any lengths; needs stationary stations, which may be "
    "correlated",
}
_PAIR, _TEST = ("pair",), ("test",)
# What a comparison of one set of stations has, besides the numbers of a pair.
OF_A_SET = (
    Variable("spectrum", ("station", "frequency"), "float64", "trace of the operator", "u²"),
    Variable("share", ("frequency",), "float64", "share of the operators' squared difference"),
    axis("test", "str", "test of equal spectra"),
    Variable("statistic", _TEST, "float64", "the test's statistic"),
    Variable("test_p", _TEST, "float64", "the test's p-value"),
    Variable("n_used", _TEST, "int64", "curves that the test used, of the shortest record"),
    Variable("assumptions", _TEST, "str", "what the test compares, and what it needs"),
    Variable("skipped", _TEST, "str", "why the test was not made; empty if it was"),
    axis("q2_frequency", "float64", "frequency, per cycle", "radian"),
    Variable(
        "q2",
        ("station", "q2_frequency"),
        "float64",
        "squared relative departure from the mean spectrum",
    ),
    Variable("q2_bound", (), "float64", "95% bound on q2 if the spectra are equal"),
)


class CompareOptions(SmoothingOptions, total=False):
    draws: Annotated[int, Option(999, "Bootstrap draws.", low=19, high=1_000_000)]
    coordinate: Annotated[
        int | None,
        Option(None, "Test this coordinate, from 0, in place of the curves' means.", low=0),
    ]


class Compare(Step):
    """Test whether stations have the same spectrum, with the tests that fit them."""

    name = "compare"
    title = "Comparing stations"
    needs = Residuals
    options: CompareOptions
    outputs = ("comparisons.csv",)
    draws_at_random = True
    variables = (
        Variable("station", _PAIR, "str", "the first of the pair"),
        Variable("other", _PAIR, "str", "the second of the pair"),
        Variable("status", _PAIR, "str", "ok, or why they could not be compared"),
        Variable(
            "p_value", _PAIR, "float64", "p-value of equal spectra, by Bonferroni over the tests"
        ),
        Variable("q_value", _PAIR, "float64", "Benjamini-Hochberg q-value across the pairs"),
        Variable(
            "coherence_p", _PAIR, "float64", "p-value of the hypothesis that they are uncorrelated"
        ),
        *(
            Variable(f"{test}_p", _PAIR, "float64", f"p-value on {how}")
            for test, how in ASSUMPTIONS.items()
        ),
        Variable(
            "r2",
            _PAIR,
            "float64",
            "squared spectral distance, from 0 to 1",
            if_negative=PAIR_BELOW_ZERO,
        ),
        Variable(
            "r2_bound",
            _PAIR,
            "float64",
            "95% upper confidence bound on r2",
        ),
    )

    @classmethod
    def options_in_run(cls) -> None:
        """Return None, since it needs to be told which stations to compare."""

    def check_options(self) -> None:
        basis, chosen = self.frame.basis, self.options["coordinate"]
        if (chosen or 0) >= basis.size:
            raise InputError(
                f"--coordinate is {chosen}; the basis {basis} has coordinates 0 to {basis.size - 1}"
            )

    def together(self, stations: Sequence[str], series: "Floats") -> "Comparison":
        """Compare the (station, cycle, D) series. Raises ValueError if no test can be made."""
        from dfts.stats.comparison.combined import compare_spectra
        from dfts.stats.comparison.gaps import as_record
        from dfts.stats.montecarlo import stream

        for station, record in zip(stations, series, strict=True):
            as_record(record, station)
        options, chosen = self.options, self.options["coordinate"]
        return compare_spectra(
            series,
            self.frame.basis.level(series) if chosen is None else series[:, :, chosen],
            bandwidth=options["smoothing"],
            draws=options["draws"],
            rng=stream(options["seed"], *sorted(stations)),
        )
