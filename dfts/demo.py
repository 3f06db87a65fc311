"""The demonstration: plant breaks and groups in GHCN files, run them, and count what came back."""

import gzip
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import pandas as pd

from dfts import job
from dfts.options import ReadOptions, SimulateOptions, run_groups, validated
from dfts.pipeline import Pipeline
from dfts.simulate.archives import Station, SyntheticArchive, as_dly
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.montecarlo import LEVEL
from dfts.store.location import Location
from dfts.store.results import Results
from dfts.store.tables import write_table

FILES, STATION_LIST = "files", "stations.csv"


@dataclass(frozen=True)
class Outcome:
    """What was planted at each station, beside what was found there."""

    table: pd.DataFrame

    @property
    def scores(self) -> dict[str, float]:
        table = self.table
        planted, found = table["planted"].notna(), table["q_value"] <= LEVEL
        covered = table["planted"].between(table["ci_low"], table["ci_high"])
        return {
            "breaks_planted": int(planted.sum()),
            "breaks_found": int((planted & found).sum()),
            "dates_covered": int((found & covered).sum()),
            "stations_without_break": int((~planted).sum()),
            "false_alarms": int((~planted & found).sum()),
            "groups_planted": table["group"].nunique(),
            "clusters_found": table["cluster"].nunique(),
            "adjusted_rand_index": adjusted_rand_index(
                table["group"].to_numpy(), table["cluster"].fillna(0).to_numpy()
            ),
        }

    def lines(self) -> Iterator[str]:
        yield "station      planted  found  95% interval  q-value"
        shown = self.table[self.table["planted"].notna() | (self.table["q_value"] <= LEVEL)]
        for row in shown.itertuples():
            planted = "none" if pd.isna(row.planted) else f"{row.planted:.0f}"
            found = f"{row.last_before:.0f}" if row.q_value <= LEVEL else "none"
            interval = f"{row.ci_low:.0f} to {row.ci_high:.0f}"
            yield f"{row.station}  {planted:>7}  {found:>5}  {interval}  {row.q_value:7.1g}"
        yield (
            "\nFound {breaks_found} of {breaks_planted} planted breaks, {dates_covered} with the "
            "true year in their interval; false alarms: {false_alarms} of "
            "{stations_without_break}.\nFound {clusters_found} clusters for {groups_planted} "
            "planted groups; adjusted Rand index {adjusted_rand_index:.2f} (1 is perfect)."
        ).format(**self.scores)


def run_demo(output: str, seed: int = 0) -> Outcome:
    folder = Location.of(output)
    given = {"variable": "tmin", "stations": folder / STATION_LIST, "seed": seed}
    options = validated(given, ReadOptions, *run_groups())
    model = SyntheticArchive(
        SimulateOptions(stations=48, curves=200, shortest=160, missing=0.02, seed=seed)
    )
    stations = [model.station(number) for number in range(model.options.stations)]
    truth = pd.DataFrame(map(asdict, stations))
    truth = truth.rename(columns={"id": "station", "last_before": "planted"})
    _write_files(folder, model, stations, truth[["station", "latitude", "longitude"]])

    job.run(Pipeline.of_run(options), job.Sources([str(folder / FILES)]), folder)
    results = Results(folder)
    clusters = results.table("clusters.csv")[["station", "cluster"]]
    found = results.table("breaks.csv").merge(clusters)
    return Outcome(truth[["station", "group", "planted"]].merge(found))


def _write_files(
    folder: Location, model: SyntheticArchive, stations: list[Station], places: pd.DataFrame
) -> None:
    with job.results_folder(folder, {}) as held:
        stage = held.stage(
            "demo", asdict(model.options), [FILES, STATION_LIST], title="Writing example files"
        )
        if stage.finished:
            return
        stage.begin()
        for station in stations:
            curves = model.values(station, model.coordinates(station))
            content = gzip.compress(as_dly(station.id, model.first_cycle, curves), 1, mtime=0)
            (folder / FILES / f"{station.id}.dly.gz").write(content)
        write_table(folder / STATION_LIST, places)
        stage.finish()
