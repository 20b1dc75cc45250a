# Sabinn.TrialPlacement: places and buffers the design quickly, to measure the area that its cells and wires require.
# Only the metrics are kept. sizing.py chooses the die from them.
source [file dirname [info script]]/common.tcl

place_evenly -skip_io
place_pins -hor_layers met3 -ver_layers met2
place_evenly
buffering::repair_all_nets
place_evenly -skip_initial_place
record_metrics trial [list area_um2 [movable_area] {*}[pnr::spread]]
