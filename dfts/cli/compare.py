"""`dfts compare`."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfts.cli.console import show
from dfts.cli.flags import Json, Output, Overwrite, Store
from dfts.cli.workers import on_workers
from dfts.execution.options import ConnectionOptions
from dfts.options import validated
from dfts.store.schema import PAIR_BELOW_ZERO

if TYPE_CHECKING:
    import xarray as xr

_TITLES = {
    "operators": "Equal operators",
    "dependent": "Equal spectra of dependent series",
    "unequal": "Equal spectra at unequal lengths",
}


def compare(
    store: Store,
    options: Any,
    connection: ConnectionOptions,
    stations: Annotated[
        list[str] | None, typer.Argument(metavar="A B [C...]", help="Station ids.")
    ] = None,
    pairs: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Two ids on each line, to compare on the workers."),
    ] = None,
    output: Output = "dfts-compare",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Test whether stations have the same spectrum, and plot where they differ.

    Example: dfts compare archive.zarr USC00013511 USC00018469
    """
    from dfts.api import analyses

    # A few stations are quicker without workers, unless the user has asked for some.
    wants_workers = pairs is not None or connection != validated({}, ConnectionOptions)
    with on_workers(connection) if wants_workers else nullcontext():
        result = analyses.compare(
            store, *stations or [], pairs=pairs, output=output, overwrite=overwrite, **options
        )
    if pairs is None:
        lines = [*_stations_lines(result), f"The figure is {output}/comparison.png."]
    else:
        lines = [*_pairs_lines(result), f"See {output}/comparisons.csv."]
    show(lines, _plain(result), as_json=json)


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
    yield f"\n{result.attrs['verdict']}"


def _pairs_lines(result: "xr.Dataset") -> Iterator[str]:
    from dfts.stats.montecarlo import LEVEL

    compared = int((result["status"] == "ok").sum())
    yield (
        f"{int((result['q_value'] <= LEVEL).sum()):,} of {compared:,} pairs have different spectra "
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
