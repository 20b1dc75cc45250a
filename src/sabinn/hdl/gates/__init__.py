"""This package is an event-driven gate-level simulator, for long runs that would take Icarus hours.

It models 0, 1 and X, with a rise and a fall delay for each timing arc. Delays are inertial: a pulse that is shorter
than a cell's delay is lost. `netlist` parses a flat netlist, `truth_tables` gives each cell's function, and `simulator`
packs both into the arrays on which the event loop in `kernel` runs.
"""
