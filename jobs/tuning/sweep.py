"""Try each value of a constant on the same data sets, and choose among them by one rule.

A value *holds* if no error rate is over two standard errors above 5%. Of those that hold, the rule
picks the best mean score, and any within two standard errors of it; without scores, the smallest.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from types import ModuleType
from unittest.mock import patch

import numpy as np
from studies.markdown import markdown_table

from dfts.stats.montecarlo import LEVEL, stream
from dfts.stats.series import Floats

MOST_POWER = "{}: the most power, among values that hold the 5% level in every model."

# A trial draws one data set, and returns the measurement to repeat on it under each value.
Measurement = Callable[[], float]
Trial = Callable[[np.random.Generator], Measurement]


def require_attribute(module: ModuleType, name: str) -> None:
    """Refuse a constant that dfts no longer has, before any time is spent on simulation."""
    if not hasattr(module, name):
        raise AttributeError(f"{module.__name__} has no {name}; give jobs/tuning its new name")


@dataclass(frozen=True)
class Literal:
    """A number written inside a function, which only a stand-in for that function can vary."""

    in_use: float
    stand_in: Callable[..., object]  # takes the number, then the function's own arguments


@dataclass(frozen=True)
class Constant:
    """A tuned constant of dfts, with the values to try and the models to try them on.

    `attribute` of `module` is the constant itself, or the function that contains the `literal`. The
    trials in `errors` measure rates that must not exceed 5%, and those in `scores` measure what
    should be large. A trial's name seeds its data sets.
    """

    module: ModuleType
    attribute: str
    criterion: str
    candidates: tuple[float, ...]
    errors: Mapping[str, Trial] = field(default_factory=dict)
    scores: Mapping[str, Trial] = field(default_factory=dict)
    literal: Literal | None = None
    runs: int = 1000

    def __post_init__(self) -> None:
        require_attribute(self.module, self.attribute)

    @property
    def in_use(self) -> float:
        return self.literal.in_use if self.literal else getattr(self.module, self.attribute)

    def measure(self, measurement: Measurement, value: float) -> float:
        """Take the measurement while the constant has this value."""
        replacement = partial(self.literal.stand_in, value) if self.literal else value
        with patch.object(self.module, self.attribute, replacement):
            return float(measurement())

    def sweep(self, runs: int, seed: int = 0) -> "Sweep":
        """Measure every candidate, and the value in use, on `runs` data sets of each model."""
        values = sorted({*self.candidates, self.in_use})

        def repeat(model: str, trial: Trial) -> Floats:
            drawn = (trial(stream(seed, model, run)) for run in range(runs))
            return np.array([[self.measure(each, value) for value in values] for each in drawn])

        errors, scores = (
            {model: repeat(model, trial) for model, trial in trials.items()}
            for trials in (self.errors, self.scores)
        )
        return Sweep(np.array(values, float), self.in_use, runs, errors, scores)


@dataclass(frozen=True)
class Sweep:
    """The measurements of a constant. `errors` and `scores` hold a (run, value) array a model."""

    values: Floats
    in_use: float
    runs: int
    errors: Mapping[str, Floats]
    scores: Mapping[str, Floats]

    @property
    def worst_errors(self) -> Floats:
        rates = [errors.mean(axis=0) for errors in self.errors.values()]
        return np.max([np.zeros_like(self.values), *rates], axis=0)

    @property
    def error_limit(self) -> float:
        return LEVEL + 2 * (LEVEL * (1 - LEVEL) / self.runs) ** 0.5

    def picked(self) -> list[float]:
        """Return the best value, then those that the runs cannot tell from it, if any holds."""
        holds = self.worst_errors <= self.error_limit
        if not self.scores or not holds.any():
            return self.values[holds][:1].tolist()
        scores = np.mean(list(self.scores.values()), axis=0)[:, holds]
        order = np.argsort(-scores.mean(axis=0), kind="stable")
        behind = scores[:, order[:1]] - scores[:, order]
        close = behind.mean(axis=0) <= 2 * behind.std(axis=0, ddof=1) / self.runs**0.5
        return self.values[holds][order][close].tolist()

    def __str__(self) -> str:
        rows = {f"error: {model}": each.mean(axis=0) for model, each in self.errors.items()}
        if self.errors:
            rows[f"worst error, at most {self.error_limit:.3f}"] = self.worst_errors
        rows |= {f"score: {model}": each.mean(axis=0) for model, each in self.scores.items()}
        if self.scores:
            rows["mean score"] = np.mean(list(self.scores.values()), axis=(0, 1))
        table = markdown_table(
            [f"{self.runs} runs", *(f"{value:g}" for value in self.values)],
            ([name, *(f"{mean:.3f}" for mean in means)] for name, means in rows.items()),
        )
        return f"{table}\n\nIn use: {self.in_use:g}. Derived: {self._verdict()}."

    def _verdict(self) -> str:
        if not (picked := self.picked()):
            nearest = self.values[self.worst_errors == self.worst_errors.min()]
            return f"no value holds; the worst error is least at {_listed(nearest)}"
        best, *close = picked
        return f"{best:g}" + (f", or as good {_listed(sorted(close))}" if close else "")


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
