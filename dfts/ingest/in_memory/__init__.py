"""pandas and xarray objects with a time axis → curves, by the rules that ingest has for files."""
