# Returns the end of the path with the least setup slack, or nothing if there is no path.
#
# Data that reaches a transparent latch borrows time: its slack is exactly 0 however much time is left, and the path
# continues through the latch. So a latch counts only if its data arrives too late.
proc critical_path {} {
    set latch_count [llength [all_registers -level_sensitive -data_pins]]
    foreach end [find_timing_paths -path_delay max -sort_by_slack -group_path_count [expr {$latch_count + 1}]] {
        if {![$end is_latch_check] || [$end slack] < 0} { return $end }
    }
}
