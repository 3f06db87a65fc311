"""The methods of a results folder as a paragraph for a paper, from what its stages have on record.

How records were checked, homogenised or filled is told by their store, wherever it was made.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from dfts.citations import references_in
from dfts.phrases import counted
from dfts.report.summary import named_records
from dfts.store.archive import layout_of
from dfts.store.derived import methods_of
from dfts.store.groups import group_attributes
from dfts.store.results import Results
from dfts.store.schema import ADJUSTMENT_ERROR
from dfts.store.state import lineage, store_links

Stages = Mapping[str, Mapping[str, Any]]  # the options of each current stage

_FIRST_FORMAT = 3  # Results of the formats before this one were made by other methods.
_BASES = {
    "fourier": "were projected on {} Fourier functions",
    "bspline": "were projected on {} B-splines",
    "grid": "were taken point by point",
    "": "were projected on a basis whose size was chosen from the data",
}
_BREAK_TESTS = {
    "combined": "the fully functional CUSUM test (Aue et al. 2018), made on the curves and on "
    "their means with a prewhitened long-run covariance, and with the two p-values combined (Liu "
    "and Xie 2020)",
    "prewhitened": "the fully functional CUSUM test (Aue et al. 2018), with a prewhitened long-run "
    "covariance",
    "blocks": "the fully functional CUSUM test (Aue et al. 2018), with a long-run covariance from "
    "the means of blocks of days",
    "bootstrap": "the fully functional CUSUM test (Aue et al. 2018), with an autoregressive "
    "bootstrap",
    "bartlett": "the fully functional CUSUM test (Aue et al. 2018), with a {window} lag window",
    "fpca": "a CUSUM test on the leading principal components (see Aue et al. 2018)",
    "aligned": "a CUSUM test on the change-aligned principal components (Aue et al. 2018)",
}
_REMOVED = {
    "significant": "the mean and any break that is significant at 5%",
    "always": "the mean and the likeliest break",
    "all": "the mean and all the breaks found",
    "mean": "the mean",
    "trend": "the mean and a linear trend",
}
_DISTANCES = {
    "seasonal": "the logarithms of their daily anomalies' spectra in each season",
    "monthly": "the logarithms of their anomalies' variances in each month",
    "correlation": "the correlation of their anomalies",
    "coherence": "their mean squared coherence",
    "crossfit": "a cross-fitted distance between their spectral density operators (after Preuß and "
    "Hildebrandt 2011)",
    "periodogram": "a distance between their periodograms (Preuß and Hildebrandt 2011)",
}
_Q_VALUES = (
    "The tests' q-values control the false discovery rate over the stations (Benjamini and "
    "Hochberg 1995)."
)


def methods_text(results: Results) -> str:
    """Return the paragraph, and below it the works that it cites."""
    text = paragraph(results)
    return "\n\n".join([text, *references_in(text)]) + "\n"


def paragraph(results: Results) -> str:
    """Return what was done to give the folder's current results."""
    stages = _current(results)
    sentences = list(dict.fromkeys(_records(results, stages)))
    said, records = set(), ""
    done = [name for name in _ANALYSES if name in stages]
    earlier = [name for name in done if results.stages[name].get("format", 1) < _FIRST_FORMAT]
    for name in (name for name in done if name not in earlier):
        own = [each for each in _ANALYSES[name](results, stages) if each not in said]
        if own and (used := records_of(results, name)) not in ("", records):
            sentences.append(f"The following is of {(records := used)}.")
        sentences += own
        said.update(own)
    if any(name in done and name not in earlier for name in ("breaks", "diagnose")):
        sentences.append(_Q_VALUES)
    if earlier:
        sentences.append(
            f"[An earlier release made the stages {', '.join(earlier)}, and its manual has their "
            "methods. Run them again to have them described here.]"
        )
    return " ".join(sentences)


def _current(results: Results) -> Stages:
    stages = results.stages.items()
    return {name: own["options"] for name, own in stages if own["finished"] and own["current"]}


