"""`dfts compare` and `dfts coherence`, which work on named stations or on a list of pairs."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfts.cli.console import show
from dfts.cli.flags import Json, Output, Overwrite, Store
from dfts.cli.workers import on_workers
from dfts.execution.options import ConnectionOptions
from dfts.options import validated
from dfts.phrases import counted
from dfts.store.schema import PAIR_BELOW_ZERO

if TYPE_CHECKING:
    import xarray as xr

_TITLES = {
    "operators": "Equal operators",
    "dependent": "Equal spectra of dependent series",
    "unequal": "Equal spectra at unequal lengths",
}
Pairs = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Two ids on each line, to compare on the workers."),
]


def compare(
    store: Store,
    options: Any,
    connection: ConnectionOptions,
    stations: Annotated[
        list[str] | None, typer.Argument(metavar="A B [C...]", help="Station ids.")
    ] = None,
    pairs: Pairs = None,
    output: Output = "dfts-compare",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Test whether stations have the same spectrum, and plot where they differ.

    Example: dfts compare archive.zarr USC00013511 USC00018469
    """
    with _workers_for(connection, pairs):
        from dfts import api

        result = api.compare(
            store, *stations or [], pairs=pairs, output=output, overwrite=overwrite, **options
        )
    if pairs is None:
        lines = [*_stations_lines(result), f"The figure is {output}/comparison.png."]
    else:
        lines = [
            *_pairs_lines(result, "q_value", "have different spectra"),
            f"See {output}/comparisons.csv.",
        ]
    show(lines, _plain(result), as_json=json)


def coherence(
    store: Store,
    options: Any,
    connection: ConnectionOptions,
    stations: Annotated[
        list[str] | None, typer.Argument(metavar="A B", help="Station ids.")
    ] = None,
    pairs: Pairs = None,
    output: Output = "dfts-coherence",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Estimate how closely two stations move together at each frequency, and which leads.

    Example: dfts coherence archive.zarr USC00013511 USC00018469 --series
    """
    with _workers_for(connection, pairs):
        from dfts import api

        result = api.coherence(
            store, *stations or [], pairs=pairs, output=output, overwrite=overwrite, **options
        )
    if pairs is None:
        lines = [*_coherence_lines(result), f"See {output}/coherence.png and coherence.csv."]
    else:
        found = _pairs_lines(result, "coherence_q", "are coherent")
        lines = [*found, f"See {output}/coherence_pairs.csv and coherence.csv."]
    show(lines, _plain(result), as_json=json)


def _workers_for(connection: ConnectionOptions, pairs: str | None) -> AbstractContextManager[None]:
    """Start workers for a list of pairs, or if asked to. A few stations are quicker without."""
    wants_workers = pairs is not None or connection != validated({}, ConnectionOptions)
    return on_workers(connection) if wants_workers else nullcontext()


def _coherence_lines(result: "xr.Dataset") -> Iterator[str]:
    first, second, period = result["station"].item(), result["other"].item(), result.attrs["period"]
    above = (result["coherence"] > result["null_bound"]).mean().item()
    yield (
        f"{first} and {second}, over {result['n_used'].item():,.0f} {period}s: the squared "
        f"coherence averages {result['mean_coherence'].item():.2f}, and is above the 95% bound for "
        f"independent series at {above:.0%} of the frequencies."
    )
    if lag := int(result["lag"]):
        yield f"{second} {'lags' if lag > 0 else 'leads'} {first} by {counted(abs(lag), period)}."
    else:
        yield f"Neither is shown to lead by a whole {period}."
    if period == "year" and "runs_over" not in result.attrs:
        yield "For periods and lags within the year, use --series."


def _stations_lines(result: "xr.Dataset") -> Iterator[str]:
    from dfts.stats.montecarlo import LEVEL

    for row in result[["n_curves", "removed"]].to_dataframe().itertuples():
        yield f"{row.Index}: {row.n_curves:,} curves, {row.removed} removed"
    if result["coherence_p"].isnull():
        yield "\nThe records overlap too little to be correlated."
    else:
        coherence_p = result["coherence_p"].item()
        how = "are correlated" if coherence_p <= LEVEL else "look uncorrelated"
        yield f"\nThe stations {how} (zero coherence: p = {coherence_p:.2g})."

    tests = result[["statistic", "test_p", "n_used", "assumptions", "skipped"]].to_dataframe()
    for test in tests.itertuples():
        if test.skipped:
            yield f"{_TITLES[test.Index]}: not used, as {test.skipped}."
            continue
        yield (
            f"{_TITLES[test.Index]}: statistic {test.statistic:.3g}, p = {test.test_p:.2g}, "
            f"on {test.n_used:,} curves\n  ({test.assumptions})."
        )
    if "r2" in result:
        yield (
            f"Their distance R² (0 if equal, 1 at most) is estimated at {result['r2'].item():.2f}, "
            f"and is below {result['r2_bound'].item():.2f} with 95% confidence."
        )
        if result["r2"] < 0:
            yield f"  ({PAIR_BELOW_ZERO})."
    for name in ("r2", "m2"):
        if (similar := result.get(f"{name}_similarity_p")) is not None:
            verdict = "is" if similar <= LEVEL else "is not shown to be"
            yield f"{name[0].upper()}² {verdict} below its threshold (p = {similar.item():.2g})."
    yield f"\n{result.attrs['verdict']}"


def _pairs_lines(result: "xr.Dataset", q: str, finding: str) -> Iterator[str]:
    from dfts.stats.montecarlo import LEVEL

    compared = int((result["status"] == "ok").sum())
    yield (
        f"{int((result[q] <= LEVEL).sum()):,} of {compared:,} pairs {finding} "
        f"at a false discovery rate of {LEVEL:.0%}."
    )
    if aside := result.sizes["pair"] - compared:
        yield f"Set aside: {aside:,}; the status column says why."


def _plain(result: "xr.Dataset") -> dict[str, Any]:
    """Return a Dataset as JSON can hold it, with None in place of NaN."""
    values = {
        str(name): variable.astype(object).where(variable.notnull(), None).to_numpy().tolist()
        for name, variable in result.variables.items()
    }
    return result.attrs | values
