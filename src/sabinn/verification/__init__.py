"""Check that the Verilog computes what the integer model does, by simulation and by proof.

`simulation` drives a core through its ports with the inputs from `vectors`. Its `testbench` runs in Icarus Verilog
or, on a large netlist, in sabinn's event simulator. `spikes` also compares every spike of a spiking core.

`equivalence` proves the Verilog equal to the model for all inputs. It reads the Verilog through Yosys (`circuit`), and
chooses one of three provers: `sweep` (exhaustive simulation), `symbolic` (symbolic execution) or `mac` (for a MAC
engine). Where a prover needs an internal net, it follows the untrusted `hints` in the Verilog; `released` supplies
them for the Verilog of earlier releases. docs/verification.md explains the methods.
"""

from pathlib import Path

TEMPLATES = Path(__file__).parent / "templates"
