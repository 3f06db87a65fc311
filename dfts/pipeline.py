"""The steps of one command, from a store to the report, which can be run or only planned."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

from dfts.analyses.clustering import Clustering
from dfts.analyses.extremes import OTHER_EXTREME, require_comparable
from dfts.analyses.registry import STEPS
from dfts.declare import flag
from dfts.errors import Damaged, InputError
from dfts.execution.blocks import frame_of
from dfts.execution.folder import Folder
from dfts.execution.frame import Frame
from dfts.execution.options import SharedOptions
from dfts.execution.progress import listener
from dfts.execution.runner import Runner, require_suitable, stage_plans
from dfts.execution.stage import INPUT, Need, StagePlan, with_progress
from dfts.execution.steps import FirstStep, Step, StoreStep
from dfts.ingest.provenance import input_table
from dfts.ingest.selection import Selection, flags_of, selection_plan, stored_selection
from dfts.options import run_groups, subset, validated
from dfts.report.methods import methods_text
from dfts.report.summary import Summary, summarise
from dfts.store.archive import Layout, layout_of, open_archive
from dfts.store.location import Location, Place, fingerprint
from dfts.store.results import Results
from dfts.store.state import METHODS, OF_NAMED_STATIONS, REPORT
from dfts.store.tables import write_table

_PAGE, _TEXT, _CHECKSUMS = "report.html", "methods.txt", "checksums.csv"
_EACH_VARIABLE = "{variable}"


@dataclass(frozen=True)
class Leg:
    """Steps that work on the same store, with the options that they are given."""

    steps: Sequence[type[Step]]
    options: Mapping[str, Any]
    new_store: str = ""  # the store that they write, if any
    hands_on: bool = False  # whether the next leg works on that
    reads_filled: bool = False  # whether they work on the filled store, if the run writes one
    along: "Leg | None" = None  # steps with other options, which share its reading of the store

    @property
    def parts(self) -> list["Leg"]:
        return [self, self.along] if self.along else [self]


@dataclass(frozen=True)
class Pipeline:
    """What a command does with a store: any selection, the store steps, and then the others.

    Attributes
    ----------
    options
        All the options of the command.
    is_whole_run
        Whether the command is `dfts run`, which also writes the report.
    is_kept
        Whether its folder is kept, and so needs the methods, and for a tree the dendrogram.
    extreme
        tmin or tmax, if its store steps work together with those of the other of the two.
    """

    steps: Sequence[type[Step]]
    options: Any
    is_whole_run: bool = False
    is_kept: bool = True
    extreme: str = ""

    @classmethod
    def of_run(cls, options: Mapping[str, Any]) -> "Pipeline":
        """Return the pipeline of `dfts run`: the store steps asked for, and every analysis."""
        steps = [
            step
            for step in STEPS
            if step.options_in_run() and (not issubclass(step, StoreStep) or options[step.name])
        ]
        return cls(steps, options, is_whole_run=True)

    @classmethod
    def of_command(
        cls, step: type[Step], options: Mapping[str, Any], is_kept: bool = True
    ) -> "Pipeline":
        """Return the pipeline of a step's own command, with any store steps that it follows."""
        earlier = step.follows if issubclass(step, StoreStep) else ()
        return cls(
            [*(each for each in earlier if options[each.name]), step], options, is_kept=is_kept
        )

    def among(self, variable: str, stores: Mapping[str, Location]) -> "Pipeline":
        """Return one variable's pipeline, in a command that works on all of these stores."""
        steps, options = (
            [step for step in self.steps if issubclass(step, StoreStep)],
            dict(self.options),
        )
        for name in (name for step in steps for name in step.options_of_one_store):
            if options[name] and _EACH_VARIABLE not in options[name]:
                raise InputError(
                    f"{flag(name)} is for one store; write {_EACH_VARIABLE} in its path to name a "
                    "file for each, or give each store a command of its own"
                )
            options[name] = options[name] and options[name].replace(_EACH_VARIABLE, variable)
        for step in steps:
            options |= step.options_among(variable, stores)
        is_paired = OTHER_EXTREME.get(variable) in stores and any(
            step.needs_other_extreme for step in steps
        )
        return replace(self, options=options, extreme=variable if is_paired else "")

    @property
    def options_of_run(self) -> dict[str, Any]:
        """Return the options with which `dfts run` would do the same steps."""
        switches = {step.name: True for step in self.steps if issubclass(step, StoreStep)}
        given = {name: value for name, value in self.options.items() if value is not None}
        return subset(given | switches, *run_groups())

    def legs(self) -> Iterator[Leg]:
        """Yield each store step alone, and then all the other steps together.

        In a whole run, those that use filled values have their own options alone. They come last
        if it writes a filled store.
        """
        store_steps = [step for step in self.steps if issubclass(step, StoreStep)]
        for step in store_steps:
            yield Leg([step], self._options_for(step), step.outputs[-1], hands_on=not step.fills)
        last = [step for step in self.steps if self.is_whole_run and _reads_filled(step)]
        options = subset(self.options, *(step.option_group() for step in last))
        of_filled = Leg(last, options, reads_filled=True) if last else None
        fills = any(step.fills for step in store_steps)
        if analyses := [step for step in self.steps if step not in (*store_steps, *last)]:
            yield Leg(analyses, self.options, along=None if fills else of_filled)
        if of_filled and fills:
            yield of_filled

    def steps_of(self, leg: Leg, frame_for: Callable[[Mapping[str, Any]], Frame]) -> list[Step]:
        """Return a leg's steps, without those that a whole run leaves out for such curves."""
        steps = []
        for part in leg.parts:
            frame = frame_for(part.options)
            steps += [
                kind(frame, part.options)
                for kind in part.steps
                if not self.is_whole_run or kind.belongs_in_run(frame, part.options)
            ]
        return steps

    def _options_for(self, step: type[Step]) -> Mapping[str, Any]:
        """Return a store step's options. In a run, some with the same names are the analyses'."""
        group = step.options_in_run() if self.is_whole_run else None
        return subset(self.options, SharedOptions, group) if group else self.options

    def first_store(self, folder: Folder, store: Location) -> Location:
        """Return the store of the first leg, unless a later step would refuse it."""
        legs = [part for leg in self.legs() for part in leg.parts]
        if store in [folder.location / leg.new_store for leg in legs if leg.new_store]:
            raise InputError(f"{store} would be replaced while it is read; choose another output")
        store = stored_selection(folder, store, self.options)
        # Each store step keeps the shape of its input, so this store can stand for theirs.
        if later := [leg for leg in legs[1:] if leg.new_store or leg.reads_filled]:
            frame_for = partial(frame_of, archive := open_archive(store))
            for leg in later:
                require_suitable(self.steps_of(leg, frame_for), archive)
        return store

    def finish(self, folder: Folder) -> None:
        """Draw and describe what the finished steps call for."""
        if self.is_kept and Clustering in self.steps:
            _store_dendrogram(folder)
        if self.is_whole_run:
            store_report(folder)
        elif self.is_kept and self.steps:
            store_methods(folder)

    def plan(
        self, given: Location | Layout, folder: Location, overwrite: bool
    ) -> tuple[list[StagePlan], Layout]:
        """Return the stages that `run` would do, and the layout of the store that they work on.

        A store that has yet to be ingested is given by its layout, and is taken whole.
        """

        def marked(plans: list[StagePlan]) -> list[StagePlan]:
            return plans if overwrite else with_progress(plans, folder)

        plans: list[StagePlan] = []
        store = given if isinstance(given, Location) else None
        layout = given if isinstance(given, Layout) else layout_of(open_archive(given))
        if store and flags_of(self.options):
            selection = Selection.of(archive := open_archive(store), self.options)
            layout = layout_of(selection.applied(archive))
            plans = marked([selection_plan(store, selection, layout)])
            store = Results(folder).store if plans[0].finished else None
        known = self.options if isinstance(given, Layout) else open_archive(given).attrs
        kind: Any = {name: known.get(name) or "" for name in ("variable", "quantity")}
        newest = store

        def frame_for(options: Mapping[str, Any]) -> Frame:
            return replace(frame_of(layout, options), extreme=self.extreme, **kind)

        for leg in self.legs():
            read = newest if leg.reads_filled else store
            plans += marked(list(stage_plans(self.steps_of(leg, frame_for), layout, read)))
            if leg.new_store:
                newest = folder / leg.new_store if plans[-1].finished else None
                store = newest if leg.hands_on else store
        return plans, layout


