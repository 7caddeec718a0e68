"""Help from a Dask cluster. Only `link` imports Dask, and only `extra` loads it."""
