"""This package runs HDL tools on Verilog.

`yosys` runs Yosys scripts. `icarus` and `verilator` run a testbench template on a design under test, and `gates` is an
event-driven simulator for long gate-level runs. `rom_module` writes ROM modules, and reads them back for synthesis.
`source` strips comments.
"""
