"""Running batches of trials on Dask: clusters, workers and their tasks."""
