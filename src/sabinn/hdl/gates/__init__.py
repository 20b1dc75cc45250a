"""An event simulator for long runs of a flat netlist, over which Icarus would take hours.

It knows 0, 1 and X, and each arc's rising and falling delay; a pulse shorter than a cell's delay is lost. Icarus gives
it the function of each combinational cell, from the cell's Verilog model.
"""
