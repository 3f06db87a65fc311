"""The eigenfunctions of stored spectral density operators, as a labelled array."""

from functools import partial

import numpy as np
import xarray as xr

from dfts.curves.bases import Basis, parse_basis
from dfts.curves.domain import Domain
from dfts.errors import InputError
from dfts.report.contents import BREAKS, SPECTRA
from dfts.stats import spectrum
from dfts.stats.series import Floats
from dfts.store.results import Results
from dfts.store.schema import COMPONENT, FREQUENCY, PHASE, Variable, described
from dfts.store.tables import STATION_DETAILS

_OPERATOR_DIMS = ["coordinate", "column"]
_EIGENVALUE_DIMS = ("station", "frequency", "component")
FUNCTION = Variable(
    "eigenfunction",
    (*_EIGENVALUE_DIMS, "phase"),
    "complex64",
    "eigenfunction of the spectral density operator",
)
EIGENVALUE = Variable("eigenvalue", _EIGENVALUE_DIMS, "float64", "eigenvalue of the operator", "u²")
SHARE = Variable("share", _EIGENVALUE_DIMS, "float64", "share of the variance at the frequency")
_CONVENTION = "mean square 1; real and positive at the first point where its modulus peaks"


def stored_spectra(results: Results) -> xr.Dataset:
    """Return a folder's spectra, with the stations' details from its store.

    Early releases did not record how many points a curve has. That number is then taken from the
    breaks or from the store.
    """
    if not results.has(SPECTRA):
        raise InputError(f"{results.folder} holds no spectra; `dfts spectra` estimates them")
    spectra, archive = results.arrays(SPECTRA), results.archive
    if "points" not in spectra.attrs and results.has(BREAKS):
        spectra.attrs["points"] = results.array(BREAKS, PHASE.name).shape[0]
    if archive is None:
        return spectra
    if "points" not in spectra.attrs and PHASE.name in archive.dims:
        spectra.attrs["points"] = archive.sizes[PHASE.name]
    names = [name for name in STATION_DETAILS if name in archive]
    details = archive[["station", *names]].reindex(station=spectra["station"].data)
    return spectra.assign_coords({name: details[name].variable for name in names})


def eigenfunctions_of(spectra: xr.Dataset, components: int) -> xr.DataArray:
    """Return the leading `components` eigenfunctions of each operator, as `dfts.eigenfunctions`."""
    basis, operator = _basis(spectra), spectra["operator"]
    count = min(components, basis.size)
    if operator.chunks:
        operator = operator.chunk(dict.fromkeys(_OPERATOR_DIMS, -1))
    functions, eigenvalues, shares = xr.apply_ufunc(
        partial(_decompose, functions=basis.functions, count=count),
        operator,
        input_core_dims=[_OPERATOR_DIMS],
        output_core_dims=[["component", "phase"], ["component"], ["component"]],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {"component": count, "phase": basis.points},
            "meta": tuple(np.empty(0, each.dtype) for each in (FUNCTION, EIGENVALUE, SHARE)),
        },
        keep_attrs=False,
    )
    functions = functions.assign_coords(
        component=np.arange(1, count + 1),
        phase=np.arange(basis.points),
        eigenvalue=eigenvalues.variable,
        share=shares.variable,
        **{name: spectra[name].variable for name in ["status"] if name in spectra},
    )
    declared = FUNCTION, EIGENVALUE, SHARE, FREQUENCY, COMPONENT, PHASE
    attributes_of = partial(Variable.attributes, u=spectra.attrs.get("units", ""))
    labelled = described(functions.to_dataset(name=FUNCTION.name), declared, attributes_of)
    curve_attributes = {
        name: spectra.attrs.get(name, "") for name in ("variable", "period", "basis")
    }
    curve_attributes |= basis.domain.attributes if basis.domain else {}
    return labelled[FUNCTION.name].assign_attrs(
        curve_attributes, points=basis.points, comment=_CONVENTION
    )


def _decompose(
    operators: np.ndarray, functions: Floats, count: int
) -> tuple[np.ndarray, Floats, Floats]:
    """Return the eigenfunctions, in single precision like the operators, eigenvalues and shares."""
    curves, eigenvalues, shares = spectrum.eigenfunctions(operators, functions, count)
    return curves.astype(FUNCTION.dtype), eigenvalues, shares


def _basis(spectra: xr.Dataset) -> Basis:
    """Return the basis in which the operators are expressed, and check that they are whole."""
    if "operator" not in spectra or "basis" not in spectra.attrs:
        raise InputError(
            "eigenfunctions need the variable `operator` and the attribute `basis`; give the "
            "Dataset that dfts.spectra returned"
        )
    kind, size = parse_basis(spectra.attrs["basis"])
    points = spectra.attrs.get("points", None if size else spectra.sizes.get("column"))
    if points is None:
        raise InputError(
            "these spectra are of an early release, and do not say how many points a curve has; "
            "give their results folder, with its store in place, or run `dfts spectra` again"
        )
    basis = Basis(kind, size or int(points), int(points), Domain.of(spectra.attrs))
    if not all(np.array_equal(spectra[dim], range(basis.size)) for dim in _OPERATOR_DIMS):
        raise InputError("eigenfunctions need whole operators; select no `coordinate` or `column`")
    return basis
