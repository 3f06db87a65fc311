"""The reader of all tables, whether text or Parquet.

`source` finds a table's cells, a `Reading` says what its columns mean, and `reader` turns them into
series. The `Reading` comes from a declaration in `publishers`, or else is worked out by `guess`.
"""
