"""From Verilog, constraints and a stimulus to a checked GDS. `chip.make_chip` is the way in."""
