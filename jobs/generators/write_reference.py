"""Print the reference page, from the declarations of the options and the steps.

python jobs/generators/write_reference.py > docs/reference.md
"""

from collections.abc import Iterable, Iterator, Sequence

from studies.markdown import markdown_table

from dfts.analyses.breaks.declarations import NEIGHBOURS
from dfts.analyses.registry import steps_with_their_needs
from dfts.declare import flag
from dfts.execution.steps import ROW, Step
from dfts.options import HEADINGS, Declared, declared, heading_of
from dfts.store.schema import Variable

PREFACE = """\
# Reference

Every option and every variable. `make reference` writes this page from their declarations.

A step also takes the options of what it needs, and its table starts with that one's columns.
In Python an option is a keyword, with underscores. `u` is the unit of the store's values, squared
with `--target covariance`; a `date` is a year, or an ISO date for daily curves.
[Output files](outputs.md) says more of where the variables are kept."""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Yield a table in Markdown, unless it has no rows."""
    if body := list(rows):
        yield markdown_table(header, body)


def option_row(name: str, each: Declared) -> list[str]:
    option = each.option
    flags = ", ".join(f"`{f}`" for f in (flag(name), option.alias, option.opposite) if f)
    values = ", ".join(f"`{choice}`" for choice in each.choices)
    if option.low is not None:
        values = f"from {option.low:,}" + ("" if option.high is None else f" to {option.high:,}")
    default = "" if option.default is None or option.default is False else f"`{option.default}`"
    return [flags, default, values, option.help]


def variables_table(variables: Iterable[Variable]) -> Iterator[str]:
    rows = (
        [f"`{v.name}`", ", ".join(v.dims), v.units, v.description + _condition(v)]
        for v in variables
        if v.name != ROW
    )
    return table(["variable", "dimensions", "units", "meaning"], rows)


def _condition(variable: Variable) -> str:
    if variable.period:
        return f"; for curves of a {variable.period}"
    name, _, values = variable.when.partition(" ")
    given = " or ".join(f"`{flag(name)} {value}`".replace(" `", "`") for value in values.split("|"))
    return f"; with {given}" * bool(name) + "; for curves with seasons" * variable.is_seasonal


def introduction(step: type[Step]) -> str:
    text = str(step.__doc__)
    if step.needs:
        text += f" It needs the [{step.needs.name}](#{step.needs.name})."
    if step.outputs:
        text += f"\nIt writes {' and '.join(f'`{name}`' for name in step.outputs)}."
    return text


def paragraphs() -> Iterator[str]:
    yield PREFACE
    steps = {step.name.capitalize(): step for step in steps_with_their_needs()}
    for heading, groups in HEADINGS.items():
        yield f"## {heading}"
        if step := steps.get(heading):
            yield introduction(step)
        own = {
            name: each for name, each in declared(*groups).items() if heading_of(each) == heading
        }
        yield from table(
            ["option", "default", "values", "meaning"], map(option_row, own, own.values())
        )
        if step:
            yield from variables_table(step.variables)
        if heading == "Breaks":
            yield "`--reference neighbours` adds these, and writes them to `neighbours.csv`."
            yield from variables_table(NEIGHBOURS)


if __name__ == "__main__":
    print(*paragraphs(), sep="\n\n")
