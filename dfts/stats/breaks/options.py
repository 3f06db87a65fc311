"""The options of the break test, checked once for a whole block of series."""

from dataclasses import dataclass
from numbers import Real

from dfts.stats.breaks.designs import Design, design_of
from dfts.stats.breaks.long_run import LAG_WINDOWS, LagBandwidth
from dfts.stats.checks import MAX_DRAWS, check_count, check_level, require

METHODS = ("prewhitened", "bartlett", "bootstrap", "fpca", "aligned", "combined", "blocks")
WINDOWS = tuple(LAG_WINDOWS)


@dataclass(frozen=True)
class BreakTestOptions:
    """The checked options of the test for one break. `mean_break` says what each one means."""

    method: str
    window: str = "bartlett"
    bandwidth: LagBandwidth = None
    conservative: bool = False
    confidence: float = 0.95
    draws: int | None = None
    explained: float = 0.85
    run_length: int = 1  # the days of which each curve is the mean

    @property
    def design(self) -> Design:
        return design_of(self.method, self.run_length)

    @property
    def uses_window(self) -> bool:
        return self.method in ("bartlett", "fpca", "aligned")

    def __post_init__(self) -> None:
        require("method", self.method, self.method in METHODS, f"one of {', '.join(METHODS)}")
        require("window", self.window, self.window in WINDOWS, f"one of {', '.join(WINDOWS)}")
        if self.bandwidth not in (None, "plug-in"):
            valid = 0 < _number(self.bandwidth) < float("inf")
            require("bandwidth", self.bandwidth, valid, 'a positive number of lags, or "plug-in"')
        check_level("confidence", self.confidence)
        require("explained", self.explained, 0 < _number(self.explained) <= 1, "above 0, up to 1")
        if self.draws is not None:
            check_count("draws", self.draws, 1, MAX_DRAWS)
        if not self.uses_window and (self.window != "bartlett" or self.bandwidth is not None):
            raise ValueError(
                f"method {self.method} has no window or bandwidth; "
                "they need method bartlett, fpca or aligned"
            )


def _number(value: object) -> float:
    """Return the value as a float, or NaN, which fails every comparison, if it is not a number."""
    return float(value) if isinstance(value, Real) else float("nan")
