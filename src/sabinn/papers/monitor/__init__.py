"""The apnea monitor: a complete chip that takes SpO2 samples and heartbeats, and raises an alarm.

`model` is its bit-exact reference model, with the `low_oxygen` alarm. `hardware` generates the Verilog, whose
combinational arithmetic is in `rules`; `proof` checks each rule exhaustively, and `simulation` checks the whole chip on
the `stimuli`. `block` presents all this to the build pipeline, with `power` for its energy figures, and with
`peripheral` and `pads` as its wrappers for Caravel and Tiny Tapeout.
"""

# The default number of consecutive apnea windows that raise the alarm.
ALARM_AFTER = 2
