"""Options as the doors hand them on, for tests of what lies behind them."""

from dfts.ingest.options import IngestOptions
from dfts.options import ConnectionOptions, run_groups, validated

DEFAULTS = validated({}, *run_groups())


def connection_options(**given):
    return validated(given, ConnectionOptions)


def ingest_options(**given):
    return validated(given, IngestOptions)
