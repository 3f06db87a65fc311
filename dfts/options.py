"""Every analysis option, declared once. The command line and the Python API are built from these.

This module is imported for `--help`, so it imports nothing heavy.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args, get_origin

from dfts.errors import InputError


def option(default: Any, help: str, *, low: float | None = None, high: float | None = None) -> Any:
    return field(default=default, metadata={"help": help, "low": low, "high": high})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Options:
    """Checks each value against its declaration, so that a mistake stops a run before it starts."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if hasattr(value, "item"):  # a NumPy scalar, which JSON would refuse
                object.__setattr__(self, declared.name, value := value.item())
            if need := _unmet_need(value, declared.type, declared.metadata):
                raise InputError(f"{flag(declared.name)} is {value!r}; it needs to be {need}")


def _unmet_need(value: Any, kind: Any, bounds: Any) -> str | None:
    if type(None) in get_args(kind) and get_origin(get_args(kind)[0]) is Literal:
        return None if value is None else _unmet_need(value, get_args(kind)[0], bounds)
    if get_origin(kind) is Literal:
        return None if value in get_args(kind) else "one of " + ", ".join(get_args(kind))
    kinds = get_args(kind) or (kind,)
    if int in kinds and not isinstance(value, kinds):
        return "a whole number"
    if value is not None and bounds["low"] is not None and not value >= bounds["low"]:
        return f"at least {bounds['low']}"
    if value is not None and bounds["high"] is not None and not value <= bounds["high"]:
        return f"at most {bounds['high']}"
    return None


def number_or_word(name: str, value: str | float | None, word: str) -> Any:
    """A bandwidth: None, a positive number, or the name of the rule that chooses one."""
    if value is None or value == word:
        return value
    try:
        if 0 < float(value) < float("inf"):
            return float(value)
    except ValueError:
        pass
    raise InputError(f"{flag(name)} is {value!r}; it needs to be a positive number or {word}")