def run_pipelines(parts: Sequence[tuple[Pipeline, Folder, Location]]) -> list[Runner]:
    """Do whatever is not finished of each variable's pipeline, and return their analyses' runners.

    They have the same steps, and go leg by leg together, since tmin and tmax need each other.
    """
    pipelines, folders, stores = map(list, zip(*parts, strict=True))
    for n, (pipeline, folder) in enumerate(zip(pipelines, folders, strict=True)):
        with folder.in_use():
            stores[n] = pipeline.first_store(folder, stores[n])
    with ThreadPoolExecutor(1) as background:
        if pipelines[0].is_whole_run:  # From here on, the client mostly waits for the workers.
            for module in ("dfts.report.figures.dendrogram", "dfts.report.page.html"):
                background.submit(import_module, module)
        newest = stores
        for legs in zip(*(list(p.legs()) or [Leg([], p.options)] for p in pipelines), strict=True):
            read = newest if legs[0].reads_filled else stores
            runners = [
                Runner(folder, store, leg.options, pipeline.extreme)
                for pipeline, folder, store, leg in zip(pipelines, folders, read, legs, strict=True)
            ]
            _pair_the_extremes(runners)
            for pipeline, runner, leg in zip(pipelines, runners, legs, strict=True):
                runner.run(pipeline.steps_of(leg, runner.frame_for))
            for runner in runners:
                runner.tidy()
            if legs[0].new_store:
                newest = [folder.location / legs[0].new_store for folder in folders]
                stores = newest if legs[0].hands_on else stores
            if not legs[0].reads_filled:
                of_analyses = runners
    for pipeline, folder in zip(pipelines, folders, strict=True):
        with folder.in_use():
            pipeline.finish(folder)
    return of_analyses


