"""The places where a job can run: Dask clusters, Boutiques and brainlife."""
