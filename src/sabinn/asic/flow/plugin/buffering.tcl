# Slew and fan-out repair for the least area. OpenROAD's repair_design aims for speed, and so inserts buffers that are
# several times larger than a slow, low-power block needs.
#
# An overloaded net gets a larger driver if that is enough. Otherwise its farthest sinks are clustered under a buffer,
# which takes their place as a sink, until the driver can carry the rest.
#
# A "pin" is an instance's pin or a port of the block. A "point" is a dict with x and y in µm. A "terminal" is a point
# that also has a pin and that pin's load in fF. A "derate" is the share of a cell's maximum load that it may be given.

namespace eval buffering {
    variable block [ord::get_db_block]
    variable dbu_per_um [expr {double([$block getDbUnitsPerMicron])}]
    variable max_fanout $::env(MAX_FANOUT_CONSTRAINT)
    # A cluster is sized for cluster_buffer. Only the load of a port can need a larger buffer than that.
    variable buffers [lmap size {1 2 4 6 8 12} {string cat sky130_fd_sc_hd__buf_ $size}]
    variable cluster_buffer sky130_fd_sc_hd__buf_4
    # The capacitance of a wire between two neighbours, and of the vias and the stub by which it reaches a pin.
    variable wire_ff_per_um 0.2
    variable pin_access_ff 0.35
    # The remainder is a margin for the router's detours.
    variable default_derate 0.92
    # A buffer within this many µm of its driver cannot be brought any closer.
    variable adjacent_um 10

    # By cell/pin, in fF: an input's capacitance, or an output's maximum load. load_limits.py writes the file.
    variable pin_table [read_text [file join [file dirname [info script]] load_limits.txt]]
    # By port name: the load in fF that the constraints give.
    variable port_loads {}
    # The keys are the nets of the clock, which clock_tree.tcl buffers.
    variable clock_nets {}
    variable instance_count 0

    # ---- Pins and their loads

    proc read_port_loads {} {
        variable port_loads
        set path $::env(STEP_DIR)/loads.sdc
        write_sdc $path
        set pattern {set_load -pin_load (\S+) \[get_ports \{(\S+)\}\]}
        foreach {_ picofarads port} [regexp -all -inline $pattern [read_text $path]] {
            dict set port_loads $port [expr {1000 * $picofarads}]
        }
    }

    # Raises the ports' loads, so that their drivers keep `percent` of the slew limit in reserve.
    proc add_port_load_margin {percent} {
        variable port_loads
        dict for {port load} $port_loads {
            dict set port_loads $port [expr {$load / (1 - $percent / 100.0)}]
        }
    }

    proc is_port {pin} { string match *dbBTerm $pin }

    # Returns cell/pin. A port counts as the cell that is assumed to drive it.
    proc library_pin {pin} {
        if {[is_port $pin]} { return $::env(SYNTH_DRIVING_CELL) }
        return [[[$pin getInst] getMaster] getName]/[[$pin getMTerm] getName]
    }

    # Returns the most fF that the output `library_pin` can drive within the slew limit.
    proc max_load {library_pin} { dict get $::buffering::pin_table $library_pin }

    proc terminal {pin} {
        variable dbu_per_um
        variable pin_table
        variable port_loads
        if {[is_port $pin]} {
            lassign [$pin getFirstPinLocation] _ x y
            set load 0
            if {[dict exists $port_loads [$pin getName]]} { set load [dict get $port_loads [$pin getName]] }
        } else {
            lassign [$pin getAvgXY] _ x y
            set load [dict get $pin_table [library_pin $pin]]
        }
        dict create pin $pin x [expr {$x / $dbu_per_um}] y [expr {$y / $dbu_per_um}] load $load
    }

    # Returns the terminal that drives `net` and the list of its sinks, or nothing if it lacks either.
    proc driver_and_sinks {net} {
        set driver {}
        set sinks {}
        foreach pin [$net getITerms] {
            if {[$pin isOutputSignal]} { set driver [terminal $pin] } else { lappend sinks [terminal $pin] }
        }
        foreach port [$net getBTerms] {
            if {[$port getIoType] eq "INPUT"} { set driver [terminal $port] } else { lappend sinks [terminal $port] }
        }
        if {$driver eq "" || [llength $sinks] == 0} return
        list $driver $sinks
    }

    # Antenna diodes do not count towards the limit.
    proc within_fanout_limit {sinks} {
        variable max_fanout
        set fanout [llength $sinks]
        if {$fanout <= $max_fanout} { return true }
        foreach sink $sinks {
            if {[string match */DIODE [library_pin [dict get $sink pin]]]} { incr fanout -1 }
        }
        expr {$fanout <= $max_fanout}
    }

    # ---- Wire estimates

    proc distance {a b} {
        expr {abs([dict get $a x] - [dict get $b x]) + abs([dict get $a y] - [dict get $b y])}
    }

    proc nearest_first {origin terminals} {
        set pairs [lmap terminal $terminals {list [distance $origin $terminal] $terminal}]
        lmap pair [lsort -real -index 0 $pairs] {lindex $pair 1}
    }

