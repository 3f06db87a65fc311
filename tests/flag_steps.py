"""Small store steps that remove, adjust and fill values, for the tests of flags."""

import numpy as np

from dfts import job
from dfts.execution.options import SharedOptions
from dfts.execution.steps import StoreStep
from dfts.options import command_groups, validated
from dfts.pipeline import Pipeline
from dfts.store.location import Location

WILD, FILLED_WITH, ERROR = 50.0, 40.0, 0.5


class Clip(StoreStep):
    """Remove the values from WILD upwards."""

    name = "clip"
    options: SharedOptions
    outputs = ("clip.csv", "clipped.zarr")

    def rewrite(self, values, instruction):
        return {"value": np.where(values >= WILD, np.nan, values)}


class Lift(StoreStep):
    """Add 1 to the first two curves."""

    name = "lift"
    options: SharedOptions
    outputs = ("lift.csv", "lifted.zarr")

    def rewrite(self, values, instruction):
        values[:2] += 1
        return {"value": values}


class Plug(StoreStep):
    """Put FILLED_WITH in every gap, which no analysis could overlook."""

    name = "plug"
    options: SharedOptions
    outputs = ("plug.csv", "plugged.zarr")
    fills = True

    def rewrite(self, values, instruction):
        errors = np.full(values.shape, ERROR)
        return {"value": np.nan_to_num(values, nan=FILLED_WITH), "standard_error": errors}


def through(steps, store, output, **options):
    """Run store steps one after another, and return the path of the last one's store."""
    options = validated(options, *command_groups(Clip))
    job.run(Pipeline(steps, options), Location.of(store), output)
    return output / steps[-1].outputs[-1]
