"""The one list of steps. The commands, the run, the dry run and the reference page all walk it."""

from pkgutil import resolve_name

from dfts.execution.steps import Step

# The store steps run first, in this order, and each hands its new store on to what follows.
STEPS: list[type[Step]] = [
    resolve_name("dfts.analyses.qc:Check"),
    resolve_name("dfts.analyses.homogenise:Homogenise"),
    resolve_name("dfts.analyses.fill:Fill"),
    resolve_name("dfts.analyses.breaks:Breaks"),
    resolve_name("dfts.analyses.spectra:Spectra"),
    resolve_name("dfts.analyses.diagnose:Diagnose"),
    resolve_name("dfts.analyses.clustering:Clustering"),
    resolve_name("dfts.analyses.compare:Compare"),
    resolve_name("dfts.analyses.coherence:Coherence"),
    resolve_name("dfts.analyses.dpca:Dpca"),
    resolve_name("dfts.analyses.clustering.classes:Classify"),
    resolve_name("dfts.analyses.climate.normals:Normals"),
    resolve_name("dfts.analyses.climate.trends:Trends"),
]


def steps_with_their_needs() -> list[type[Step]]:
    """Return the list, with the steps that only prepare for another put before it."""

    def chain(step: type[Step]) -> list[type[Step]]:
        return [*chain(step.needs), step] if step.needs else [step]

    return list(dict.fromkeys(link for step in STEPS for link in chain(step)))