    # Returns the point `length` µm along the way from `from` to `to`, or `to` if that is nearer.
    proc point_towards {from to length} {
        set fraction [expr {min(1.0, max(0.0, $length) / max(0.001, [distance $from $to]))}]
        foreach axis {x y} {
            set start [dict get $from $axis]
            dict set point $axis [expr {$start + $fraction * ([dict get $to $axis] - $start)}]
        }
        return $point
    }

    # Grows a minimum spanning tree from `root` over `sinks` by Prim's algorithm, up to `max_count` sinks and
    # `max_load` fF. Returns the sinks in the tree (at least one), the others, and the tree's load with its wire.
    proc grow_cluster {root sinks max_count max_load} {
        variable wire_ff_per_um
        variable pin_access_ff
        set distances [lmap sink $sinks {distance $root $sink}]
        set cluster {}
        set load 0
        while {[llength $sinks] > 0 && [llength $cluster] < $max_count} {
            set length [tcl::mathfunc::min {*}$distances]
            set index [lsearch -exact -real $distances $length]
            set nearest [lindex $sinks $index]
            set new_load [expr {$load + $length * $wire_ff_per_um + $pin_access_ff + [dict get $nearest load]}]
            if {$new_load > $max_load && [llength $cluster] > 0} break
            set load $new_load
            lappend cluster $nearest
            set sinks [lreplace $sinks $index $index]
            set distances [lreplace $distances $index $index]
            set distances [lmap known $distances sink $sinks {expr {min($known, [distance $nearest $sink])}}]
        }
        list $cluster $sinks $load
    }

    # Returns the fF of `sinks` and of the wire that joins them to `driver`.
    proc estimated_load {driver sinks} {
        lassign [grow_cluster $driver $sinks Inf Inf] _ _ load
        return $load
    }

    # ---- Netlist edits

    proc unused_name {prefix} {
        variable block
        variable instance_count
        while {true} {
            set name $prefix[incr instance_count]
            if {[$block findInst $name] eq "NULL"} { return $name }
        }
    }

    # Creates an instance of `cell` centred on `point`, within the core. It may overlap others until legalisation.
    proc create_instance {cell point name_prefix} {
        variable block
        variable dbu_per_um
        set master [[ord::get_db] findMaster $cell]
        set instance [odb::dbInst_create $block $master [unused_name $name_prefix]]
        set core [$block getCoreArea]
        set width [$master getWidth]
        set height [$master getHeight]
        set left [expr {round([dict get $point x] * $dbu_per_um) - $width / 2}]
        set bottom [expr {round([dict get $point y] * $dbu_per_um) - $height / 2}]
        $instance setLocation \
            [expr {max([$core xMin], min($left, [$core xMax] - $width))}] \
            [expr {max([$core yMin], min($bottom, [$core yMax] - $height))}]
        $instance setPlacementStatus PLACED
        return $instance
    }

    # Inserts the buffer `cell` at `point`, between `pins` and the rest of their net. Returns the buffer's input pin.
    proc insert_buffer {cell point pins name_prefix} {
        variable block
        set buffer [create_instance $cell $point $name_prefix]
        set old_net [[lindex $pins 0] getNet]
        set new_net [odb::dbNet_create $block [$buffer getName]_net]
        $new_net setSigType [$old_net getSigType]
        set drives_port [expr {[lsearch -glob $pins *dbBTerm] >= 0}]
        if {$drives_port} {
            # A port's net must keep the port's name, so the pins on the driver's side move to the new net.
            foreach pin [$old_net getITerms] {
                if {$pin ni $pins} { $pin connect $new_net }
            }
            [$buffer findITerm A] connect $new_net
            [$buffer findITerm X] connect $old_net
        } else {
            foreach pin $pins { $pin connect $new_net }
            [$buffer findITerm A] connect $old_net
            [$buffer findITerm X] connect $new_net
        }
        return [$buffer findITerm A]
    }

    # Places an antenna diode at `pin`, on the same net.
    proc add_diode {pin} {
        lassign [split $::env(DIODE_CELL) /] cell diode_pin
        set diode [create_instance $cell [terminal $pin] antenna_diode]
        [$diode findITerm $diode_pin] connect [$pin getNet]
    }

    # A larger cell has larger input pins, so the nets that drive it are repaired too.
    proc upsize {instance master} {
        $instance swapMaster $master
        foreach pin [$instance getITerms] {
            if {[$pin isInputSignal]} { repair_signal_net [$pin getNet] }
        }
    }

    # ---- Repair

    # Returns the smallest buffer that can drive `load`, or else the largest.
    proc buffer_for {load derate} {
        variable buffers
        foreach buffer $buffers {
            if {$load <= $derate * [max_load $buffer/X]} { return $buffer }
        }
        lindex $buffers end
    }