@dataclass(frozen=True)
class CommonOptions(Options):
    basis: str | None = option(
        None, "fourier:K, bspline:K or grid. By default fourier:21 for years, and grid for days."
    )
    min_curves: int = option(30, "Set aside stations with fewer curves than this.", low=8)
    seed: int = option(0, "Fixes every random draw.", low=0)
    chunk_stations: int | None = option(
        None, "Stations in a chunk; by default as the workers' memory allows.", low=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.basis is not None:
            from dfts.curves.bases import parse_basis

            try:
                parse_basis(self.basis)
            except ValueError as error:
                raise InputError(f"--basis: {error}") from error


@dataclass(frozen=True)
class BreakOptions(Options):
    method: Literal["prewhitened", "bartlett", "bootstrap", "fpca", "aligned"] = option(
        "prewhitened", "The break test."
    )
    window: Literal["bartlett", "parzen", "flat-top"] = option(
        "bartlett", "The lag window, for the methods that use one."
    )
    bandwidth: str | float | None = option(
        None, "The lag window's width: a number or plug-in. By default n^(1/4)."
    )
    conservative: bool = option(False, "Give the conservative interval for the date.")
    confidence: float = option(0.95, "The level of the intervals.", low=0.5, high=0.999)
    multiple: bool = option(False, "Find all of each station's breaks, and write break_list.csv.")
    min_segment: int | None = option(
        None,
        "The fewest curves between two breaks, and at either end. "
        "By default 10, or a hundredth of the record if that is more.",
        low=3,
    )
    target: Literal["mean", "covariance"] = option("mean", "What is tested for a break.")
    reference: Literal["none", "neighbours"] = option(
        "none", "Test each station as it is, or less a composite of its neighbours."
    )
    neighbours: int = option(10, "The best-correlated stations in a composite.", low=3, high=30)
    max_distance: float = option(1000, "How far off a neighbour may be, in km.", low=0, high=40_000)
    min_correlation: float = option(
        0.3, "The least correlation of a neighbour's first differences.", low=-1, high=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        number_or_word("bandwidth", self.bandwidth, "plug-in")
        windowed = self.window != "bartlett" or self.bandwidth is not None
        if windowed and self.method in ("prewhitened", "bootstrap"):
            raise InputError("--window and --bandwidth need --method bartlett, fpca or aligned")


@dataclass(frozen=True)
class RemovalOptions(Options):
    remove: Literal["significant", "always", "all", "mean", "trend"] | None = option(
        None,
        "What to take out before spectral analysis: the break if it is significant at 5%, "
        "the break always, all breaks, the mean alone, or a linear trend. "
        "By default significant, or all with --multiple.",
    )


@dataclass(frozen=True)
class AdjustOptions(Options):
    max_q: float | None = option(
        None, "Adjust only stations whose q-value is at most this.", low=0, high=1
    )
    max_p: float | None = option(
        None, "Remove only breaks whose p-value is at most this.", low=0, high=1
    )
    steps_only: bool = option(False, "Leave the breaks that a trend fits better.")
    break_list: str | None = option(
        None, "Remove exactly the breaks in this file: an edited copy of break_list.csv."
    )

    @property
    def has_threshold(self) -> bool:
        return self.max_q is not None or self.max_p is not None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.break_list is not None and (self.has_threshold or self.steps_only):
            raise InputError(
                "--break-list names the breaks itself; leave out --max-q, --max-p and --steps-only"
            )


@dataclass(frozen=True)
class SpectraOptions(Options):
    frequencies: int = option(33, "How many frequencies, from 0 to pi.", low=2, high=4097)
    smoother: Literal["quadratic", "parzen"] = option("quadratic", "The spectral window.")
    smoothing: str | float | None = option(
        None, "The spectral bandwidth: a number up to 1, or cv. By default T^(-1/5)."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        number_or_word("smoothing", self.smoothing, "cv")


@dataclass(frozen=True)
class DiagnoseOptions(Options):
    stationarity: Literal["eigen", "fixed"] = option("eigen", "The stationarity test.")
    lags: int = option(3, "Frequency lags in the stationarity test.", low=1)


@dataclass(frozen=True)
class ClusterOptions(Options):
    clusters: int | None = option(
        None, "How many clusters. By default chosen from the data.", low=1, high=1000
    )
    distance: Literal["crossfit", "periodogram"] = option("crossfit", "The spectral distance.")
    linkage: Literal["ward", "average", "complete", "single", "weighted", "centroid", "median"] = (
        option("ward", "How the tree is built.")
    )
    cluster_method: Literal["tree", "laplacian"] = option(
        "tree", "Cut the tree, or split the similarity graph."
    )
    unit_variance: bool = option(False, "Scale stations alike, to compare correlation alone.")
    resamples: int = option(50, "Block resamples for the clusters' stability.", low=0, high=1000)
    exact_limit: int = option(
        30_000, "Above this many stations, cluster a sample and assign the rest.", low=2
    )
    sample_size: int = option(10_000, "The size of that sample.", low=2)


@dataclass(frozen=True)
class CompareOptions(Options):
    draws: int = option(999, "Bootstrap draws.", low=19, high=1_000_000)
    smoothing: str | float | None = option(
        None, "The spectral bandwidth: a number up to 1, or cv. By default T^(-1/5)."
    )
    coordinate: int | None = option(
        None,
        "For the test of scalar series: this coordinate, from 0, not the curves' means.",
        low=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        number_or_word("smoothing", self.smoothing, "cv")


@dataclass(frozen=True)
class ConnectionOptions(Options):
    scheduler: str | None = option(
        None, "The address or scheduler file of a Dask cluster. By default a local one is started."
    )
    cluster: str | None = option(
        None, "A YAML file that says how to start workers through a job queue, such as Slurm."
    )
    workers: int | None = option(
        None, "Workers to start, or to wait for. By default one for each core.", low=1
    )
    memory_limit: str | None = option(None, "For each local worker, such as 2GB.")
    wait: float = option(120, "Seconds to wait for the scheduler, and for workers.", low=1)
    dashboard: str | None = option(
        None, "Serve the local cluster's dashboard at this address, such as 127.0.0.1:8787."
    )


@dataclass(frozen=True)
class SimulateOptions(Options):
    stations: int = option(100, "How many stations.", low=1, high=10_000_000)
    curves: int = option(120, "Years or days in the longest record.", low=8, high=100_000)
    shortest: int | None = option(None, "Curves in the shortest record.", low=1)
    period: Literal["year", "day"] = option("year", "What one curve covers.")
    points: int | None = option(None, "In a curve: by default 365, or 24.", low=1, high=86_400)
    groups: int = option(4, "Groups with different spectra.", low=1, high=8)
    shared: float = option(0.8, "The share of the weather common to a region.", low=0, high=1)
    break_share: float = option(0.3, "The share of stations with a break.", low=0, high=1)
    break_size: float = option(1.0, "Its squared norm over the long-run variance.", low=0)
    missing: float = option(0.0, "The share of values that are missing.", low=0, high=1)
    seed: int = option(0, "Fixes every random draw.", low=0)
    chunk_stations: int | None = option(None, "Stations in a chunk.", low=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.shortest or 0) > self.curves:
            raise InputError(f"--shortest is {self.shortest}; it needs to be at most --curves")


@dataclass(frozen=True)
class Settings:
    common: CommonOptions = field(default_factory=CommonOptions)
    breaks: BreakOptions = field(default_factory=BreakOptions)
    removal: RemovalOptions = field(default_factory=RemovalOptions)
    spectra: SpectraOptions = field(default_factory=SpectraOptions)
    diagnose: DiagnoseOptions = field(default_factory=DiagnoseOptions)
    cluster: ClusterOptions = field(default_factory=ClusterOptions)

    def __post_init__(self) -> None:
        if self.removal.remove is None:
            removal = RemovalOptions("all" if self.breaks.multiple else "significant")
            object.__setattr__(self, "removal", removal)

    @classmethod
    def of(cls, options: dict[str, Any], *groups: str) -> "Settings":
        """Deal keyword options to the named groups, or to all."""
        kinds: dict[str, Any] = {group.name: group.type for group in fields(cls)}
        chosen = {name: kinds[name] for name in (("common", *groups) if groups else kinds)}
        return cls(**dict(zip(chosen, deal(options, *chosen.values()), strict=True)))


def deal(options: dict[str, Any], *kinds: type) -> list[Any]:
    """One object of each dataclass, from the keywords that it declares."""
    known = [declared.name for kind in kinds for declared in fields(kind)]
    if unknown := sorted(set(options) - set(known)):
        raise TypeError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
    return [kind(**take(dict(options), kind)) for kind in kinds]


def take(options: dict[str, Any], kind: type) -> dict[str, Any]:
    """Remove from `options` the keywords that a dataclass declares, and return them."""
    return {each.name: options.pop(each.name) for each in fields(kind) if each.name in options}
