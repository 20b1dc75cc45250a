"""Running Yosys and the simulators on Verilog."""
