# Keeps nets within the limits on slew and fan-out with the least area. OpenROAD's repair_design buys speed with
# buffers that are several times too large, which a slow block of low power has no use for.
#
# A load is {pin x y fF}, with its place in µm. A net that is too much for its driver gets a stronger driver if that
# is enough. Otherwise its farthest loads are gathered under a buffer, which takes their place, until the rest fit.

namespace eval buffering {
    variable block [ord::get_db_block]
    variable scale [expr {double([$block getDbUnitsPerMicron])}]
    variable most_loads $::env(MAX_FANOUT_CONSTRAINT)
    variable buffers [lmap size {1 2 4} {string cat sky130_fd_sc_hd__buf_ $size}]
    # Only a port's load can be too much for those.
    variable port_buffers [lmap size {6 8 12} {string cat sky130_fd_sc_hd__buf_ $size}]
    # In fF: a µm of wire between two neighbours, and the vias and the stub by which a wire reaches a pin.
    variable wire_load 0.2 stub_load 0.35
    # The share of what a cell can drive that it is given. The rest is for the router's detours.
    variable share 0.92

    variable femtofarads [contents [file join [file dirname [info script]] drives.txt]]
    variable port_loads {}
    write_sdc $::env(STEP_DIR)/loads.sdc
    foreach {_ load port} [regexp -all -inline {set_load -pin_load (\S+) \[get_ports \{(\S+)\}\]} \
            [contents $::env(STEP_DIR)/loads.sdc]] {
        dict set port_loads $port [expr {1000 * $load}]
    }

    proc is_port {pin} { string match *dbBTerm $pin }

    proc kind {pin} {
        if {[is_port $pin]} { return $::env(SYNTH_DRIVING_CELL) }
        return [[[$pin getInst] getMaster] getName]/[[$pin getMTerm] getName]
    }

    proc rating {kind} { dict get $::buffering::femtofarads $kind }

    proc as_load {pin} {
        if {[is_port $pin]} {
            lassign [$pin getFirstPinLocation] _ x y
            set name [$pin getName]
            set load [expr {[dict exists $::buffering::port_loads $name] ? [dict get $::buffering::port_loads $name] : 0}]
        } else {
            lassign [$pin getAvgXY] _ x y
            set load [rating [kind $pin]]
        }
        list $pin [expr {$x / $::buffering::scale}] [expr {$y / $::buffering::scale}] $load
    }

    # The net's driver, in the form of a load, and its loads. Empty for a net that nothing drives.
    proc ends {net} {
        set driver {}
        set loads {}
        foreach pin [$net getITerms] {
            if {[$pin isOutputSignal]} { set driver [as_load $pin] } else { lappend loads [as_load $pin] }
        }
        foreach port [$net getBTerms] {
            if {[$port getIoType] eq "INPUT"} { set driver [as_load $port] } else { lappend loads [as_load $port] }
        }
        if {$driver ne "" && [llength $loads]} { list $driver $loads }
    }

    proc distance {a b} { expr {abs([lindex $a 1] - [lindex $b 1]) + abs([lindex $a 2] - [lindex $b 2])} }

    # Joins `loads` to `start`, the nearest first, as a spanning tree grows, for as long as `count` and `limit` allow.
    # Returns those that joined, the others, and the fF of their pins and wires.
    proc gather {start loads count limit} {
        set gaps [lmap load $loads {distance $start $load}]
        set joined {}
        set total 0
        while {[llength $loads] && [llength $joined] < $count} {
            set gap [tcl::mathfunc::min {*}$gaps]
            set at [lsearch -exact -real $gaps $gap]
            set next [lindex $loads $at]
            set more [expr {$total + $gap * $::buffering::wire_load + $::buffering::stub_load + [lindex $next 3]}]
            if {$more > $limit && [llength $joined]} break
            set total $more
            lappend joined $next
            set loads [lreplace $loads $at $at]
            set gaps [lmap gap [lreplace $gaps $at $at] load $loads {expr {min($gap, [distance $next $load])}}]
        }
        list $joined $loads $total
    }

    proc burden {start loads} { lindex [gather $start $loads Inf Inf] 2 }

    proc fan_out {loads} {
        llength [lmap load $loads {expr {[string match */DIODE [kind [lindex $load 0]]] ? [continue] : 1}}]
    }

    # The smallest buffer that carries `load`, or else the largest.
    proc buffer_for {load share} {
        foreach buffer [concat $::buffering::buffers $::buffering::port_buffers] {
            if {$load <= $share * [rating $buffer/X]} break
        }
        return $buffer
    }

    # The next size of the cell that drives `pin`, if it carries `load` and grows by no more than a buffer would add.
    proc stronger {pin load share} {
        if {[is_port $pin]} return
        set master [[$pin getInst] getMaster]
        regexp {(.*_)(\d+)$} [$master getName] _ family size
        set spare [[[ord::get_db] findMaster [buffer_for $load $share]] getWidth]
        foreach larger {2 4 6 8 12} {
            set kind $family$larger/[[$pin getMTerm] getName]
            if {$larger > $size && [dict exists $::buffering::femtofarads $kind] && $load <= $share * [rating $kind]} {
                set cell [[ord::get_db] findMaster $family$larger]
                return [expr {[$cell getWidth] - [$master getWidth] <= $spare ? $cell : ""}]
            }
        }
    }

    proc unused_name {stem} {
        while {[$::buffering::block findInst [set name $stem[incr ::buffering::made]]] ne "NULL"} {}
        return $name
    }

