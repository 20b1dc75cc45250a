# The engine's own analysis of one corner, with a worst setup slack that means the same with latches as without.
source [file join [file dirname [info script]] tightest_path.tcl]
rename worst_slack slack_of_any_end
proc worst_slack {args} {
    set slack [slack_of_any_end {*}$args]
    if {"-max" in $args && $slack == 0 && [set end [tightest_path]] ne ""} { return [get_property $end slack] }
    return $slack
}
source $::env(SCRIPTS_DIR)/openroad/sta/corner.tcl
