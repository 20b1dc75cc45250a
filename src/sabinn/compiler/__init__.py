"""From a user's network to an integer model, to Verilog, and to the proof that the two agree."""
