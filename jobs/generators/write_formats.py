"""Write the table of publishers in docs/formats.md from their declarations."""

from pathlib import Path

from dfts.readers.tables.publishers.declaration import Publisher
from dfts.readers.tables.publishers.matching import PUBLISHERS
from dfts.readers.units import unit_label

PAGE = Path(__file__).parents[2] / "docs/formats.md"
HEADER = (
    "| Layout | Station id | Temperatures | Dropped as flagged | Notes |\n|---|---|---|---|---|\n"
)


def row(publisher: Publisher) -> str:
    """Return a publisher's row of the table, in Markdown."""
    if not (publisher.temperatures or publisher.value):
        unit = ""
    elif publisher.unit is None:
        unit = "as stated, or `--units`"
    else:
        unit = unit_label(publisher.unit) or "as in any table"
    cells = (publisher.name, publisher.ids, unit, publisher.drops, publisher.remark)
    return f"| {' | '.join(cells)} |\n"


def page() -> str:
    """Return the page's text, with its table of publishers written anew."""
    before, _, rest = PAGE.read_text("utf-8").partition(HEADER)
    return before + HEADER + "".join(sorted(map(row, PUBLISHERS))) + rest[rest.index("\n\n") + 1 :]


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
