# The interface to sabinn's placer and router, the C++ program in ../pnr. It exports the design from OpenROAD's database
# in the format that design.h describes, runs the program, and executes the commands that the program returns.

namespace eval pnr {
    variable block [ord::get_db_block]
    variable program [file join [file dirname [info script]] pnr]
    # The program's number for each layer, and the via from each layer to the one above.
    variable layer_numbers {li1 -1 met1 0 met2 1 met3 2 met4 3}
    variable via_names {-1 L1M1_PR_MR 0 M1M2_PR 1 M2M3_PR 2 M3M4_PR}
    # Whether each orientation is mirrored and whether it is upside down, and the inverse of that dict.
    variable flips {R0 {0 0} MY {1 0} MX {0 1} R180 {1 1}}
    variable orientations [lreverse $flips]
    # Track utilisations: the highest at which the router finishes quickly, and that at which wire costs double.
    variable max_track_utilisation 0.76
    variable congestion_threshold 0.66

    # The program refers to instances and nets by their indices in these lists.
    variable instances {}
    variable nets {}
    # The commands that the last run returned, and the metrics among them.
    variable result {}
    variable metrics {}

    variable encoder [odb::new_dbWireEncoder]
    variable layers [dict create]
    dict for {layer_name layer_number} $layer_numbers {
        dict set layers $layer_number [[ord::get_db_tech] findLayer $layer_name]
    }
    variable vias [dict map {_ via_name} $via_names {[ord::get_db_tech] findVia $via_name}]

    # ---- Running the program. Each of these returns a dict of metrics.

    proc spread {} {
        variable max_track_utilisation
        run spread $max_track_utilisation
    }

    # `area_ratio` is the core's area over the required area. The more there is to spare, the more congestion costs.
    proc anneal {moves_per_instance area_ratio} {
        variable congestion_threshold
        set threshold [expr {$congestion_threshold / sqrt(max(1, min(1.6, $area_ratio)))}]
        run place $threshold $moves_per_instance
    }

    proc legalise {} { anneal 0 1 }

    # The router keeps its routes in the file `routes_path`, so that a second call changes only what it must.
    proc route {routes_path} { run route $routes_path }

    proc run {command args} {
        variable program
        variable result
        set design_path $::env(STEP_DIR)/design.txt
        set result_path $::env(STEP_DIR)/result.tcl
        set file [open $design_path w]
        export_design $file
        close $file
        exec $program $command $design_path $result_path {*}$args >@ stdout
        set result [split [read_text $result_path] \n]
        file delete $result_path
        apply_result
    }

    proc apply_result {} {
        variable result
        variable metrics {}
        foreach command $result { {*}$command }
        return $metrics
    }

    # ---- Exporting the design

    proc corners {box {dx 0} {dy 0}} {
        list [expr {[$box xMin] + $dx}] [expr {[$box yMin] + $dy}] [expr {[$box xMax] + $dx}] [expr {[$box yMax] + $dy}]
    }

    # Writes a `keyword` record for each box on a routing layer. A via stands for its own boxes.
    proc export_shapes {file keyword boxes {dx 0} {dy 0}} {
        variable layer_numbers
        foreach box $boxes {
            if {[$box isVia]} {
                set via [$box getBlockVia]
                if {$via eq "NULL"} { set via [$box getTechVia] }
                lassign [lrange [$box getViaXY] end-1 end] via_x via_y
                export_shapes $file $keyword [$via getBoxes] $via_x $via_y
                continue
            }
            set layer [[$box getTechLayer] getName]
            if {[dict exists $layer_numbers $layer]} {
                puts $file "$keyword [dict get $layer_numbers $layer] [corners $box $dx $dy]"
            }
        }
    }

    # Returns a dict from each signal pin of `master` to its index in the file.
    proc export_master {file master} {
        puts $file "master [$master getName] [$master getWidth]"
        set pin_indices [dict create]
        foreach pin [$master getMTerms] {
            if {[$pin getSigType] in {POWER GROUND}} continue
            dict set pin_indices $pin [dict size $pin_indices]
            puts $file pin
            foreach port [$pin getMPins] { export_shapes $file shape [$port getGeometry] }
        }
        export_shapes $file obstruction [$master getObstructions]
        return $pin_indices
    }

    # Returns a dict from each instance, and from each pin of their masters, to its index in the file.
    proc export_instances {file} {
        variable block
        variable flips
        variable instances [$block getInsts]
        set master_indices [dict create]
        set indices [dict create]
        set instance_index 0
        foreach instance $instances {
            set master [$instance getMaster]
            if {![dict exists $master_indices $master]} {
                dict set master_indices $master [dict size $master_indices]
                set indices [dict merge $indices [export_master $file $master]]
            }
            dict set indices $instance $instance_index
            incr instance_index
            set placement "[$instance getLocation] [dict get $flips [$instance getOrient]] [$instance isFixed]"
            puts $file "instance [dict get $master_indices $master] $placement"
        }
        return $indices
    }

    proc first_box {port} {
        set pin [lindex [$port getBPins] 0]
        lindex [$pin getBoxes] 0
    }

    proc export_nets {file indices} {
        variable block
        variable nets {}
        foreach net [$block getNets] {
            foreach wire [$net getSWires] { export_shapes $file blockage [$wire getWires] }
            if {[$net isSpecial]} continue
            set port_boxes [lmap port [$net getBTerms] {first_box $port}]
            set pins [$net getITerms]
            if {[llength $port_boxes] + [llength $pins] < 2} {
                export_shapes $file blockage $port_boxes
                continue
            }
            lappend nets $net
            set is_clock [expr {[$net getSigType] eq "CLOCK"}]
            puts $file "net [$net getName] $is_clock"
            foreach pin $pins {
                puts $file "terminal [dict get $indices [$pin getInst]] [dict get $indices [$pin getMTerm]]"
            }
            export_shapes $file port $port_boxes
        }
    }

    proc export_design {file} {
        variable block
        puts $file "die [corners [$block getDieArea]] [corners [$block getCoreArea]]"
        set indices [export_instances $file]
        export_nets $file $indices
        puts $file end
    }

    # ---- The commands that the program returns

    proc metric {name value} { dict set ::pnr::metrics $name $value }

    proc move {index x y mirrored upside_down} {
        set instance [lindex $::pnr::instances $index]
        $instance setOrient [dict get $::pnr::orientations "$mirrored $upside_down"]
        $instance setLocation $x $y
    }

    # The wires, vias and patches from here to end_net replace the net's wiring.
    proc begin_net {index} {
        set net [lindex $::pnr::nets $index]
        if {[$net getWire] ne "NULL"} { odb::dbWire_destroy [$net getWire] }
        $net setWireOrdered 0
        $::pnr::encoder begin [odb::dbWire_create $net]
    }

    proc end_net {} { $::pnr::encoder end }

    proc begin_path {layer x y} {
        $::pnr::encoder newPath [dict get $::pnr::layers $layer] ROUTED
        $::pnr::encoder addPoint $x $y
    }

    proc wire {layer x0 y0 x1 y1} {
        begin_path $layer $x0 $y0
        $::pnr::encoder addPoint $x1 $y1
    }

    proc via {lower_layer x y} {
        begin_path $lower_layer $x $y
        $::pnr::encoder addTechVia [dict get $::pnr::vias $lower_layer]
    }

    proc patch {layer x0 y0 x1 y1} {
        begin_path $layer $x0 $y0
        $::pnr::encoder addRect 0 0 [expr {$x1 - $x0}] [expr {$y1 - $y0}]
    }
}
