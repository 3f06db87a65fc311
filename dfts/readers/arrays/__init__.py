"""The reader of NetCDF files, Zarr stores and xarray objects."""