    # Returns the smallest larger master with which the output `pin` can drive `load`.
    # Returns nothing if there is none, or if a buffer would add less area.
    proc larger_master {pin load derate} {
        variable pin_table
        if {[is_port $pin]} return
        set master [[$pin getInst] getMaster]
        regexp {(.*_)(\d+)$} [$master getName] _ family present_size
        set buffer_width [[[ord::get_db] findMaster [buffer_for $load $derate]] getWidth]
        foreach size {2 4 6 8 12} {
            set output $family$size/[[$pin getMTerm] getName]
            if {$size <= $present_size || ![dict exists $pin_table $output]} continue
            if {$load > $derate * [max_load $output]} continue
            set larger [[ord::get_db] findMaster $family$size]
            if {[$larger getWidth] - [$master getWidth] > $buffer_width} return
            return $larger
        }
    }

    # Moves the cluster of sinks that is farthest from `driver` behind a new buffer. Returns the driver's new sinks.
    proc buffer_farthest_sinks {driver sinks derate} {
        variable cluster_buffer
        variable max_fanout
        variable wire_ff_per_um
        set cluster_limit [expr {$derate * [max_load $cluster_buffer/X]}]
        set farthest [lindex [nearest_first $driver $sinks] end]
        lassign [grow_cluster $farthest $sinks $max_fanout $cluster_limit] cluster others load
        set nearest [lindex [nearest_first $driver $cluster] 0]

        # A buffer for the last sinks, or for a single one, is a repeater. It moves towards the driver, and takes over
        # as much of the wire as it can. Any other buffer stays with its cluster.
        set limit $load
        if {[llength $others] == 0 || [llength $cluster] == 1} {
            set limit [expr {max($cluster_limit, $derate * [max_load [buffer_for $load $derate]/X])}]
        }
        set point [point_towards $nearest $driver [expr {($limit - $load) / $wire_ff_per_um}]]
        set load [expr {min($limit, $load + [distance $nearest $point] * $wire_ff_per_um)}]

        set pins [lmap sink $cluster {dict get $sink pin}]
        set buffer_input [insert_buffer [buffer_for $load $derate] $point $pins slew_buffer]
        lappend others [terminal $buffer_input]
    }

    # Returns whether one more buffer could not lighten the load on `driver`.
    proc cannot_improve {driver sinks is_buffered} {
        variable adjacent_um
        variable buffers
        if {[llength $sinks] != 1} { return false }
        if {[library_pin [dict get $driver pin]] eq "[lindex $buffers end]/X"} { return true }
        expr {$is_buffered && [distance $driver [lindex $sinks 0]] < $adjacent_um}
    }

    # Brings `net` within the limits on slew and fan-out.
    proc repair_net {net driver_derate buffer_derate} {
        lassign [driver_and_sinks $net] driver sinks
        if {$driver eq ""} return
        set pin [dict get $driver pin]
        # A constant never switches, so only its fan-out is limited.
        set is_tie_cell [string match *conb_* [library_pin $pin]]
        set is_buffered false
        while {true} {
            if {[within_fanout_limit $sinks]} {
                set load [estimated_load $driver $sinks]
                if {$is_tie_cell || $load <= $driver_derate * [max_load [library_pin $pin]]} return
                set larger [larger_master $pin $load $driver_derate]
                if {$larger ne ""} { return [upsize [$pin getInst] $larger] }
                if {[cannot_improve $driver $sinks $is_buffered]} return
            }
            set sinks [buffer_farthest_sinks $driver $sinks $buffer_derate]
            set is_buffered true
        }
    }

    # Repairs a routed net on which extraction shows that only `allowed_share` of the load meets the limits.
    # The estimate has proved too low for this net, so both derates have an extra margin.
    proc repair_routed_net {net allowed_share} {
        variable default_derate
        lassign [driver_and_sinks $net] driver sinks
        set used_share [expr {[estimated_load $driver $sinks] / [max_load [library_pin [dict get $driver pin]]]}]
        repair_net $net [expr {0.9 * $allowed_share * $used_share}] [expr {0.8 * $default_derate}]
    }

    # Repairs `net`, unless it is a supply or a part of the clock.
    proc repair_signal_net {net} {
        variable clock_nets
        variable default_derate
        if {[$net isSpecial] || [dict exists $clock_nets $net]} return
        repair_net $net $default_derate $default_derate
    }

    proc repair_all_nets {} {
        variable block
        foreach net [$block getNets] { repair_signal_net $net }
    }

    # Adds `net` to clock_nets, with every net that it reaches short of a flip-flop or a latch.
    proc mark_clock_nets {net} {
        variable clock_nets
        dict set clock_nets $net {}
        foreach pin [$net getITerms] {
            if {![$pin isInputSignal]} continue
            set is_sequential [regexp {__d(f|lx)} [library_pin $pin]]
            if {$is_sequential} continue
            foreach output [[$pin getInst] getITerms] {
                if {![$output isOutputSignal]} continue
                set next [$output getNet]
                if {$next ne "NULL" && ![dict exists $clock_nets $next]} { mark_clock_nets $next }
            }
        }
    }

    read_port_loads
    mark_clock_nets [[$block findBTerm $::env(CLOCK_PORT)] getNet]
}
