"""This package is the `lvs` check: layout versus schematic, at the level of transistors.

It compares the devices' types, sizes and connections, including wells, supplies and pins. `from_layout` builds a flat
`circuit` from the GDS with `device_extraction`, and `from_netlist` builds one from the powered Verilog and the cells'
SPICE netlists. `net_matching` proposes which nets correspond, and `comparison` verifies that and describes any
difference. `launcher` runs all of it, as `__main__`, in a child process.
"""

from sabinn.asic.signoff.lvs.launcher import check_lvs

__all__ = ["check_lvs"]
