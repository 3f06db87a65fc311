"""The options that say where and in what pieces work is done, and the seed that all steps share."""

from typing import Annotated, TypedDict

from dfts.declare import Option


class ChunkOptions(TypedDict, total=False):
    chunk_stations: Annotated[
        int | None, Option(None, "Stations in a chunk; by default as memory allows.", low=1)
    ]


class SharedOptions(ChunkOptions, total=False):
    seed: Annotated[int, Option(0, "Fixes every random draw.", low=0)]


class WorkerOptions(TypedDict, total=False):
    jobqueue: Annotated[
        str | None,
        Option(
            None,
            "A YAML file that says how to start workers through a job queue, such as Slurm.",
            metavar="FILE",
        ),
    ]
    workers: Annotated[
        int | None,
        Option(None, "Workers to start, or to wait for. By default one for each core.", low=1),
    ]
    memory_limit: Annotated[str | None, Option(None, "For each local worker, such as 2GB.")]
    wait: Annotated[float, Option(120, "Seconds to wait for the scheduler or workers.", low=1)]
    dashboard: Annotated[
        str | None, Option(None, "Serve Dask's dashboard at this address, such as 127.0.0.1:8787.")
    ]


class ConnectionOptions(WorkerOptions, total=False):
    scheduler: Annotated[
        str | None,
        Option(None, "The address or file of a Dask scheduler. By default a local one is started."),
    ]
