"""Send builds and queries to a Dask cluster, and merge what comes back."""
