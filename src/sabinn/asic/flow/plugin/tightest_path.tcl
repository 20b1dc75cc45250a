# The end of the path with the least setup slack. Data that reaches a latch while it is open has a slack of exactly 0,
# however much time is left, and its path goes on through the latch. So a latch counts only if its data comes too late.
proc tightest_path {} {
    set count [expr {[llength [all_registers -level_sensitive -data_pins]] + 1}]
    foreach end [find_timing_paths -path_delay max -sort_by_slack -group_path_count $count] {
        if {![$end is_latch_check] || [$end slack] < 0} { return $end }
    }
}
