"""Running independent work on threads, processes or a Dask cluster."""
