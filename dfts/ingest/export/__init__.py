"""Exporting stores to one NetCDF, CSV or Parquet file with real dates.

`run` drives the export. Workers read blocks of stations through `merging` and encode them with
`writers`, and the client adds them to the temporary file that `target` provides.
"""
