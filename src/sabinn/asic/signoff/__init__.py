"""This package signs off a finished layout. A check that lacks its evidence never passes.

`suite` runs all the checks. `extraction` extracts a cell-level netlist from the GDS, which `gates` proves equivalent to
the RTL. `lvs` compares the transistors in the GDS with the powered netlist. `drc` and `magic_drc` check design rules,
and `latch_up` the distance to the taps. `gds` opens a file that may be damaged.
"""
