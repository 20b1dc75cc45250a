# Runs one script as the `openroad` or `sta` program would, and exits with its status.

encoding system utf-8
fconfigure stdout -encoding utf-8 -buffering line
fconfigure stderr -encoding utf-8

namespace eval sabinn {
    # Replace `command` with `body`, in which $args are its arguments and $original is the real command.
    proc wrap {command body} {
        set original [namespace qualifiers ::$command]::sabinn_original_[incr ::sabinn::wrapped]
        rename ::$command $original
        proc ::$command args "set original $original\n$body"
    }

    # Take `option` and its `count` values out of the list named `variable`; return the values.
    proc take {variable option {count 0}} {
        upvar $variable words
        set at [lsearch -exact $words $option]
        if {$at < 0} { return "" }
        set values [lrange $words $at+1 $at+$count]
        set words [lreplace $words $at $at+$count]
        return $values
    }
}

source [file join $::env(SABINN_LAUNCHERS) version_gaps.tcl]
source [file join $::env(SABINN_LAUNCHERS) speed.tcl]
if {$::env(SABINN_AS_STA)} { source [file join $::env(SABINN_LAUNCHERS) as_sta.tcl] }

if {$::env(SABINN_METRICS) ne ""} {
    utl::open_metrics $::env(SABINN_METRICS)
    # Scripts may exit by themselves, and the metrics are written only on closing.
    sabinn::wrap exit {
        utl::close_metrics $::env(SABINN_METRICS)
        $original {*}$args
    }
}

if {[catch {source $::env(SABINN_SCRIPT)} message]} {
    puts stderr "Error: $message\n$::errorInfo"
    exit 1
}
exit 0
