"""Read a night from the tables that oximeters, rings, chest straps and watches export.

`night` is the entry point. For each file, `timed_table` finds the time of every row, with `timestamps` and
`time_column` to parse the cells and `preamble` for what the device states above the header. `signal_columns` then
picks the SpO2 and `heart_column` the beats, guided by `headings`. `alignment` puts two files on one clock, and
`summary` tells the user what was read.

Times can be ambiguous, as in 01/02/2024. A table therefore carries a list of candidate time axes, the most likely
first, until `alignment` finds the pair that agrees.
"""
