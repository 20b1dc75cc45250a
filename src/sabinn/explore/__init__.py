"""Design-space exploration: many builds, screened by synthesis, run on Dask workers and ranked by a Pareto front.

`sweep` reads what to try, and `search` drives the stages. `runner` sends the functions in `jobs` to the `cluster`,
where `worker` runs each, and caches their outcomes. `ranking`, `results` and `plots` compare and present the points.
"""
