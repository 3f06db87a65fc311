"""A row of a simulation study: a seeded trial to repeat, beside the published figures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dfts.stats.montecarlo import stream
from studies.markdown import markdown_table

Outcome = Mapping[str, float]


@dataclass(frozen=True)
class Experiment:
    """One row of a table of simulation results.

    `trial` draws one data set and names what happened, as in {"eigen": pvalue <= 0.05}. Experiments
    with the same `table` are its rows, and the outcomes' names are its columns. `table` and
    `setting` seed the draws, so rewording either changes the figures.
    """

    table: str
    setting: str
    trial: Callable[[np.random.Generator], Outcome]
    published: Outcome = field(default_factory=dict)
    runs: int = 500

    def repeat(self, runs: Iterable[int], seed: int = 0) -> list[Outcome]:
        """Return the outcomes of the runs with these numbers."""
        return [self.trial(stream(seed, self.table, self.setting, run)) for run in runs]

    def cells(self, outcomes: Sequence[Outcome]) -> dict[str, str]:
        """Format each column as `mean ± Monte Carlo standard error (published figure)`."""
        cells = {}
        for name in outcomes[0]:
            values = np.array([outcome[name] for outcome in outcomes], float)
            cells[name] = f"{values.mean():.3f} ± {values.std() / np.sqrt(len(values)):.3f}"
            if name in self.published:
                cells[name] += f" ({self.published[name]:g})"
        return cells


def markdown_tables(results: Iterable[tuple[Experiment, Sequence[Outcome]]]) -> str:
    """Format the experiments' outcomes as Markdown tables, each under its title."""
    tables: dict[str, list[dict[str, str]]] = {}
    for experiment, outcomes in results:
        row = {"setting": experiment.setting, "runs": str(len(outcomes))}
        tables.setdefault(experiment.table, []).append(row | experiment.cells(outcomes))

    lines = []
    for title, rows in tables.items():
        columns = list(dict.fromkeys(name for row in rows for name in row))
        body = [[row.get(name, "") for name in columns] for row in rows]
        lines += ["", f"### {title}", "", markdown_table(columns, body)]
    return "\n".join(lines[1:])
