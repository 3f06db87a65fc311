"""The checks on options that the statistical tests share, and their common limits."""

from numbers import Integral, Real

import numpy as np

DEFAULT_DRAWS = 999
MAX_DRAWS = 10_000_000
NO_NOISE = "no noise: x repeats a fixed pattern; it needs curves that vary at random"


def require(name: str, value: object, valid: bool, need: str) -> None:
    """Raise a ValueError that says what the option `name` needs to be, unless it is `valid`."""
    if not valid:
        raise ValueError(f"{name} is {value!r}; it needs to be {need}")


def check_count(name: str, value: int, low: int, high: int | None = None) -> None:
    """Raise a ValueError unless the option is a whole number from `low` up to `high`."""
    valid = isinstance(value, Integral) and low <= value and (high is None or value <= high)
    span = f"at least {low}" if high is None else f"{low}…{high}"
    require(name, value, valid, f"a whole number, {span}")


def check_draws(draws: int) -> None:
    """Raise a ValueError unless `draws` is a possible number of bootstrap draws, or 0."""
    valid = isinstance(draws, Integral) and not isinstance(draws, bool) and 0 <= draws <= MAX_DRAWS
    need = f"a whole number up to {MAX_DRAWS:,}, or 0 for the normal approximation"
    require("draws", draws, valid, need)


def check_level(name: str, value: float) -> None:
    """Raise a ValueError unless the option lies strictly between 0 and 1."""
    valid = isinstance(value, Real | np.ndarray) and bool(0 < value < 1)
    require(name, value, valid, "between 0 and 1, as 0.95 is")
