# Runs one script as the `openroad` or `sta` program would, and exits with its status.

encoding system utf-8
fconfigure stdout -encoding utf-8 -buffering line
fconfigure stderr -encoding utf-8

namespace eval sabinn {
    # Replaces `command` with `body`, in which $args holds the arguments and $original is the replaced command.
    proc wrap {command body} {
        set original [namespace qualifiers ::$command]::sabinn_original_[incr ::sabinn::wrap_count]
        rename ::$command $original
        proc ::$command args "set original $original\n$body"
    }

    # Removes `option` and its `count` values from the caller's list `list_name`, and returns the values.
    proc remove_option {list_name option {count 0}} {
        upvar $list_name arguments
        set index [lsearch -exact $arguments $option]
        if {$index < 0} { return "" }
        set values [lrange $arguments $index+1 $index+$count]
        set arguments [lreplace $arguments $index $index+$count]
        return $values
    }
}

source [file join $::env(SABINN_LAUNCHERS) version_gaps.tcl]
source [file join $::env(SABINN_LAUNCHERS) speed.tcl]
if {$::env(SABINN_AS_STA)} { source [file join $::env(SABINN_LAUNCHERS) as_sta.tcl] }

if {$::env(SABINN_METRICS) ne ""} {
    utl::open_metrics $::env(SABINN_METRICS)
    # The metrics are written only when the file is closed, and a script may call exit itself.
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