def _reads_filled(step: type[Step]) -> bool:
    return issubclass(step, FirstStep) and step.reads_filled


def _pair_the_extremes(runners: Sequence[Runner]) -> None:
    if pair := [runner for runner in runners if runner.frame.extreme]:
        first, second = pair
        require_comparable(first.frame, second.frame, second.store)
        first.other_extreme, second.other_extreme = second, first


def summary_of(folder: Place | Location, only: Sequence[type[Step]] | None = None) -> Summary:
    """Return what each step says of its results in a folder, or what only some steps say."""
    files = None if only is None else [step.outputs[0] for step in only]
    return summarise(Results(folder), STEPS, files)


def _current_results(results: Results, but_for: Sequence[str] = ()) -> list[Need]:
    """Return the current stages that wrote results, as opposed to accounts of those."""
    return [
        Need(name, results.states[name]["key"])
        for name, stage in results.stages.items()
        if stage["finished"] and stage["current"] and stage["outputs"]
        if name not in (REPORT, METHODS, *but_for)
    ]


def store_methods(folder: Folder) -> None:
    """Write how the current results were made, and the checksums of what they were made from."""
    results = Results(folder.location)
    if not (described := _current_results(results)):
        return
    inputs = input_table(results)
    recipe = {INPUT: fingerprint(inputs.to_numpy().tolist())}
    stage = folder.stage(METHODS, recipe, [_TEXT, _CHECKSUMS], described, "Describing the methods")
    if not stage.finished:
        try:
            text = methods_text(results)
        except Damaged as damage:  # It may be another command's table, which the user has edited.
            listener().warn(f"{_TEXT} and {_CHECKSUMS} are not written: {damage}")
            return
        stage.begin()
        (folder.location / _TEXT).write(text.encode())
        write_table(folder.location / _CHECKSUMS, inputs)
        stage.finish()


def store_report(folder: Folder, baseline: str | tuple[int, int] | None = None) -> None:
    """Write the methods and the report of the current results, and record which they are.

    A `baseline` is the period about whose mean the report shows the region's series.
    """
    Results(folder.location).require_current()
    if baseline is not None:  # One that cannot be used is refused while the last report is whole.
        from dfts.report.page.climate import usable_baseline

        baseline = usable_baseline(Results(folder.location), baseline)
    store_methods(folder)
    results = Results(folder.location)
    shown = _current_results(results, but_for=OF_NAMED_STATIONS)
    left_out = [name for name in results.files if not results.has(name)] + results.outdated
    remarks = [sorted(set(left_out) - {_PAGE}), results.staleness]
    remarks += [baseline] if baseline else []
    recipe = {INPUT: fingerprint(remarks)}
    stage = folder.stage(REPORT, recipe, [_PAGE], shown, "Writing the report")
    if not stage.finished:
        from dfts.report.page.html import write_report

        stage.begin()
        write_report(Results(folder.location), STEPS, validated({}, *run_groups()), baseline)
        stage.finish()


def _store_dendrogram(folder: Folder) -> None:
    results = Results(folder.location)
    if not results.has("linkage.npy"):
        return
    files = ["dendrogram.png", "dendrogram.svg"]
    clusters = Need("clusters", results.states["clusters"]["key"])
    stage = folder.stage("dendrogram", {}, files, [clusters], "Drawing the dendrogram")
    if not stage.finished:
        from dfts.report.figures.dendrogram import write_dendrogram

        stage.begin()
        write_dendrogram(Results(folder.location))
        stage.finish()