    # A new cell with its middle at `place`, where it may overlap others.
    proc create {type place stem} {
        set master [[ord::get_db] findMaster $type]
        set cell [odb::dbInst_create $::buffering::block $master [unused_name $stem]]
        set core [$::buffering::block getCoreArea]
        lassign [lmap microns [lrange $place 1 2] {expr {round($microns * $::buffering::scale)}}] x y
        $cell setLocation \
            [expr {max([$core xMin], min($x - [$master getWidth] / 2, [$core xMax] - [$master getWidth]))}] \
            [expr {max([$core yMin], min($y - [$master getHeight] / 2, [$core yMax] - [$master getHeight]))}]
        $cell setPlacementStatus PLACED
        return $cell
    }

    # Puts a cell of the type `buffer` at `place`, between `pins` and the rest of their net, and returns its input.
    proc insert {buffer place pins stem} {
        set cell [create $buffer $place $stem]
        set before [set after [[lindex $pins 0] getNet]]
        set branch [odb::dbNet_create $::buffering::block [$cell getName]_net]
        $branch setSigType [$before getSigType]
        # A port's net keeps the port's name, so the other side moves.
        if {[lsearch -glob $pins *dbBTerm] >= 0} {
            foreach pin [$after getITerms] { if {$pin ni $pins} { $pin connect $branch } }
            set before $branch
        } else {
            foreach pin $pins { $pin connect $branch }
            set after $branch
        }
        [$cell findITerm A] connect $before
        [$cell findITerm X] connect $after
        return [$cell findITerm A]
    }

    proc add_diode {pin} {
        lassign [split $::env(DIODE_CELL) /] master anode
        [[create $master [as_load $pin] antenna_diode] findITerm $anode] connect [$pin getNet]
    }

    # The point `reach` µm along the way from `from` to `to`, or `to` if that is nearer.
    proc towards {from to reach} {
        set part [expr {min(1.0, max(0.0, $reach) / max(0.001, [distance $from $to]))}]
        list {} {*}[lmap a [lrange $from 1 2] b [lrange $to 1 2] {expr {$a + $part * ($b - $a)}}]
    }

    proc by_distance {from loads} {
        lmap pair [lsort -real -index 0 [lmap load $loads {list [distance $from $load] $load}]] {lindex $pair 1}
    }

    # Gathers the farthest loads under a buffer, and returns the loads that the driver then has.
    proc relieve {driver loads share} {
        set limit [expr {$share * [rating [lindex $::buffering::buffers end]/X]}]
        set farthest [lindex [by_distance $driver $loads] end]
        lassign [gather $farthest $loads $::buffering::most_loads $limit] group rest load
        set nearest [lindex [by_distance $driver $group] 0]
        # A buffer that takes the last loads, or a lone one, is there to carry the wire, so it goes back along it.
        if {![llength $rest] || [llength $group] == 1} {
            set limit [expr {max($limit, $share * [rating [buffer_for $load $share]/X])}]
        } else {
            set limit $load
        }
        set place [towards $nearest $driver [expr {($limit - $load) / $::buffering::wire_load}]]
        set load [expr {min($limit, $load + [distance $nearest $place] * $::buffering::wire_load)}]
        set pins [lmap member $group {lindex $member 0}]
        lappend rest [as_load [insert [buffer_for $load $share] $place $pins slew_buffer]]
    }

    # Brings `net` within the limits, with `driver_share` of its driver's rating and `share` of each new buffer's.
    proc fit {net driver_share share} {
        lassign [ends $net] driver loads
        if {$driver eq ""} return
        set pin [lindex $driver 0]
        set tie [string match *conb_* [kind $pin]]
        while {true} {
            if {[llength $loads] <= $::buffering::most_loads || [fan_out $loads] <= $::buffering::most_loads} {
                set load [burden $driver $loads]
                if {$tie || $load <= $driver_share * [rating [kind $pin]]} return
                if {[set larger [stronger $pin $load $driver_share]] ne ""} { return [resize [$pin getInst] $larger] }
                if {[kind $pin] eq "[lindex $::buffering::port_buffers end]/X" && [llength $loads] == 1} return
                # Nothing is lighter than one buffer at the driver's side.
                if {[info exists relieved] && [llength $loads] == 1 && [distance $driver [lindex $loads 0]] < 10} return
            }
            set loads [set relieved [relieve $driver $loads $share]]
        }
    }

    # For a routed net, of whose load only `share` keeps the limits.
    proc lighten {net share} {
        lassign [ends $net] driver loads
        set taken [expr {[burden $driver $loads] / [rating [kind [lindex $driver 0]]]}]
        fit $net [expr {0.9 * $share * $taken}] [expr {0.8 * $::buffering::share}]
    }

    # A larger cell is a larger load on the nets before it.
    proc resize {cell master} {
        $cell swapMaster $master
        foreach pin [$cell getITerms] {
            if {[$pin isInputSignal]} { fit_data [$pin getNet] }
        }
    }

    # The clock has its own step. Its nets are those from its port to the registers and latches.
    variable clocks {}
    proc follow_clock {net} {
        dict set ::buffering::clocks $net {}
        foreach pin [$net getITerms] {
            if {![$pin isInputSignal] || [regexp {__d(f|lx)} [kind $pin]]} continue
            foreach output [[$pin getInst] getITerms] {
                if {![$output isOutputSignal] || [set next [$output getNet]] eq "NULL"} continue
                if {![dict exists $::buffering::clocks $next]} { follow_clock $next }
            }
        }
    }
    follow_clock [[$block findBTerm $::env(CLOCK_PORT)] getNet]

    proc fit_data {net} {
        if {[$net isSpecial] || [dict exists $::buffering::clocks $net]} return
        fit $net $::buffering::share $::buffering::share
    }

    proc fit_all {} {
        foreach net [$::buffering::block getNets] { fit_data $net }
    }
}
