import json

import pytest

from dfts.pipeline import summary_of
from dfts.report.summary import describe, findings
from dfts.store.results import Results


def sentences(folder):
    return " ".join(findings(summary_of(folder)))


def test_the_numbers_of_a_whole_run(full):
    results = Results(full)
    summary, clusters = summary_of(results.folder), results.table("clusters.csv")
    breaks, diagnostics = summary["breaks"], results.table("diagnostics.csv")
    assert (summary["stations"], breaks["analysed"]) == (11, 9)
    assert (breaks["discoveries"], breaks["rises"], breaks["trends"]) == (1, 1, 0)
    assert breaks["p_below_level"] == (results.table("breaks.csv")["p_value"] <= 0.05).sum()
    assert summary["diagnostics"]["breaks_removed"] == 1
    for test in ("white_noise", "portmanteau", "stationarity"):
        assert summary["diagnostics"]["tested"][test] == 9
        assert summary["diagnostics"]["discoveries"][test] == sum(diagnostics[f"{test}_q"] <= 0.05)
    assert summary["clusters"]["sizes"] == [5, 4]
    assert summary["clusters"]["stability"] == pytest.approx(clusters["stability"].mean())


def test_the_findings_of_a_whole_run(full):
    text = sentences(full)
    assert (
        "1 of 9 stations has a mean that is not constant, at a false discovery rate of 5%" in text
    )
    assert "at 1 of those the mean rose." in text
    silhouette = Results(full).table("clusters.csv")["silhouette"].mean()
    assert f"Clusters: 2, of 5, 4 stations. The mean silhouette is {silhouette:.2f}" in text


def test_what_was_left_out_is_listed(full):
    summary = json.loads(json.dumps(summary_of(full), allow_nan=False))
    [unread] = summary["unread_files"]
    assert unread["file"].endswith("damaged.dly.gz")
    assert "damaged or cut short" in unread["reason"]
    aside = {case["station"]: case["wholly"] for case in summary["set_aside"]}
    assert aside == {"damaged": True, "short": False}  # Ten years are enough for a trend.
    lines = describe(summary)
    assert "Files that could not be read: 1." in lines
    short = "  short (breaks, spectra, diagnostics, clusters): too short"
    assert any(line.startswith(short) for line in lines)


def test_other_break_tests_are_told_as_what_they_are(homogeneity, daily):
    text, listed = sentences(homogeneity), Results(homogeneity).table("break_list.csv")
    assert "a mean that is not constant relative to their neighbours," in text
    multiple = summary_of(homogeneity)["breaks"]["multiple"]
    assert multiple["breaks"] == len(listed) > 0
    assert multiple["stations"] == listed["station"].nunique()
    assert f"has {len(listed)} break" in text
    assert "a covariance that is not constant" in sentences(daily)


def test_a_sampled_tree_is_mentioned(sampled):
    assert "a sample of 130 stations; the other 10 joined" in sentences(sampled)
