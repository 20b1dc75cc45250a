# A quick placement, which tells how much area the buffers and how much track the wires will need.
source [file dirname [info script]]/open.tcl
place_evenly -skip_io
place_pins -hor_layers met3 -ver_layers met2
place_evenly
buffering::fit_all
place_evenly -skip_initial_place
record survey [list area_um2 [cell_area] {*}[wiring::spread]]