def _records(results: Results, stages: Stages) -> Iterator[str]:
    """Yield which records there were, and how they were treated, here or before."""
    versions = " and ".join(sorted({options.get("dfts", "") for options in stages.values()} - {""}))
    records, program = "The records", f"dfts {versions}".rstrip()
    if (archive := results.archive) is not None:
        layout = layout_of(archive)
        first, last = layout.cycles.labels(layout.cycles.numbers[[0, -1]])
        variable = f" of {name}" if (name := archive.attrs.get("variable")) else ""
        stations = counted(layout.n_stations, "station")
        records = f"The records{variable} at {stations}, from {first} to {last},"
    yield f"{records} were analysed with {program}."
    yield from methods_of(archive.attrs) if archive is not None else ()
    made = {results.stages[name]["outputs"][-1] for name in store_links(results.states)}
    made.add("homogenised.zarr")  # Earlier releases did not link it to its input.
    stores = (group_attributes(results.folder / name) for name in sorted(made) if results.has(name))
    # A longer chain of treatments repeats the shorter ones that it was made from.
    for own in sorted(map(methods_of, filter(None, stores)), key=len):
        yield from own


def records_of(results: Results, stage: str) -> str:
    """Return a phrase for the records that a stage worked on, such as "the checked records".

    It is empty if the folder has made no records of its own to tell them from.
    """
    stages = _current(results)
    while "store" not in stages[stage] and (
        needs := stages.keys() & results.states[stage]["needs"]
    ):
        stage = min(needs)
    links = {name: link for name, link in store_links(results.states).items() if name in stages}
    if not (links and "store" in stages[stage]):
        return ""
    sources = lineage(stages[stage]["store"], results.states)
    done = sorted(
        (len(lineage(made, results.states)), results.stages[name]["outputs"][-1])
        for name, (_, made) in links.items()
        if made in sources
    )
    return named_records([store.removesuffix(".zarr") for _, store in done])


def _filled_values(results: Results, group: str) -> str:
    """Return a phrase that says whether filled values were among those of a group."""
    filled = int(np.asarray(results.array(group, "n_filled")[:]).clip(0).sum())
    return f", with {counted(filled, 'filled value')} taken as observed" if filled else ""


def _normals(results: Results, stages: Stages) -> Iterator[str]:
    if results.has(group := "normals.zarr"):
        about = results.group(group).attributes or {}
        yield (
            f"Normals are the monthly and annual {about['statistic']}s of {about['baseline']}, by "
            f"the rules for missing data (WMO 2017){_filled_values(results, group)}."
        )


def _trends(results: Results, stages: Stages) -> Iterator[str]:
    if not results.has(group := "trends.zarr"):
        return
    about = results.group(group).attributes or {}
    is_adjusted = np.isfinite(results.array(group, ADJUSTMENT_ERROR.name)[:]).any()
    yield (
        f"Trends were fitted by least squares to the annual and seasonal {about['statistic']}s of "
        f"complete periods (WMO 2017){_filled_values(results, group)}. Their 95% intervals allow "
        "for autocorrelation, by averaging over models of white noise plus a first-order "
        f"autoregression{', and for the uncertainty of the adjustments' if is_adjusted else ''}."
    )
    archive = results.archive
    if results.table("region.csv")["trend"].notna().any() and archive is not None:
        is_placed = "latitude" in archive and np.isfinite(archive["latitude"].to_numpy()).any()
        weights = "by the area nearest to it in each year" if is_placed else "alike"
        yield (
            "The regional series is the mean of the stations' departures from their own levels, "
            f"with each station weighted {weights}, and is given relative to {about['baseline']}."
        )


def _curves(results: Results, stages: Stages) -> Iterator[str]:
    options = stages["coordinates"]
    kind, _, size = (options["basis"] or "").partition(":")
    yield (
        f"For the analysis of curves, which uses no filled values, those with at least "
        f"{options['min_coverage']:.0%} of their values {_BASES[kind].format(size)}, at stations "
        f"with at least {options['min_curves']} such curves."
    )


def _breaks(results: Results, stages: Stages) -> Iterator[str]:
    options = stages["breaks"]
    tested = "Each record"
    if options["reference"] == "neighbours":
        tested += f", less a composite of up to {options['neighbours']} neighbours,"
    test = _BREAK_TESTS[options["method"]].format(window=options["window"].capitalize())
    yield f"{tested} was tested for a break in its {options['target']} by {test}."
    if options.get("on_grid"):
        yield "That test used every point of the curves."
    if options["multiple"]:
        yield "Several breaks were sought by seeded binary segmentation (Kovács et al. 2023)."
    if wandering := results.table("breaks.csv")["warning"].str.contains("wandering:").sum():
        yield (
            f"In {counted(wandering, 'record')} close to a random walk, a break also had to "
            "explain more of the variance than one does in simulated walks."
        )


