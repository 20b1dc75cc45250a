# The detailed placement, and the repair of slew, setup and hold on it.
source [file dirname [info script]]/open.tcl

# For each cell. Small blocks can afford more, and the largest get fewer.
set moves [expr {max(2000, min(6000, 50000000 / [llength [$::block getInsts]]))}]
set core [$::block getCoreArea]
wiring::anneal $moves [expr {[$core dx] * 1e-6 * [$core dy] / [dict get [wiring::spread] room_um2]}]
buffering::fit_all
source $::env(SCRIPTS_DIR)/openroad/common/set_rc.tcl
estimate_parasitics -placement
# The margin is for the router's detours. A latch that borrows time has a slack of exactly 0, which no repair raises.
set latches [get_cells -quiet -filter "ref_name =~ *dlxt*" *]
set margin [expr {[llength $latches] ? 0 : min(0.5, 0.02 * $::env(CLOCK_PERIOD))}]
if {[worst_slack -max] < $margin} {
    repair_timing -setup -setup_margin $margin -skip_buffer_removal
    # Its clones and larger cells load the nets before them.
    buffering::fit_all
    estimate_parasitics -placement
}
repair_timing -hold -hold_margin $::env(PL_RESIZER_HOLD_SLACK_MARGIN) \
    -max_buffer_percent $::env(PL_RESIZER_HOLD_MAX_BUFFER_PCT)
record placement [list area_um2 [cell_area] {*}[wiring::legalise]]
write_views
