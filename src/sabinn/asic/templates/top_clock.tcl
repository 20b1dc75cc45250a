{% include "load.tcl" %}
set path [lindex [find_timing_paths -path_delay max -sort_by_slack] 0]
foreach point [get_property $path points] {
    set pin [get_property $point pin]
    set cell [get_cells -quiet -of_objects $pin]
    if {$cell eq "" || $cell eq "NULL"} {
        puts "POINT [get_full_name $pin] port [get_property $point arrival]"
    } elseif {[get_property $pin direction] eq "output"} {
        puts "POINT [get_full_name $pin] [get_property $cell ref_name] [get_property $point arrival]"
    }
}

# Port delays scale with the period, so the shortest period is searched for, not derived from one slack.
proc closes {period} {
    constrain $period
    with_output_to_variable pulses { report_check_types -min_pulse_width -violators }
    expr {[worst_slack -max] >= 0 && ![string match *VIOLATED* $pulses]}
}
set fails 0
set holds [expr {min($::env(PERIOD), 100.0)}]
while {![closes $holds]} {
    if {$holds > 1e6} { exit 0 }
    set fails $holds
    set holds [expr {2.0 * $holds}]
}
while {$holds - $fails > 0.002 * $holds} {
    set middle [expr {($fails + $holds) / 2.0}]
    if {[closes $middle]} { set holds $middle } else { set fails $middle }
}
puts "SHORTEST_PERIOD $holds"
