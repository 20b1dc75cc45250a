"""This target puts a block on a Nexys A7 FPGA board.

`board` generates the top level and the pin constraints. `project` synthesises each candidate core for the Artix-7 with
Yosys, and writes the project with the fewest LUTs.
"""
