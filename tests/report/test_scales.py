import numpy as np
import pytest

from dfts.report.scales import averaged, time_scale
from dfts.store.cycles import Cycles


@pytest.mark.parametrize("count", [1, 8, 40, 92, 93, 400, 1096, 5000])
@pytest.mark.parametrize("calendar", ["year", "proleptic_gregorian", "360_day"])
def test_a_few_ticks_stand_at_their_dates(calendar, count):
    cycles = (
        Cycles("year", 1873, count) if calendar == "year" else Cycles("day", 9, count, calendar)
    )
    scale = time_scale(cycles)
    assert min(2, count) <= len(scale.ticks) <= 7
    for date, label in zip(cycles.labels(scale.ticks), scale.labels, strict=True):
        assert date in (label, f"{label}-01", f"{label}-01-01")


def test_runs_are_averaged_over_the_values_that_exist():
    values = np.array([[1, 3, np.nan, 4, np.nan, np.nan, 7]])
    np.testing.assert_array_equal(averaged(values, 2), [[2, 4, np.nan, 7]])
