"""Takes any block from Verilog, constraints and a stimulus to a checked GDS. It knows nothing of neural networks.

`chip.make_chip` is the entry point. Each of these packages uses only those listed after it:

- `signoff` checks a layout: design rules, LVS, equivalence, timing and simulation.
- `measure` finds a layout's area, highest clock and power.
- `flow` synthesises, places and routes.
- `pdk` provides the sky130 cells and their timing data.
- `tools` fetches and launches the external programs.
"""
