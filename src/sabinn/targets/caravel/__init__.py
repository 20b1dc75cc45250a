"""A Caravel submission: the peripheral, its wrapper, and the checks of both."""
