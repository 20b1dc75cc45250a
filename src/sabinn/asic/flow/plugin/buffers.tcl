# Buffers for slew and fan-out, and the placement again, which draws each buffer's loads together.
source [file dirname [info script]]/open.tcl
source $::env(SCRIPTS_DIR)/openroad/common/set_rc.tcl
estimate_parasitics -placement
if {$::env(DESIGN_REPAIR_BUFFER_INPUT_PORTS)} { buffer_ports -inputs }
if {$::env(DESIGN_REPAIR_BUFFER_OUTPUT_PORTS)} {
    buffer_ports -outputs
    # These ports drive wires whose load is a guess, and whose resistance shows only outside the block.
    dict for {port load} $buffering::port_loads {
        dict set buffering::port_loads $port [expr {$load / (1 - $::env(DESIGN_REPAIR_MAX_SLEW_PCT) / 100.0)}]
    }
}
buffering::fit_all
foreach port [$::block getBTerms] {
    if {$::env(DIODE_ON_PORTS) eq "in" && [$port getIoType] eq "INPUT" && [llength [[$port getNet] getITerms]]} {
        buffering::add_diode $port
    }
}
place_evenly -skip_initial_place
write_views
