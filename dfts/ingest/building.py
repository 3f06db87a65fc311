"""Building the whole new store, with its ledger, beside the old one."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from dfts.errors import InputError
from dfts.execution.dask.tasks import capacity
from dfts.execution.partitions import Partition, Task
from dfts.execution.progress import listener
from dfts.execution.stage import Stage
from dfts.ingest import ingest_table
from dfts.ingest.codes import without_codes
from dfts.ingest.finer_values import Keeper, warnings_of_partial_points
from dfts.ingest.install import next_store
from dfts.ingest.ledger import IngestSummary, table_file
from dfts.ingest.options import IngestOptions
from dfts.ingest.reading import Staged, gather, read_partition
from dfts.ingest.sampling import asking_once
from dfts.ingest.sources import InputFile, in_partitions
from dfts.ingest.store_axes import Base, Shape, shape_of_update
from dfts.ingest.understood import layouts_of
from dfts.ingest.update import Update
from dfts.ingest.writing import LOST, REVISED, UNSURE, Previous, Writer
from dfts.phrases import some_of
from dfts.readers.documents import file_name
from dfts.readers.model import FAILED, PASSED_OVER, READ, STATION_LIST, Report
from dfts.readers.station_ids import stations_meant
from dfts.store.archive import Layout
from dfts.store.location import Location
from dfts.store.schema import SKIPS_DAYS
from dfts.store.writer import NewStore, as_columns

READING, STORING = "Reading files", "Storing the records"
_FIRST_PASS = "read"


@dataclass(frozen=True)
class Builder:
    """One ingest, which reads the files and writes a store that is ready to be installed."""

    stage: Stage
    options: IngestOptions
    update: Update
    base: Base | None

    @property
    def new(self) -> Location:
        return next_store(self.stage.folder)

    def build(self, sources: Sequence[str], station_list: Report) -> None:
        update, base = self.update, self.base
        self.stage.begin(self._start_afresh)
        with asking_once(update.plan.sources, self.options):
            staged, read = self._read()
            is_all = read == update.entries.keys()
            shape = shape_of_update(
                base, staged, self.options, update.append, is_all, bool(update.staying)
            )

        entries, entry_of_piece = ingest_table.open_entries(staged)
        touched = set(entries["station"]) | update.touched_by(read, base.stations if base else ())
        anew = update.wholly_replaced(touched)
        rest = base.without(anew) if base else None
        known = {*entries["station"].unique(), *(rest.stations if rest else ())}
        failed = ingest_table.failed_rows(staged, known)
        stations = sorted(known | set(failed["station"]))
        if base and (missing := sorted(base.with_values.difference(stations))):
            raise update.refusal(f"the files no longer have {some_of(missing, 5)}")

        new = NewStore(self.new, self._layout(len(stations), shape), stations, shape.units)
        counts = self._write_values(new, shape, touched, entry_of_piece, rest)
        lost, revised = (_by_station(counts, stations, reason) for reason in (LOST, REVISED))
        revisions = update.judge({id: lost[id] for id in lost.keys() & anew}, revised)
        revisions += warnings_of_partial_points(_by_station(counts, stations, UNSURE))
        losses = [each for each in counts if each[1] not in (LOST, REVISED, UNSURE)]
        table = ingest_table.close_entries(entries, failed, staged.reports, losses)
        if not (base or table["kept"].any()):
            raise InputError(f"no value could be stored: {ingest_table.main_loss(table)}")
        listed = station_list.places
        places = {own: listed[id] for id, own in stations_meant(listed, stations).items()}
        details = ingest_table.station_details(stations, staged, table, places, rest)

        warnings = ingest_table.warnings_of(table, staged.reports) + revisions
        warnings += [f"--stations {file_name(station_list.file)}: {n}" for n in station_list.notes]
        if shape.aggregate not in ("", "mean") and not self.options["aggregate"]:
            how = shape.aggregate.replace("circular", "circular mean")
            warnings.append(f"each point is the {how} of finer values (see --aggregate)")
        if unplaced := [id for id, at in places.items() if None in (at.latitude, at.longitude)]:
            warnings.append(f"--stations gives no position for {some_of(sorted(unplaced), 5)}")
        if listed and (unlisted := [id for id in stations if id not in places]):
            warnings.append(f"--stations lacks {len(unlisted):,} stations, such as {unlisted[0]}")
        named = {Location.of(source).url for source in sources}
        checksums = {url: staged.checksums.get(url, "") for url in read}
        ledger = update.ledger_after(table, checksums, named if base and update.append else set())
        earlier_lists = update.ledger.station_lists if update.staying else {}
        ledger = replace(ledger, station_lists={**earlier_lists, **station_list.checksums})
        shown = table if update.append else ledger.table
        summary = self._summary(shape, shown, list(details["problem"]), warnings)
        layouts = layouts_of(each for each in staged.reports.values() if each.status == READ)
        ledger.write(self.new, replace(summary, layouts=layouts))
        named |= set(ledger.appended_sources)
        if base and (update.append or ledger.had_appends):
            named |= set(base.attributes.get("sources", ()))
        described = {"variable": shape.variable, "record_steps": shape.steps}
        described |= {"quantity": shape.quantity}
        described |= {"aggregate": shape.aggregate} if shape.aggregate else {}
        described |= {"clock": "local"} if shape.grid.local_clock else {}
        described |= {SKIPS_DAYS: "yes"} if shape.skips_days else {}
        new.commit(as_columns(details), described | {"sources": sorted(named)})

    def first_pass(self) -> tuple[Task, list[Partition]]:
        """Begin the stage, and return the task and the partitions that read the changed files."""
        self.stage.begin(self._start_afresh)
        parts = in_partitions(self.update.changed, self.stage.plan["threads"])
        return partial(read_partition, self.options), self.stage.partitions(parts, _FIRST_PASS)

    def _start_afresh(self) -> dict[str, Any]:
        self.new.remove()
        return {"threads": capacity().threads}

    def _read(self) -> tuple[Staged, set[str]]:
        """Read the new and changed files, and return what they hold and which sources were read."""
        stage, update = self.stage, self.update

        def read(files: Sequence[InputFile], step: str) -> dict[str, Any]:
            partitions = in_partitions(files, stage.plan["threads"])
            unit = "files" if sum(map(len, partitions)) == len(files) else ""  # none is split
            task = partial(read_partition, self.options)
            return {step: stage.run(task, partitions, step, unit=unit)}

        if self.base:
            count = f"{len(update.changed):,} of {len(update.entries):,}"
            listener().note(f"{READING}: {count} files are new or changed")
        reports = read(update.changed, _FIRST_PASS)
        staged = gather(stage.work, reports)
        has_list = any(report.status == STATION_LIST for report in staged.reports.values())
        if more := update.companions(set(staged.pieces["station"].unique()), has_list):
            staged = gather(stage.work, reports | read(more, "read others"))
        read_sources = {each.url for each in (*update.changed, *more)}
        if more and not has_list:  # an old list must not outrank what other stations' data said
            others = set(self.base.stations if self.base else ()) - set(staged.pieces["station"])
            others -= update.stations_of(read_sources | update.gone)
            staged = replace(staged, places=staged.places[~staged.places["station"].isin(others)])
        run = partial(stage.run, label="codes", title="Looking for codes for missing")
        return without_codes(staged, bool(self.options["quantity"]), run), read_sources

    def _layout(self, stations: int, shape: Shape) -> Layout:
        chunk_stations, old = self.options["chunk_stations"], self.base and self.base.layout
        if old and old.cycles == shape.cycles and old.chunk_stations < old.n_stations:
            chunk_stations = chunk_stations or old.chunk_stations
        return shape.layout(stations, chunk_stations)

    def _write_values(
        self,
        new: NewStore,
        shape: Shape,
        touched: Collection[str],
        entry_of_piece: pd.Series,
        rest: Base | None,
    ) -> list[Any]:
        """Fill the store, and return what the `Writer` counted, with the values of another step."""
        work, layout, stations = self.stage.work, new.layout, list(new.stations)
        base, yields = self.base, not self.update.append
        previous = Previous.of(base, layout, stations, touched, yields) if base else None
        orders = work / "orders"
        keeper = Keeper.of(self.new, orders, rest) if shape.aggregate else None
        writer = Writer(self.new, layout, shape.grid, shape.pooling, work, orders, previous, keeper)

        def prepare() -> None:
            new.create()
            rows = pd.Index(stations).get_indexer(shape.pieces["station"])
            previous_rows = pd.Index(base.stations if base else []).get_indexer(stations)
            pieces = shape.pieces.assign(row=rows, entry=entry_of_piece)
            writer.prepare(pieces, previous_rows, pd.Index(stations).isin(touched))
            if keeper:
                keeper.prepare(stations, layout.chunk_stations, rest.stations if rest else [])

        self.stage.once("prepared", prepare)
        partitions = writer.partitions(self.stage.plan["threads"])
        counts = self.stage.run(writer, partitions, "write", STORING)
        if keeper:
            keeper.finish()
        left_out = shape.left_out["present"].items()
        return [
            *chain(*counts),
            *((entry_of_piece[n], "other_step", count) for n, count in left_out),
        ]

    def _summary(
        self, shape: Shape, table: pd.DataFrame, problems: list[str], warnings: list[str]
    ) -> IngestSummary:
        files = Counter(table.drop_duplicates("file")["status"])
        return IngestSummary(
            store=self.stage.folder.url,
            table=table_file(self.stage.folder).url,
            variable=shape.variable,
            period=shape.grid.period,
            stations=len(problems),
            set_aside=len(problems) - problems.count(""),
            cycles=shape.cycles.count,
            points=shape.grid.points,
            files_read=files[READ],
            files_passed_over=files[PASSED_OVER] + files[STATION_LIST],
            files_failed=files[FAILED],
            values_kept=int(table["kept"].sum()),
            dropped={why: int(count) for why in ingest_table.LOSSES if (count := table[why].sum())},
            warnings=warnings,
            quantity=shape.quantity,
            units=shape.units,
        )


def _by_station(counts: list[Any], stations: list[str], wanted: str) -> Counter[str]:
    found: Counter[str] = Counter()
    for row, reason, count in counts:
        if reason == wanted:
            found[stations[row]] += count
    return found
