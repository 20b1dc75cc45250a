"""Synthesis, placement and routing. docs/asic-flow.md describes the method.

`hardening.harden` takes a job (`runs`) to a finished layout (`layout`) in three parts:

1. `synthesis` maps the Verilog to cells with Yosys. `rom` maps the ROMs, and `latches` the memories.
2. `sizing` finds the required area from a trial placement, and `floorplan` turns that into a die.
3. `runs` has LibreLane or OpenLane 2 (`runner`) run the steps in flow/librelane.yaml. sabinn's own steps are the Tcl
   scripts in `plugin`. They use the table from `load_limits`, and the C++ placer and router in `pnr`.

`toolchain` chooses the flow and the PDK. `metrics` holds the checks on the flow's own measurements, and `reanalysis`
repeats those measurements on a stored layout.
"""
