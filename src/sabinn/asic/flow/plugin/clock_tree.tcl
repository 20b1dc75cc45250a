# A clock tree of the fewest and smallest cells. OpenROAD's own ignores the fan-out limit, and puts three buffers behind
# every clock gate, which the many small gated registers of a low-power block cannot afford.
#
# An item is {pin x y height}, in µm and in cells down to the flip-flops. Each cell is sized for its load, so gates and
# buffers take about equally long. The lowest items are gathered under buffers until all have one height, which balances
# the tree. A latch may open late, so what lies between a clock gate and latches adds no height.
source $::env(SCRIPTS_DIR)/openroad/common/io.tcl
read_current_odb

namespace eval tree {
    variable block [ord::get_db_block]
    variable scale [$block getDbUnitsPerMicron]
    variable made 0 grown {}
    variable most_sinks 10
    # In fF: what each size of a cell drives with a slew of about 0.5 ns in the slow corner; a pin; and a µm of wire.
    variable sizes {clkbuf {1 25 2 58 4 110} dlclkp {1 32 2 60 4 105} nand2 {1 42 2 75} and2 {1 32 2 60}}
    variable pin_load 2.0 gate_pin_load 4.4 wire_load 0.21

    proc family {cell} {
        lindex [split [[$cell getMaster] getName] _] end-1
    }

    proc extent {items axis} {
        set sorted [lsort -real -index $axis $items]
        expr {[lindex $sorted end $axis] - [lindex $sorted 0 $axis]}
    }

    # The smallest cell of `family` that drives `items`, or nothing. `driver` is an item at its place, if that is fixed.
    proc master {family items {driver {}}} {
        if {[llength $items] > $::tree::most_sinks || ![dict exists $::tree::sizes $family]} return
        set ends [concat $items $driver]
        set load [expr {([extent $ends 1] + [extent $ends 2]) * max(1, 0.5 * sqrt([llength $ends])) * $::tree::wire_load}]
        foreach item $items {
            set gate [expr {[family [[lindex $item 0] getInst]] eq "dlclkp"}]
            set load [expr {$load + ($gate ? $::tree::gate_pin_load : $::tree::pin_load)}]
        }
        dict for {size most} [dict get $::tree::sizes $family] {
            if {$load <= $most} { return [[ord::get_db] findMaster sky130_fd_sc_hd__${family}_$size] }
        }
    }

    proc neighbourhoods {items} {
        # Two items share a buffer however far apart they are, or the tree would never close.
        if {[llength $items] <= 2 || [master clkbuf $items] ne ""} { return [list $items] }
        set count [llength $items]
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
        if {[set size [master clkbuf $items]] eq ""} { set size [[ord::get_db] findMaster sky130_fd_sc_hd__clkbuf_8] }
        set cell [odb::dbInst_create $::tree::block $size $name]
        $cell setLocation [middle $items 1] [middle $items 2]
        $cell setPlacementStatus PLACED
        set branch [odb::dbNet_create $::tree::block ${name}_out]
        $branch setSigType CLOCK
        foreach item $items { [lindex $item 0] connect $branch }
        [$cell findITerm X] connect $branch
        [$cell findITerm A] connect $net
        item [$cell findITerm A] [expr {[lindex $items 0 3] + 1}]
    }

    # Builds all that lies behind `pin`, and returns its height; or -1 if there is no flip-flop.
    proc behind {pin} {
        set cell [$pin getInst]
        set output [$cell getFirstOutput]
        if {[[$output getMTerm] getName] eq "Q"} { return [expr {[family $cell] eq "dlxtn" ? -1 : 0}] }
        # Where two pulses meet, the first to come has built the rest.
        if {[dict exists $::tree::grown [$cell getName]]} { return -1 }
        dict set ::tree::grown [$cell getName] 1
        grow [$output getNet] [list [item $pin 0]]
    }

    # Builds the tree of `net`, and returns the height of its driver's input. `driver` is empty for the port.
    proc grow {net driver} {
        $net setSigType CLOCK
        set items {}
        set timed 0
        foreach pin [$net getITerms] {
            if {![$pin isInputSignal] || [[$pin getMTerm] getName] eq "DIODE"} continue
            set height [behind $pin]
            set timed [expr {$timed || $height >= 0}]
            lappend items [item $pin [expr {max(0, $height)}]]
        }
        while {[llength $items]} {
            set items [lsort -integer -index 3 $items]
            set lowest [lsearch -all -inline -exact -index 3 $items [lindex $items 0 3]]
            set higher [lrange $items [llength $lowest] end]
            if {$driver ne "" && $higher eq ""} {
                set cell [[lindex $driver 0 0] getInst]
                if {[set size [master [family $cell] $items $driver]] ne ""} {
                    $cell swapMaster $size
                    break
                }
            }
            if {[llength $items] == 1} break
            set items [concat [lmap group [neighbourhoods $lowest] {buffered $group $net}] $higher]
        }
        expr {$timed ? [lindex $items 0 3] + 1 : -1}
    }
}

tree::grow [[$tree::block findBTerm $::env(CLOCK_PORT)] getNet] {}
write_views
