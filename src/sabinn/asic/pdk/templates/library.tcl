# The sky130_fd_sc_hd cells with a special role, and the library's limits.
set cell sky130_fd_sc_hd__

set ::env(PLACE_SITE) unithd
set ::env(WELLTAP_CELL) ${cell}tapvpwrvgnd_1
set ::env(ENDCAP_CELL) ${cell}decap_3
set ::env(FILL_CELL) "${cell}fill_1 ${cell}fill_2"
set ::env(DECAP_CELL) "${cell}decap_3 ${cell}decap_4 ${cell}decap_6 ${cell}decap_8"
set ::env(CELL_PAD_EXCLUDE) "${cell}tap* ${cell}decap* ${cell}fill*"
set ::env(DIODE_CELL) ${cell}diode_2/DIODE
set ::env(SYNTH_TIEHI_CELL) ${cell}conb_1/HI
set ::env(SYNTH_TIELO_CELL) ${cell}conb_1/LO
set ::env(SYNTH_BUFFER_CELL) ${cell}buf_2/A/X
set ::env(SYNTH_DRIVING_CELL) ${cell}inv_2/Y
set ::env(CTS_ROOT_BUFFER) ${cell}clkbuf_8
set ::env(CTS_CLK_BUFFERS) "${cell}clkbuf_8 ${cell}clkbuf_4 ${cell}clkbuf_2"

set ::env(GPL_CELL_PADDING) 0
set ::env(DPL_CELL_PADDING) 0
set ::env(OUTPUT_CAP_LOAD) 33.442
set ::env(MAX_FANOUT_CONSTRAINT) 10
set ::env(MAX_TRANSITION_CONSTRAINT) 0.75
set ::env(MAX_CAPACITANCE_CONSTRAINT) 0.2
