# A clock tree of the fewest buffers. OpenROAD's own ignores the fan-out limit, and puts three buffers behind every
# clock gate, which the many small gated registers of a low-power block cannot afford.
#
# An item is {pin x y height}, in µm and in buffer delays down to the registers. The lowest items are gathered under
# buffers until all have one height, so the tree is balanced.
source $::env(SCRIPTS_DIR)/openroad/common/io.tcl
read_current_odb

namespace eval tree {
    variable block [ord::get_db_block]
    variable scale [$block getDbUnitsPerMicron]
    variable buffer [[ord::get_db] findMaster sky130_fd_sc_hd__clkbuf_4]
    variable made 0
    # One below the limit, which leaves room for an antenna diode.
    variable most_sinks 9
    # In fF: what each kind of driver takes within the slew limit in the slow corner, a pin, and a µm of wire.
    variable gate_load 38 buffer_load 110 pin_load 2.0 wire_load 0.21
    variable gate_height 2

    proc extent {items axis} {
        set sorted [lsort -real -index $axis $items]
        expr {[lindex $sorted end $axis] - [lindex $sorted 0 $axis]}
    }

    proc load {items} {
        set count [llength $items]
        set length [expr {([extent $items 1] + [extent $items 2]) * max(1, 0.5 * sqrt($count))}]
        expr {$count * $::tree::pin_load + $length * $::tree::wire_load}
    }

    proc neighbourhoods {items} {
        set count [llength $items]
        if {$count <= 2 || ($count <= $::tree::most_sinks && [load $items] <= $::tree::buffer_load)} {
            return [list $items]
        }
        set sorted [lsort -real -index [expr {[extent $items 1] > [extent $items 2] ? 1 : 2}] $items]
        set groups [expr {max(2, ($count + $::tree::most_sinks - 1) / $::tree::most_sinks)}]
        set cut [expr {$count * ($groups / 2) / $groups}]
        concat [neighbourhoods [lrange $sorted 0 $cut-1]] [neighbourhoods [lrange $sorted $cut end]]
    }

    proc item {pin height} {
        lassign [[$pin getInst] getLocation] x y
        list $pin [expr {double($x) / $::tree::scale}] [expr {double($y) / $::tree::scale}] $height
    }

    proc middle {items axis} {
        set total [tcl::mathop::+ {*}[lmap item $items {lindex $item $axis}]]
        expr {round($total / [llength $items] * $::tree::scale)}
    }

    proc buffered {items net} {
        set name clock_buffer[incr ::tree::made]
        set cell [odb::dbInst_create $::tree::block $::tree::buffer $name]
        $cell setLocation [middle $items 1] [middle $items 2]
        $cell setPlacementStatus PLACED
        set branch [odb::dbNet_create $::tree::block ${name}_out]
        $branch setSigType CLOCK
        foreach item $items { [lindex $item 0] connect $branch }
        [$cell findITerm X] connect $branch
        [$cell findITerm A] connect $net
        item [$cell findITerm A] [expr {[lindex $items 0 3] + 1}]
    }

    # Builds the tree of `net`, and returns its height. `gate` is the item that drives it, or empty for the port.
    proc grow {net gate} {
        $net setSigType CLOCK
        set items {}
        foreach pin [$net getITerms] {
            set cell [$pin getInst]
            if {![$pin isInputSignal] || [[$pin getMTerm] getName] ni {CLK GATE GATE_N}} continue
            set gated [$cell findITerm GCLK]
            set height [expr {$gated eq "NULL" ? 0 : $::tree::gate_height + [grow [$gated getNet] [item $pin 0]]}]
            lappend items [item $pin $height]
        }
        while {[llength $items] > 1} {
            set items [lsort -integer -index 3 $items]
            set lowest [lsearch -all -inline -exact -index 3 $items [lindex $items 0 3]]
            set level [expr {[llength $lowest] == [llength $items] && [llength $items] <= $::tree::most_sinks}]
            if {$level && $gate ne "" && [load [concat $items [list $gate]]] <= $::tree::gate_load} break
            set higher [lrange $items [llength $lowest] end]
            set items [concat [lmap group [neighbourhoods $lowest] {buffered $group $net}] $higher]
        }
        expr {[llength $items] ? [lindex $items 0 3] : 0}
    }
}

tree::grow [[$tree::block findBTerm $::env(CLOCK_PORT)] getNet] {}
source $::env(SCRIPTS_DIR)/openroad/common/dpl.tcl
write_views