def _residuals(results: Results, stage: str) -> str:
    """Return a phrase for the curves that a stage worked on."""
    needs = results.states[stage]["needs"]
    removed = [name.removeprefix("residuals-") for name in needs if name.startswith("residuals-")]
    return f"the curves less {_REMOVED[removed[0]]}" if removed else "the curves"


def _spectra(results: Results, stages: Stages) -> Iterator[str]:
    smoothing = stages["spectra"]["smoothing"]
    named = {None: "of T^(-1/5) for T curves", "cv": "chosen by cross-validation"}
    yield (
        f"Spectral density operators of {_residuals(results, 'spectra')} were estimated with a "
        f"{stages['spectra']['smoother'].replace('parzen', 'Parzen')} window and "
        f"a bandwidth {named.get(smoothing, f'of {smoothing}')}."
    )


def _diagnose(results: Results, stages: Stages) -> Iterator[str]:
    options = stages["diagnose"]
    curves = _residuals(results, "diagnose")
    yield (
        f"{curves[0].upper()}{curves[1:]} were tested for white noise, in the frequency domain "
        "(Bagchi et al. 2016) and by a portmanteau test, and for second-order stationarity with "
        f"{counted(options['lags'], 'frequency lag')} (Aue and van Delft 2017)."
    )


def _dpca(results: Results, stages: Stages) -> Iterator[str]:
    yield (
        f"Dynamic principal components (Hörmann et al. 2015) of {_residuals(results, 'dpca')} "
        "were estimated with a Parzen lag window."
    )


def _distance(results: Results, stages: Stages) -> str:
    is_scaled = stages.get("signatures", {}).get("unit_variance")
    return _DISTANCES[results.distance] + (", after scaling to one variance" if is_scaled else "")


def _clusters(results: Results, stages: Stages) -> Iterator[str]:
    if "tree" not in stages:  # Too few stations were usable.
        return
    options, table = stages["clusters"], results.table("clusters.csv")
    count, linkage = table["cluster"][table["status"] == "ok"].nunique(), stages["tree"]["linkage"]
    tree = "Ward's method (Ward 1963)" if linkage == "ward" else f"{linkage} linkage"
    yield f"Stations were compared by {_distance(results, stages)}, and joined by {tree}."
    if (in_tree := int(table["in_tree"].sum())) < (table["status"] == "ok").sum():
        yield f"The tree holds a sample of {in_tree:,}, and the others were assigned to clusters."
    how = ", by splitting their similarity graph" * (options["cluster_method"] == "laplacian")
    why = "set beforehand" if options["clusters"] else "chosen from halves of the records"
    yield f"They were put in {counted(count, 'cluster')}{how}; that number was {why}."
    if "pair tests" in stages and stages["pair tests"]["test_pairs"]:
        yield (
            "Pairs of stations, sampled within and between the clusters, were tested for equal "
            "spectra (after Preuß and Hildebrandt 2011)."
        )


def _classify(results: Results, stages: Stages) -> Iterator[str]:
    yield (
        "Each station was put in the class whose labelled stations were nearest to it by "
        f"{_distance(results, stages)}, as in discriminant analysis (Preuß and Hildebrandt 2011)."
    )


def _compare(results: Results, stages: Stages) -> Iterator[str]:
    yield (
        "Chosen records were compared by those tests of equal spectra that suited their lengths "
        "and their dependence (Dette and Paparoditis 2007; Preuß and Hildebrandt 2011; Leucht et "
        "al., undated)."
    )


def _coherence(results: Results, stages: Stages) -> Iterator[str]:
    yield (
        "The squared coherence of chosen records was estimated from the traces of their spectral "
        "and cross-spectral operators, after prewhitening and aligning them."
    )


# In the order of the paragraph, by the name of the stage that each describes.
_ANALYSES: dict[str, Callable[[Results, Stages], Iterator[str]]] = {
    "normals": _normals,
    "trends": _trends,
    "coordinates": _curves,
    "breaks": _breaks,
    "spectra": _spectra,
    "diagnose": _diagnose,
    "dpca": _dpca,
    "clusters": _clusters,
    "classify": _classify,
    "compare": _compare,
    "comparison": _compare,
    "coherence": _coherence,
}
