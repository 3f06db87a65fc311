"""Whether stations have the same spectrum: one set of them, or many pairs spread over workers."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dfts.analyses.residuals import Residuals
from dfts.analyses.spectra import SmootherOptions
from dfts.declare import Option
from dfts.errors import InputError
from dfts.execution.steps import Step
from dfts.store.schema import PAIR_BELOW_ZERO, SEASONS, Variable, axis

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
_DATE = r"\d{4}(?:-\d\d(?:-\d\d)?)?"
_PERIOD = re.compile(rf"({_DATE})(?:-|\.\.|:|/)({_DATE})")
OF_A_PAIR = (
    Variable("station", _PAIR, "str", "the first of the pair"),
    Variable("other", _PAIR, "str", "the second of the pair"),
    Variable("status", _PAIR, "str", "ok, or why they could not be compared"),
)
COHERENCE_P = Variable(
    "coherence_p", _PAIR, "float64", "p-value of the hypothesis that they are uncorrelated"
)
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
    Variable("cv_bandwidth", ("candidate",), "float64", "a bandwidth that was tried"),
    Variable("cv", ("candidate",), "float64", "its Whittle criterion, up to a constant"),
)


def _parts(given: Any) -> list[str]:
    """Return a list, or a text with commas, as a list of two different words or more."""
    parts = [
        str(each).strip().lower()
        for each in (given.split(",") if isinstance(given, str) else given)
    ]
    if not 2 <= len(set(parts)) == len(parts):
        raise ValueError("it needs two different ones or more, with commas between them")
    return parts


def _periods(given: Any, options: Mapping[str, Any]) -> list[str] | None:
    """Return periods such as 1901-1950 or 2019-03..2019-06 in the second of these forms."""
    if given is None:
        return None
    found = [_PERIOD.fullmatch(part) for part in _parts(given)]
    if not all(match and match[1] <= f"{match[2]}~" for match in found):
        raise ValueError("it needs periods like 1901-1950,1951-2000 or 2019-01..2019-06,2020..2020")
    return [f"{match[1]}..{match[2]}" for match in found if match]


def _seasons(given: Any, options: Mapping[str, Any]) -> list[str] | None:
    if given is not None and options["periods"]:
        raise ValueError("give --periods or --seasons, but not both")
    if given is not None and not set(_parts(given)) <= set(SEASONS):
        raise ValueError(f"it needs two or more of {', '.join(SEASONS)}")
    return given and _parts(given)


def _of_dependent(value: Any, options: Mapping[str, Any]) -> Any:
    if value and options["test"] != "dependent":
        raise ValueError("it needs --test dependent")
    return value


class CompareOptions(SmootherOptions, total=False):
    periods: Annotated[
        str | list[str] | None,
        Option(
            None, "Compare periods of one station, such as 1901-1950,1951-2000.", validate=_periods
        ),
    ]
    seasons: Annotated[
        str | list[str] | None,
        Option(None, "Compare seasons of one station, such as djf,jja.", validate=_seasons),
    ]
    test: Annotated[
        Literal["operators", "dependent", "unequal"] | None,
        Option(None, "Make this test alone. By default those that fit the stations."),
    ]
    r2_threshold: Annotated[
        float | None, Option(None, "Also test whether the distance R² is below this.", 1e-9, 1)
    ]
    m2_threshold: Annotated[
        float | None,
        Option(
            None, "Also test whether the distance M² is below this.", 1e-9, validate=_of_dependent
        ),
    ]
    standardise: Annotated[
        bool,
        Option(
            False, "Compare the autocorrelations, whatever the variances.", validate=_of_dependent
        ),
    ]
    restudentise: Annotated[
        bool,
        Option(
            True, "Studentise each draw of the operators' test anew.", opposite="--no-restudentise"
        ),
    ]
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
        *OF_A_PAIR,
        Variable(
            "p_value", _PAIR, "float64", "p-value of equal spectra, by Bonferroni over the tests"
        ),
        Variable("q_value", _PAIR, "float64", "Benjamini-Hochberg q-value across the pairs"),
        COHERENCE_P,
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
        Variable("d2", _PAIR, "float64", "the same distance in the data's units", "u⁴"),
        Variable("d2_bound", _PAIR, "float64", "95% upper confidence bound on d2", "u⁴"),
        Variable("m2_bound", _PAIR, "float64", "95% upper confidence bound on the distance M²"),
        *(
            Variable(
                f"{name}_similarity_p",
                _PAIR,
                "float64",
                f"p-value: small if {name} is below its threshold",
                when=f"{name}_threshold",
            )
            for name in ("r2", "m2")
        ),
    )

    @classmethod
    def options_in_run(cls) -> None:
        """Return None, since it needs to be told which stations to compare."""

    @property
    def wanted(self) -> list[Variable]:
        return [each for each in self.variables if each.is_wanted(self.options)]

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
            options["test"],
            standardize=options["standardise"],
            restudentize=options["restudentise"],
            smoother=options["smoother"],
            bandwidth=options["smoothing"],
            draws=options["draws"],
            rng=stream(options["seed"], *sorted(stations)),
        )

    def numbers(self, comparison: "Comparison") -> dict[str, float]:
        """Return a comparison's p-value, and the distances that its tests estimate."""
        found = {"p_value": comparison.pvalue, "coherence_p": comparison.coherence_p}
        if unequal := comparison.results.get("unequal"):
            found |= {"r2": unequal.r2, "r2_bound": unequal.r2_bound()}
            found |= {"d2": unequal.d2, "d2_bound": unequal.d2_bound()}
            if threshold := self.options["r2_threshold"]:
                found["r2_similarity_p"] = unequal.similarity_pvalue(threshold)
        if dependent := comparison.results.get("dependent"):
            found["m2_bound"] = dependent.m2_bound()
            if threshold := self.options["m2_threshold"]:
                found["m2_similarity_p"] = dependent.similarity_pvalue(threshold)
        return found
