# Sabinn.DetailedPlacement: spreads and anneals the placement, then repairs slew, setup and hold on estimated wires.
source [file dirname [info script]]/common.tcl

# Returns the number of annealing moves for each instance. Large blocks get fewer, to bound the run time.
proc moves_per_instance {} {
    set total_moves 50000000
    expr {max(2000, min(6000, $total_moves / [llength [$::block getInsts]]))}
}

# Returns the setup slack in ns to aim for, which allows for the router's detours.
proc setup_margin {} {
    # A latch that borrows time has a slack of exactly 0, which no repair can raise.
    if {[llength [get_cells -quiet -filter "ref_name =~ *dlxt*" *]] > 0} { return 0 }
    expr {min(0.5, 0.02 * $::env(CLOCK_PERIOD))}
}

set core [$::block getCoreArea]
set core_um2 [expr {[$core dx] * 1e-6 * [$core dy]}]
set required_um2 [dict get [pnr::spread] required_area_um2]
pnr::anneal [moves_per_instance] [expr {$core_um2 / $required_um2}]
buffering::repair_all_nets

source $::env(SCRIPTS_DIR)/openroad/common/set_rc.tcl
estimate_parasitics -placement
set margin [setup_margin]
if {[worst_slack -max] < $margin} {
    repair_timing -setup -setup_margin $margin -skip_buffer_removal
    # Cloned and upsized cells add load to the nets that drive them.
    buffering::repair_all_nets
    estimate_parasitics -placement
}
repair_timing -hold -hold_margin $::env(PL_RESIZER_HOLD_SLACK_MARGIN) \
    -max_buffer_percent $::env(PL_RESIZER_HOLD_MAX_BUFFER_PCT)

record_metrics placement [list area_um2 [movable_area] {*}[pnr::legalise]]
write_views
