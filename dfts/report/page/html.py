"""report.html: one file that opens offline. Its template, style and scripts are in assets/."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from dfts.errors import DftsError
from dfts.phrases import counted
from dfts.report.contents import CLUSTER_TESTS, DRAWN_TOPICS, Contents
from dfts.report.methods import methods_text, records_of
from dfts.report.overview import MOST_CLUSTERS
from dfts.report.page.data import PageData
from dfts.report.page.inputs import (
    repeat_command,
    repeated_steps,
    span,
    stage_options,
    what_was_read,
)
from dfts.report.page.packing import pack_json
from dfts.report.palette import cluster_colour
from dfts.report.summary import Reported, Summary, analysed_records, source_records, summarise
from dfts.stats.clustering.quality import printed_agreement
from dfts.stats.montecarlo import LEVEL
from dfts.store.results import Results

_SCRIPTS = (
    *("data", "charts", "keyboard", "tree", "maps", "changes", "clusters", "faults"),
    *("treatments", "climate", "table", "station", "saving", "address", "main"),
)
_MOST_LISTED = 500  # stations set aside, and files not read
_PLOTLY = "PLOTLY_GOES_HERE"


def write_report(
    results: Results,
    steps: Sequence[Reported],
    defaults: Mapping[str, Any],
    baseline: str | None = None,
) -> None:
    """Write the page of these steps' results.

    `defaults` are the options that need no flag, and `baseline` is for the region's series.
    """
    page = _render(Contents(results), summarise(results, steps), defaults, baseline)
    # Plotly is several megabytes, and is spliced in as bytes rather than passed through Jinja.
    before, _, after = page.encode(errors="replace").rpartition(_PLOTLY.encode())
    (results.folder / "report.html").write(before + _plotly_script() + after)


def _render(
    contents: Contents, summary: Summary, defaults: Mapping[str, Any], baseline: str | None = None
) -> str:
    results, page = contents.results, PageData(contents, baseline)
    climate = {
        topic: records_of(results, topic) for topic in ("normals", "trends") if topic in summary
    }
    clusters = _clusters(contents, page)
    return _template().render(
        summary=summary,
        read=what_was_read(contents),
        span=span(contents),
        wording=contents.wording,
        level=f"{LEVEL:.0%}",
        page=page,
        omissions=list(page.omissions()),
        clusters=clusters,
        pair_tests=_pair_tests(results),
        cluster_findings=summary["clusters"]["sentences"] if clusters else [],
        curve_findings=summary.get("curves", {}).get("sentences", []),
        removed=summary.get("diagnostics", {}).get("removed"),
        records=analysed_records(summary),
        homogenised_records=source_records(summary.get("homogenisation", {})),
        filled_records=source_records(summary.get("fill", {})),
        unchecked=_unchecked(summary),
        climate=climate,
        methods=methods_text(results).split("\n\n"),
        other_topics=[topic for topic in summary["topics"] if topic not in DRAWN_TOPICS | climate],
        distance=results.distance,
        most_clusters=MOST_CLUSTERS,
        set_aside=_by_reason(summary),
        most_listed=_MOST_LISTED,
        command=repeat_command(results, defaults),
        left_out=[step for step, is_done in repeated_steps(results).items() if not is_done],
        options=stage_options(results, defaults),
        record=results.record,
        overview=pack_json(page.overview()),
        series=json.dumps(page.series(), separators=(",", ":")),
        style=_asset("page.css"),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
        plotly=_PLOTLY,
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "colour": cluster_colour}
    environment.filters |= {"agreement": printed_agreement, "number": "{:,}".format}
    environment.filters |= {"digits": _digits, "estimate": _estimate, "signed": _signed}
    return environment.get_template("page.html")


def _digits(number: float, digits: int) -> str:
    """Return a number to some significant digits and without an exponent, or "" for NaN."""
    if not math.isfinite(number):
        return ""
    return np.format_float_positional(float(f"{number:.{digits}g}"), trim="-").replace("-", "−")


def _estimate(number: float) -> str:
    """Return a number to the hundredth, or to two digits if it is smaller than that."""
    return f"{number:.2f}".replace("-", "−") if abs(number) >= 0.01 else _digits(number, 2)


def _signed(number: float) -> str:
    return ("+" if number > 0 else "") + _estimate(number)


def _unchecked(summary: Summary) -> list[str]:
    """Return phrases for the folder's results that were made without its checks."""
    if "qc" not in summary:
        return []
    steps = {"homogenisation": "the homogenisation", "fill": "the filling"}
    phrases = [
        phrase
        for topic, phrase in steps.items()
        if topic in summary and "checked" not in summary[topic].get("made_from", ())
    ]
    return phrases + (["the analyses"] if summary["qc"]["is_analysed"] is False else [])


def _clusters(contents: Contents, page: PageData) -> list[dict[str, Any]]:
    clusters = contents.clusters.astype(object).where(contents.clusters.notna(), None)
    positions = page.positions(contents.clusters["row"])
    return [
        cluster | {"typical": contents.label(cluster["row"]), "position": position}
        for cluster, position in zip(clusters.to_dict("records"), positions, strict=True)
    ]


def _pair_tests(results: Results) -> list[list[dict[str, Any]]]:
    """Return the tests of each cluster with itself and with those before it."""
    if not results.has(CLUSTER_TESTS):
        return []
    return [
        own.to_dict("records") for _, own in results.table(CLUSTER_TESTS).groupby("other_cluster")
    ]


def _by_reason(summary: Summary) -> dict[str, list[Summary]]:
    """Group the stations that were set aside by the kind of reason, with the commonest first.

    Most statuses are such a kind, then a colon and the particulars. A station with several reasons
    is counted under its first.
    """
    kinds = defaultdict(list)
    for case in summary["set_aside"]:
        kind = re.match(r"[a-z ]{1,30}(?=:|$)", next(iter(case["reasons"])))
        kinds[kind[0] if kind else "not read, or not analysed"].append(case)
    return dict(sorted(kinds.items(), key=lambda kind: -len(kind[1])))


def _asset(name: str) -> str:
    return (files("dfts.report.page") / "assets" / name).read_text("utf-8")


def _plotly_script() -> bytes:
    """Read Plotly's script from its package, without importing that, which would be slow."""
    package = find_spec("plotly")
    script = Path(package.origin or "").with_name("package_data") if package else None
    if script is None or not (script := script / "plotly.min.js").exists():
        raise DftsError("the report needs plotly.min.js from the plotly package; reinstall plotly")
    return script.read_bytes().replace(b"</script", b"<\\/script")
