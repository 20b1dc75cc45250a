# Hands the design to sabinn's placer and router, and carries out the commands with which they answer.

namespace eval wiring {
    variable block [ord::get_db_block]
    variable program [file join [file dirname [info script]] wiring]
    variable levels {li1 -1 met1 0 met2 1 met3 2 met4 3}
    # By mirroring, plus two if upside down.
    variable orientations {R0 MY MX R180}
    variable layers
    variable vias
    dict for {name level} $levels { set layers($level) [[ord::get_db_tech] findLayer $name] }
    foreach {level name} {-1 L1M1_PR_MR 0 M1M2_PR 1 M2M3_PR 2 M3M4_PR} { set vias($level) [[ord::get_db_tech] findVia $name] }

    proc corners {box {x 0} {y 0}} {
        list [expr {[$box xMin] + $x}] [expr {[$box yMin] + $y}] [expr {[$box xMax] + $x}] [expr {[$box yMax] + $y}]
    }

    proc write_shapes {file word boxes {x 0} {y 0}} {
        foreach box $boxes {
            if {[$box isVia]} {
                set via [expr {[$box getBlockVia] eq "NULL" ? [$box getTechVia] : [$box getBlockVia]}]
                write_shapes $file $word [$via getBoxes] {*}[lrange [$box getViaXY] end-1 end]
            } elseif {[dict exists $::wiring::levels [set layer [[$box getTechLayer] getName]]]} {
                puts $file "$word [dict get $::wiring::levels $layer] [corners $box $x $y]"
            }
        }
    }

    # `number` gives the place of each master, pin and cell in the file.
    proc write_design {file} {
        variable block
        variable cells [$block getInsts]
        variable nets {}
        puts $file "die [corners [$block getDieArea]] [corners [$block getCoreArea]]"
        lassign {-1 -1} masters count
        foreach cell $cells {
            set master [$cell getMaster]
            if {![info exists number($master)]} {
                set number($master) [incr masters]
                puts $file "master [$master getName] [$master getWidth]"
                set pins -1
                foreach pin [$master getMTerms] {
                    if {[$pin getSigType] in {POWER GROUND}} continue
                    set number($pin) [incr pins]
                    puts $file pin
                    foreach port [$pin getMPins] { write_shapes $file shape [$port getGeometry] }
                }
                write_shapes $file obstacle [$master getObstructions]
            }
            set number($cell) [incr count]
            set turn [lsearch $::wiring::orientations [$cell getOrient]]
            puts $file "cell $number($master) [$cell getLocation] [expr {$turn % 2}] [expr {$turn / 2}] [$cell isFixed]"
        }
        foreach net [$block getNets] {
            foreach wire [$net getSWires] { write_shapes $file supply [$wire getWires] }
            if {[$net isSpecial]} continue
            set ports [lmap port [$net getBTerms] {lindex [[lindex [$port getBPins] 0] getBoxes] 0}]
            if {[llength $ports] + [llength [$net getITerms]] < 2} {
                write_shapes $file supply $ports
                continue
            }
            lappend nets $net
            puts $file "net [$net getName] [expr {[$net getSigType] eq {CLOCK}}]"
            foreach pin [$net getITerms] { puts $file "on $number([$pin getInst]) $number([$pin getMTerm])" }
            write_shapes $file port $ports
        }
        puts $file end
    }

    # Returns the figures that the job gives.
    proc run {job args} {
        lassign [list $::env(STEP_DIR)/design.txt $::env(STEP_DIR)/result.tcl] design result
        set file [open $design w]
        write_design $file
        close $file
        exec $::wiring::program $job $design $result {*}$args >@ stdout
        variable answer [split [contents $result] \n]
        file delete $result
        carry_out
    }

    # The share of the tracks up to which the router finishes quickly, and that at which the annealer pays double.
    variable most_tracks 0.76 crowded 0.66

    proc spread {} { run spread $::wiring::most_tracks }

    # A die with `slack` times the room that it needs has its crowded parts spread further.
    proc anneal {moves slack} { run place [expr {$::wiring::crowded / sqrt(max(1, min(1.6, $slack)))}] $moves }

    proc legalise {} { anneal 0 1 }

    proc carry_out {} {
        variable figures {}
        foreach command $::wiring::answer { {*}$command }
        return $figures
    }

    proc figure {name value} { dict set ::wiring::figures $name $value }

    proc move {number x y turn} {
        set cell [lindex $::wiring::cells $number]
        $cell setOrient [lindex $::wiring::orientations $turn]
        $cell setLocation $x $y
    }

    variable encoder [odb::new_dbWireEncoder]

    proc begin {number} {
        set net [lindex $::wiring::nets $number]
        if {[$net getWire] ne "NULL"} { odb::dbWire_destroy [$net getWire] }
        $net setWireOrdered 0
        $::wiring::encoder begin [odb::dbWire_create $net]
    }

    proc start {level x y} {
        $::wiring::encoder newPath $::wiring::layers($level) ROUTED
        $::wiring::encoder addPoint $x $y
    }

    proc wire {level x0 y0 x1 y1} {
        start $level $x0 $y0
        $::wiring::encoder addPoint $x1 $y1
    }

    proc via {level x y} {
        start $level $x $y
        $::wiring::encoder addTechVia $::wiring::vias($level)
    }

    proc patch {level x0 y0 x1 y1} {
        start $level $x0 $y0
        $::wiring::encoder addRect 0 0 [expr {$x1 - $x0}] [expr {$y1 - $y0}]
    }

    proc end {} { $::wiring::encoder end }
}
