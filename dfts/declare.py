"""How an option is declared: as a key of a TypedDict, annotated with an `Option`.

The class is then the type of a function's keywords, and `dfts.options` makes the flags, the
defaults and the checks from it.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

# Takes a value and all the options, and returns the value to use. A ValueError says what it needs.
Validate = Callable[[Any, Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Option:
    """An option's default, its help, and the checks on its value."""

    default: Any
    help: str
    low: float | None = None
    high: float | None = None
    validate: Validate | None = None
    metavar: str | None = None
    alias: str | None = None  # a second flag, on commands where no other option has it
    opposite: str | None = None  # the flag for False, where the default is neither


def defaults_of(group: type) -> dict[str, Any]:
    """Return the default of each option that a TypedDict declares."""
    return {name: hint.__metadata__[0].default for name, hint in group.__annotations__.items()}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def years_of_baseline(given: Any) -> tuple[int, int]:
    """Return the first and the last year of a baseline, given as 1991-2020 or as two years."""
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    years = re.fullmatch(r"(\d{1,4}) ?[-–:] ?(\d{1,4})", text)
    if not years or int(years[1]) > int(years[2]):
        raise ValueError("it needs to be the first and the last year, such as 1991-2020")
    return int(years[1]), int(years[2])


def positive_or(word: str) -> Validate:
    """Return the check of a bandwidth, which is None, a positive number or the name of a rule."""

    def validate(value: Any, options: Mapping[str, Any]) -> Any:
        if value in (None, word):
            return value
        try:
            if 0 < float(value) < float("inf"):
                return float(value)
        except ValueError:
            pass
        raise ValueError(f"it needs to be a positive number or {word}")

    return validate
