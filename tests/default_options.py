"""Options as the doors hand them on, for tests of what lies behind them."""

from dfts.ingest.options import IngestOptions
from dfts.options import ConnectionOptions, analysis_groups, validated

DEFAULTS = validated({}, *analysis_groups())


def connection_options(**given):
    return validated(given, ConnectionOptions)


def ingest_options(**given):
    return validated(given, IngestOptions)
