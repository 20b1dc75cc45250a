"""A block on a Nexys A7 board: sources, pin constraints, and Yosys's counts for the Artix-7."""
