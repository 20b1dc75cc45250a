# Sabinn.ClockTree: clock tree synthesis with the fewest and smallest cells. OpenROAD's ignores the fan-out limit, and
# puts three buffers behind every clock gate, which a block with many small gated registers cannot afford.
#
# The tree is built bottom-up. A "sink" is a dict with a pin, its x and y in µm, and its level: the number of cells from
# the pin down to the flip-flops. Every cell is sized for its load, so gates and buffers have about the same delay, and
# equal levels mean a balanced tree. On each net, the sinks of the lowest level are clustered under buffers until all
# have one level. A latch may open late, so the cells between a clock gate and latches do not count as levels.
source $::env(SCRIPTS_DIR)/openroad/common/io.tcl
read_current_odb

namespace eval clock_tree {
    variable block [ord::get_db_block]
    variable dbu_per_um [$block getDbUnitsPerMicron]
    variable max_fanout 10
    # By cell family and size: the fF that the cell drives with a slew of about 0.5 ns in the slow corner.
    variable max_loads {
        clkbuf {1 25 2 58 4 110}
        dlclkp {1 32 2 60 4 105}
        nand2  {1 42 2 75}
        and2   {1 32 2 60}
    }
    variable pin_ff 2.0
    variable clock_gate_pin_ff 4.4
    variable wire_ff_per_um 0.21
    # The level of a pin that leads to no flip-flop.
    variable no_level -1

    variable buffer_count 0
    # The keys are the names of the instances whose subtrees have been built.
    variable visited {}

    # Returns "nand2" for an instance of sky130_fd_sc_hd__nand2_1.
    proc family {instance} {
        lindex [split [[$instance getMaster] getName] _] end-1
    }

    proc sink {pin level} {
        variable dbu_per_um
        lassign [[$pin getInst] getLocation] x y
        dict create pin $pin x [expr {double($x) / $dbu_per_um}] y [expr {double($y) / $dbu_per_um}] level $level
    }

    proc values_of {key sinks} {
        lmap sink $sinks {dict get $sink $key}
    }

    proc sorted_by {key sinks} {
        lmap index [lsort -real -indices [values_of $key $sinks]] {lindex $sinks $index}
    }

    # Returns the size in µm of the sinks' bounding box along `axis`.
    proc extent {axis sinks} {
        set values [values_of $axis $sinks]
        expr {[tcl::mathfunc::max {*}$values] - [tcl::mathfunc::min {*}$values]}
    }

    # Returns the sinks' mean position along `axis`, in database units.
    proc centroid {axis sinks} {
        variable dbu_per_um
        set total [tcl::mathop::+ {*}[values_of $axis $sinks]]
        expr {round($total / [llength $sinks] * $dbu_per_um)}
    }

    # Returns the fF of `sinks` and their wire. `driver` is a sink at the driver's position, or empty if that is free.
    proc estimated_load {sinks driver} {
        variable clock_gate_pin_ff
        variable pin_ff
        variable wire_ff_per_um
        set points $sinks
        if {$driver ne ""} { lappend points $driver }
        set half_perimeter [expr {[extent x $points] + [extent y $points]}]
        set steiner_factor [expr {max(1, 0.5 * sqrt([llength $points]))}]
        set load [expr {$half_perimeter * $steiner_factor * $wire_ff_per_um}]
        foreach pin [values_of pin $sinks] {
            set is_clock_gate [expr {[family [$pin getInst]] eq "dlclkp"}]
            set load [expr {$load + ($is_clock_gate ? $clock_gate_pin_ff : $pin_ff)}]
        }
        return $load
    }

    # Returns the smallest master of `family` that can drive `sinks`, or nothing.
    proc smallest_master {family sinks {driver {}}} {
        variable max_fanout
        variable max_loads
        if {[llength $sinks] > $max_fanout || ![dict exists $max_loads $family]} return
        set load [estimated_load $sinks $driver]
        dict for {size max_load} [dict get $max_loads $family] {
            if {$load <= $max_load} { return [[ord::get_db] findMaster sky130_fd_sc_hd__${family}_$size] }
        }
    }

