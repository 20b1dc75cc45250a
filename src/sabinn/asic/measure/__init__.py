"""This package measures a finished layout.

`geometry` measures areas, and `picture` draws the layout. `analysis` runs OpenSTA, and finds the maximum clock
frequency. `delays` back-annotates the routed netlist for simulation, and `power` turns the switching activity of such a
simulation into power.
"""
