"""This target makes a Tiny Tapeout repository, with the finished layout of a tile.

`submission` runs the steps in order:

1. `tiles` gives the shuttle's die sizes and pin positions; `fitting` chooses among them, or explains a refusal.
2. `wrapper` maps the block's pinout to the tile's pins, and `testbench` simulates it with the block's test sequences.
3. `project_info` (info.yaml), `repository` (sources, tests, docs) and `abstract` (the LEF) generate the files.
4. `rules` checks the shuttle's rules, through `gds_rules`, `lef_rules` and `source_rules`. `cocotb_tests` runs the
   repository's cocotb tests, and `precheck` the shuttle's own precheck.

`layers` reads the GDS for the steps that need it.
"""
