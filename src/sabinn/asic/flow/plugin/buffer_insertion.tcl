# Sabinn.BufferInsertion: repairs slew and fan-out, and buffers and protects the ports if the settings ask for that.
source [file dirname [info script]]/common.tcl
source $::env(SCRIPTS_DIR)/openroad/common/set_rc.tcl
estimate_parasitics -placement

if {$::env(DESIGN_REPAIR_BUFFER_INPUT_PORTS)} { buffer_ports -inputs }
if {$::env(DESIGN_REPAIR_BUFFER_OUTPUT_PORTS)} {
    buffer_ports -outputs
    # These ports drive wires outside the block, whose load is an estimate and whose resistance is not modelled here.
    buffering::add_port_load_margin $::env(DESIGN_REPAIR_MAX_SLEW_PCT)
}
buffering::repair_all_nets

if {$::env(DIODE_ON_PORTS) eq "in"} {
    foreach port [$::block getBTerms] {
        set is_used_input [expr {[$port getIoType] eq "INPUT" && [llength [[$port getNet] getITerms]] > 0}]
        if {$is_used_input} { buffering::add_diode $port }
    }
}

# Placing again draws the sinks of each new buffer together.
place_evenly -skip_initial_place
write_views
