"""From Verilog to a checked layout."""
