"""Making a store of curves from station files or from data in memory, and exporting one.

`run` drives an ingest of files. `sources` lists them, and `update` says which have to be read.
`reading` parses those in parallel into `staging`, and the client sees only an index of the pieces.
From that, `store_axes` fixes the store's shape, `writing` fills its chunks in parallel, and the
finished store takes the place of whatever was there.
"""
