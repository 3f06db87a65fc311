"""Score `dfts homogenise` on the COST-HOME benchmark (Venema et al. 2012), by its own measures.

python jobs/score_home.py DATA

DATA holds HOME's surrogate networks of monthly temperatures, in the layout of GHCN-Monthly. Each
has a .dat and an .inv file whose names begin with inho_, and a pair with its truth, orig_.
No constant of dfts may be set on these networks.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from studies.homogenisation_scores import score_table

import dfts
from dfts.stats.homogenisation.annual import present_mean, trend
from dfts.stats.series import Floats, Mask

_OUTLIER = 0.7  # °C, by which the error of a planted outlier differs from all those around it


@dataclass(frozen=True)
class Network:
    """One network's values as (station, year, month): as given, true, and each homogenised."""

    raw: Floats
    truth: Floats
    homogenised: Floats
    homogenised_truth: Floats
    needless_faults: int  # that were found in the truth

    @classmethod
    def of(cls, file: Path, seed: int) -> "Network":
        """Homogenise the network in an inho_ file, and its truth."""
        raw, truth = _archive(file), _archive(file.with_name(file.name.replace("inho", "orig")))
        raw = raw.reindex(station=truth["station"], cycle=truth["cycle"])
        results = dfts.homogenise(raw, seed=seed), dfts.homogenise(truth, seed=seed)
        given, true, adjusted, true_adjusted = (
            each["value"].to_numpy().astype(float) for each in (raw, truth, *results)
        )
        return cls(given, true, adjusted, true_adjusted, int(results[1]["n_faults"].sum()))

    @property
    def is_outlier(self) -> Mask:
        """Return the planted outliers, which are lone spikes in the errors of the raw values."""
        errors = (self.raw - self.truth).reshape(len(self.raw), -1)
        padded = np.pad(errors, ((0, 0), (12, 12)), constant_values=np.nan)
        around = [np.roll(padded, lag, axis=1)[:, 12:-12] for lag in (-12, -1, 1, 12)]
        return (np.fmin.reduce(np.abs(around - errors)) > _OUTLIER).reshape(self.raw.shape)


def _archive(file: Path) -> xr.Dataset:
    with TemporaryDirectory() as folder:
        store = Path(folder) / "archive.zarr"
        return dfts.ingest(file, store, stations=file.with_suffix(".inv")).load()


def scores(networks: Iterable[Floats]) -> dict[str, float]:
    """Return HOME's measures, from each network's errors as (station, year, month).

    They are the mean of the series' centred root mean square errors, and the root mean square of
    their trends' errors. A series is that of a station, or the mean of a network.
    """
    centred = [own - np.nanmean(own, axis=(1, 2), keepdims=True) for own in networks]
    series = {
        "station": [(own, present_mean(own)) for network in centred for own in network],
        "network": [(present_mean(own, 0), present_mean(present_mean(own), 0)) for own in centred],
    }
    found = {}
    for kind, pairs in series.items():
        found[f"{kind} monthly"] = np.mean([np.nanstd(monthly) for monthly, _ in pairs])
        found[f"{kind} annual"] = np.mean([np.nanstd(annual) for _, annual in pairs])
        found[f"{kind} trend"] = np.sqrt(np.mean([trend(annual) ** 2 for _, annual in pairs]))
    return found


def report(networks: list[Network]) -> Iterator[str]:
    """Yield the table of scores, and sentences on what was removed and needlessly changed."""

    def without_outliers(values: str) -> Iterator[Floats]:
        for each in networks:
            yield np.where(each.is_outlier, np.nan, getattr(each, values) - each.truth)

    rows = {
        "unadjusted": without_outliers("raw"),
        "homogenised": without_outliers("homogenised"),
        "with the outliers counted": (each.homogenised - each.truth for each in networks),
        "the truth, homogenised": (each.homogenised_truth - each.truth for each in networks),
    }
    yield score_table({name: scores(errors) for name, errors in rows.items()})
    removed = [np.isfinite(each.raw) & np.isnan(each.homogenised) for each in networks]
    outliers = [each.is_outlier for each in networks]
    rightly = sum(np.sum(own & planted) for own, planted in zip(removed, outliers, strict=True))
    yield (
        f"The checks removed {rightly} of {sum(map(np.sum, outliers))} outliers, and "
        f"{sum(map(np.sum, removed)) - rightly} other values."
    )
    yield (
        f"{sum(each.needless_faults for each in networks)} inhomogeneities were listed in the "
        f"{sum(len(each.truth) for each in networks)} true records."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder DATA")
    parser.add_argument("--seed", type=int, default=0, help="that of the homogenisation")
    arguments = parser.parse_args()
    if not (files := sorted(arguments.data.glob("inho_*.dat"))):
        parser.error(f"{arguments.data} holds no file like inho_temp_sur1_000002.dat")
    print(*report([Network.of(file, arguments.seed) for file in files]), sep="\n")


if __name__ == "__main__":
    main()
