# The engine's own analysis of one corner, with a worst setup slack that means the same with latches as without.
source [file join [file dirname [info script]] tightest_path.tcl]
rename worst_slack slack_of_any_end
proc worst_slack {args} {
    set slack [slack_of_any_end {*}$args]
    if {"-max" in $args && $slack == 0 && [set end [tightest_path]] ne ""} { return [get_property $end slack] }
    return $slack
}
# Listing a thousand paths in full takes longer than the analysis.
rename report_checks report_any_number
proc report_checks {args} { report_any_number {*}[regsub {(-group(_path)?_count) 1000} $args {\1 20}] }
source $::env(SCRIPTS_DIR)/openroad/sta/corner.tcl
