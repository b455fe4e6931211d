"""Running one job on many keys, in local processes or on a Dask cluster."""
