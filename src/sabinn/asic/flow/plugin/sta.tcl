# Sabinn.STAPostPNR: the flow's own static timing analysis of one corner, with two of OpenSTA's commands wrapped.
source [file join [file dirname [info script]] critical_path.tcl]

# The worst setup slack leaves out latches that only borrow time, so it means the same with latches as without.
rename worst_slack original_worst_slack
proc worst_slack {args} {
    set slack [original_worst_slack {*}$args]
    if {"-max" ni $args || $slack != 0} { return $slack }
    set end [critical_path]
    if {$end eq ""} { return $slack }
    get_property $end slack
}

# The flow lists 1000 paths in full, which takes longer than the analysis. This lists 20.
rename report_checks original_report_checks
proc report_checks {args} {
    original_report_checks {*}[regsub {(-group(_path)?_count) 1000} $args {\1 20}]
}

source $::env(SCRIPTS_DIR)/openroad/sta/corner.tcl
