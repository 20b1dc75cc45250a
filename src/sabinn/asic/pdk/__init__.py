"""This package provides the sky130A process design kit (PDK) that builds use.

`cells` and `layers` name the standard cells, the corners and the GDS layers. `views` gathers the cells' GDS, LEF, SPICE
and Verilog from the `sky130` wheel. `timing` finds Liberty files and RC extraction rules: the foundry's, or the
estimates that `characterise` wrote to estimated/. `liberty` reads Liberty files. `assemble` puts views and timing data
together as a PDK folder, unless `full` finds a complete PDK. `cell_models` and `magic` prepare files for Icarus and
for Magic.
"""
