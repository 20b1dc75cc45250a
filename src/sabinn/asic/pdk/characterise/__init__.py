"""This package estimates timing data: Liberty files from SPICE simulation, and RC rules from the technology LEF.

`technology` reads the process data, and `circuit` extracts a cell's transistors. `testbench` simulates a cell in
ngspice, and `sweeps` repeats that over input slews and output loads. `combinational`, `sequential` and `constraints`
choose the stimuli for each kind of cell, and fill the records of `tables`. `library` writes those as Liberty, `wires`
writes the RC rules, and `comparison` measures the error against the foundry's files.

Units throughout are those of the Liberty files: ns, pF, pJ, nW and µm.
"""
