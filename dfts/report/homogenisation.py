"""The numbers behind the figures of a network's homogenisation."""

from dataclasses import dataclass

import numpy as np

from dfts.report.contents import HOMOGENISATION, Contents
from dfts.report.overview import MOST_BARS
from dfts.report.palette import BLUE, PALE_BLUE, PALE_RED, RED
from dfts.report.scales import round_step
from dfts.stats.series import Floats, Integers


@dataclass(frozen=True)
class StackedBars:
    """The counts over time of the inhomogeneities of one direction and class of size.

    Each bar starts at `base`. Rises point up, and falls have negative counts and point down.
    """

    name: str
    colour: str
    counts: Integers
    base: Integers


@dataclass(frozen=True)
class NetworkOverview:
    """The network's yearly mean, raw and homogenised, and its inhomogeneities counted by date."""

    raw: Floats
    homogenised: Floats
    middles: Floats  # The year at the middle of each bar.
    width: int  # The years that each bar spans.
    bars: list[StackedBars]

    @classmethod
    def of(cls, contents: Contents) -> "NetworkOverview":
        years, faults = contents.scales["year"].values, contents.faults
        width = round_step(len(years) / MOST_BARS)
        starts, shifts = years[::width], faults["mean_shift"].to_numpy()
        bar = (faults["date"].str[:4].to_numpy(int) - int(years[0])) // width
        # Large and small shifts are divided at their rounded median, which suits any unit.
        large = float(f"{np.median(np.abs(shifts)):.1g}") if len(shifts) else 1
        size = f"{large:g} {contents.wording.units}".strip()

        bars = []
        for sign, word, colours in ((1, "rose", (RED, PALE_RED)), (-1, "fell", (BLUE, PALE_BLUE))):
            base, side = np.zeros(len(starts), int), (shifts >= 0) == (sign > 0)
            classes = {f"{size} or more": np.abs(shifts) >= large, "less": np.abs(shifts) < large}
            for (name, chosen), colour in zip(classes.items(), colours, strict=True):
                counts = sign * np.bincount(bar[side & chosen], minlength=len(starts))
                bars.append(StackedBars(f"{word} by {name}", colour, counts, base))
                base = base + counts
        raw, homogenised = (
            contents.whole(HOMOGENISATION, f"network_{kind}") for kind in ("raw", "homogenised")
        )
        return cls(raw, homogenised, starts + (width - 1) / 2, width, bars)

    @property
    def unit(self) -> str:
        """Return the title of the axis of counts."""
        span = "year" if self.width == 1 else f"{self.width} years"
        return f"Inhomogeneities per {span}"
