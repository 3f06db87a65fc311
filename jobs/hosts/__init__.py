"""A Dask cluster of separate hosts on one Linux machine, and the failures it is put through."""