    # Splits `sinks` into clusters that one buffer each can drive, by recursive bisection across the longer side.
    proc clusters {sinks} {
        variable max_fanout
        set count [llength $sinks]
        # Two sinks share a buffer however far apart they are, or the tree would never converge to one root.
        if {$count <= 2 || [smallest_master clkbuf $sinks] ne ""} { return [list $sinks] }
        set axis [expr {[extent x $sinks] > [extent y $sinks] ? "x" : "y"}]
        set sorted [sorted_by $axis $sinks]
        # Each side gets a whole number of clusters.
        set cluster_count [expr {max(2, ($count + $max_fanout - 1) / $max_fanout)}]
        set cut [expr {$count * ($cluster_count / 2) / $cluster_count}]
        concat [clusters [lrange $sorted 0 $cut-1]] [clusters [lrange $sorted $cut end]]
    }

    # Inserts a buffer between `net` and `sinks`, which have one level, and returns its input as a sink.
    proc insert_buffer {sinks net} {
        variable block
        variable buffer_count
        set name clock_buffer[incr buffer_count]
        set master [smallest_master clkbuf $sinks]
        if {$master eq ""} { set master [[ord::get_db] findMaster sky130_fd_sc_hd__clkbuf_8] }
        set buffer [odb::dbInst_create $block $master $name]
        $buffer setLocation [centroid x $sinks] [centroid y $sinks]
        $buffer setPlacementStatus PLACED
        set branch [odb::dbNet_create $block ${name}_out]
        $branch setSigType CLOCK
        foreach pin [values_of pin $sinks] { $pin connect $branch }
        [$buffer findITerm X] connect $branch
        [$buffer findITerm A] connect $net
        sink [$buffer findITerm A] [expr {[dict get [lindex $sinks 0] level] + 1}]
    }

    # Gives the instance of `driver` the smallest size that can drive `sinks`, and returns whether there is one.
    proc size_driver {driver sinks} {
        set instance [[dict get $driver pin] getInst]
        set master [smallest_master [family $instance] $sinks $driver]
        if {$master eq ""} { return false }
        $instance swapMaster $master
        return true
    }

    # Buffers `sinks` until they have one level and `driver` can drive them. Returns that level.
    proc balance {net driver sinks} {
        while {true} {
            set sinks [sorted_by level $sinks]
            set level [dict get [lindex $sinks 0] level]
            set lowest {}
            set higher {}
            foreach sink $sinks {
                if {[dict get $sink level] == $level} { lappend lowest $sink } else { lappend higher $sink }
            }
            set is_balanced [expr {[llength $higher] == 0}]
            if {$is_balanced && $driver ne "" && [size_driver $driver $sinks]} { return $level }
            if {[llength $sinks] == 1} { return $level }
            set buffers [lmap cluster [clusters $lowest] {insert_buffer $cluster $net}]
            set sinks [concat $buffers $higher]
        }
    }

    # Builds the subtree behind the input `pin`, and returns the pin's level.
    proc build_behind {pin} {
        variable no_level
        variable visited
        set instance [$pin getInst]
        set output [$instance getFirstOutput]
        if {[[$output getMTerm] getName] eq "Q"} {
            set is_latch [expr {[family $instance] eq "dlxtn"}]
            return [expr {$is_latch ? $no_level : 0}]
        }
        # A gate of a latch array combines two gated clocks, so it is reached twice.
        if {[dict exists $visited [$instance getName]]} { return $no_level }
        dict set visited [$instance getName] {}
        build_net [$output getNet] [sink $pin 0]
    }

    # Builds the tree of `net`, and returns the level of its driver's input.
    # `driver` is that input as a sink, or empty for the clock port.
    proc build_net {net driver} {
        variable no_level
        $net setSigType CLOCK
        set sinks {}
        set reaches_flip_flop false
        foreach pin [$net getITerms] {
            if {![$pin isInputSignal] || [[$pin getMTerm] getName] eq "DIODE"} continue
            set level [build_behind $pin]
            if {$level != $no_level} { set reaches_flip_flop true }
            lappend sinks [sink $pin [expr {max(0, $level)}]]
        }
        if {[llength $sinks] == 0} { return $no_level }
        set level [balance $net $driver $sinks]
        expr {$reaches_flip_flop ? $level + 1 : $no_level}
    }
}

clock_tree::build_net [[$clock_tree::block findBTerm $::env(CLOCK_PORT)] getNet] {}
write_views
