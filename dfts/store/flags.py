"""What follows from the flags of values, and how they change when the values do.

The functions take the `Layers` of any stations and cycles, as NumPy or as Dask arrays.
"""

from typing import Any

import numpy as np
import xarray as xr

from dfts.store.schema import (
    FILLED_IN,
    FLAG,
    FLAG_ATTRIBUTES,
    FLAG_MEANINGS,
    OBSERVED,
    STANDARD_ERROR,
    VALUE,
    Flag,
    Variable,
)

Layers = dict[Variable, Any]  # the values, and any flags and standard errors, all of one shape
_GAP = np.float32("nan")  # which keeps the precision of an array that it is put in


def has_flag(flags: Any, flag: Flag) -> Any:
    """Return where the flags include this one."""
    return flags & np.uint8(flag) != 0


def in_words(flag: int) -> str:
    """Return a value's flag as a table shows it, such as "removed_by_qc filled"."""
    return " ".join(word for each, word in FLAG_MEANINGS.items() if flag & each) or OBSERVED


def from_words(cell: str) -> Flag | None:
    """Return the flag that `in_words` writes as this text, or None if there is none."""
    return _FLAGS_BY_WORDS.get(cell)


_FLAGS_BY_WORDS = {in_words(number): Flag(number) for number in range(sum(Flag) + 1)}


def says_filled(cell: str) -> bool:
    """Return whether a cell of a table is the flag of a filled value."""
    return Flag.FILLED in (from_words(cell) or Flag(0))


def is_flag_of_dfts(array: xr.DataArray) -> bool:
    """Return whether a CF flag variable has the meanings that dfts gives to its flags."""
    return str(array.attrs.get("flag_meanings")) == FLAG_ATTRIBUTES["flag_meanings"]


def lost_flags(dataset: xr.Dataset, array: xr.DataArray) -> str | None:
    """Return the name of the flags of an array with filled values, if the dataset lacks them."""
    name = array.attrs.get(FILLED_IN)
    return name if name and name not in dataset.variables else None


def observations(layers: Layers) -> Any:
    """Return the values, with NaN in place of those that were filled."""
    if FLAG not in layers:
        return layers[VALUE]
    return np.where(has_flag(layers[FLAG], Flag.FILLED), _GAP, layers[VALUE])


def unfilled(layers: Layers) -> Layers:
    """Return the values and flags as they would be if no gap had been filled."""
    flags = layers[FLAG]
    of_a_gap = flags & np.uint8(Flag.REMOVED)
    return {
        VALUE: observations(layers),
        FLAG: np.where(has_flag(flags, Flag.FILLED), of_a_gap, flags),
    }


def with_blanks(layers: Layers, wanted: tuple[Variable, ...]) -> Layers:
    """Return the `wanted` layers, of which any that are absent are blank."""
    return {
        each: layers[each] if each in layers else np.full_like(layers[VALUE], each.fill, each.dtype)
        for each in wanted
    }


def rewritten(
    layers: Layers,
    values: np.ndarray,
    errors: np.ndarray | None = None,
    alone: np.ndarray | None = None,
) -> Layers:
    """Return the layers with new values, and with flags added that say how those differ.

    `errors` replaces the standard errors. Only a filled value keeps one. `alone` are the new
    values before they were reconciled with the station's other extreme.
    """
    before = layers[VALUE]
    after = np.asarray(values, before.dtype)  # A change that is lost in rounding is no change.
    was_there, is_there = ~np.isnan(before), ~np.isnan(after)
    flags = layers[FLAG].copy()
    flags[was_there & ~is_there] |= np.uint8(Flag.REMOVED)
    flags[was_there & is_there & (after != before)] |= np.uint8(Flag.ADJUSTED)
    flags[~was_there & is_there] |= np.uint8(Flag.FILLED)
    flags[~is_there] &= ~np.uint8(Flag.FILLED)
    if alone is not None:
        flags[is_there & (after != alone)] |= np.uint8(Flag.RECONCILED)
    new = {VALUE: after, FLAG: flags}
    if STANDARD_ERROR in layers:
        errors = layers[STANDARD_ERROR] if errors is None else errors
        new[STANDARD_ERROR] = np.where(has_flag(flags, Flag.FILLED), errors, _GAP)
    return new
