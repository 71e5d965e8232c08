"""The daemon's streams as tasks on Dask, which places them and retries them. Needs `cluster`."""
