"""report.html: one file that opens offline."""

from html import escape

from dfts.report.summary import findings, summarise
from dfts.store.results import Results


def write_report(results: Results) -> None:
    body = "".join(f"<p>{escape(line)}</p>" for line in findings(summarise(results)))
    page = f'<!doctype html><meta charset="utf-8"><title>dfts</title>{body}'
    (results.folder / "report.html").write(page.encode())
