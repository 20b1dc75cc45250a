"""Many builds: screened, spread over Dask workers, and ranked."""
