# Sabinn.Routing: routes the design, then repairs the slew, hold and antenna violations that the real wires show and
# reroutes incrementally, until none is left. So the earlier steps need no wide margins, and a violation costs one cell
# and not another run of the flow.
source [file dirname [info script]]/common.tcl

namespace eval post_route {
    variable max_rounds 12
    # These margins cover what sign-off has and this step lacks: the other wire corners, and other via resistances.
    variable slew_derate 0.985
    variable hold_margin_ns 0.015
    # A larger hold violation than this needs a delay cell in place of the smallest buffer.
    variable buffer_delay_ns 0.05
    variable max_diodes_per_pin 2
    # An array: the number of antenna repairs that each pin has had.
    variable antenna_repairs

    # Extracts the wires in the slowest corner, and annotates every corner with them.
    proc annotate_parasitics {} {
        set spef $::env(STEP_DIR)/wires.spef
        define_process_corner -ext_model_index 0 slowest
        extract_parasitics -ext_model_file [dict get $::env(RCX_RULESETS) max_*] -lef_res
        write_spef $spef
        foreach corner $::env(RSZ_CORNERS) { read_spef -corner $corner $spef }
        file delete $spef
    }

    # Returns the database's pin or port for a name in a report.
    proc find_pin {name} {
        if {[string match */* $name]} { return [$::block findITerm $name] }
        $::block findBTerm $name
    }

    # Returns a dict from each net that is over its slew or capacitance limit to the ratio of the limit to its value.
    proc slew_violations {} {
        variable slew_derate
        set max_slew $::env(MAX_TRANSITION_CONSTRAINT)
        set_max_transition [expr {$slew_derate * $max_slew}] [current_design]
        with_output_to_variable report {report_check_types -max_slew -max_capacitance -violators -digits 4}
        set_max_transition $max_slew [current_design]
        set nets {}
        foreach {_ name limit value} [regexp -all -inline -line {^(\S+) +([\d.]+) +([\d.]+) +\S+ \(VIOLATED} $report] {
            dict set nets [[find_pin $name] getNet] [expr {$limit / $value}]
        }
        return $nets
    }

    # Returns a dict from each endpoint with too little hold slack to that slack in ns.
    proc hold_violations {} {
        variable hold_margin_ns
        set pins {}
        foreach path [find_timing_paths -path_delay min -slack_max $hold_margin_ns -group_path_count 100000] {
            dict set pins [find_pin [get_full_name [$path pin]]] [get_property $path slack]
        }
        return $pins
    }

    # Returns the pins that break an antenna rule.
    proc antenna_violations {} {
        set path $::env(STEP_DIR)/antennas.rpt
        if {[check_antennas -report_file $path] == 0} return
        # The report lists every pin of a violating net. VIOLATED refers to the pin that was named last.
        set pins {}
        foreach {_ name} [regexp -all -inline {Pin: +(\S+)|VIOLATED} [read_text $path]] {
            if {$name ne ""} { set last_name $name } else { dict set pins [find_pin $last_name] {} }
        }
        dict keys $pins
    }

    proc repair_hold {pin slack} {
        variable buffer_delay_ns
        variable hold_margin_ns
        set missing_ns [expr {$hold_margin_ns - $slack}]
        set cell [expr {$missing_ns < $buffer_delay_ns ? "buf_1" : "dlygate4sd3_1"}]
        buffering::insert_buffer sky130_fd_sc_hd__$cell [buffering::terminal $pin] [list $pin] hold_buffer
    }

    # Adds a diode. That does not help if the router joins the diode to the pin only on a higher layer, so a pin that
    # keeps failing has its wire cut in two by a buffer.
    proc repair_antenna {pin} {
        variable antenna_repairs
        variable max_diodes_per_pin
        incr antenna_repairs($pin)
        if {$antenna_repairs($pin) <= $max_diodes_per_pin} {
            buffering::add_diode $pin
            return
        }
        lassign [buffering::driver_and_sinks [$pin getNet]] driver
        set sink [buffering::terminal $pin]
        foreach axis {x y} {
            dict set midpoint $axis [expr {([dict get $sink $axis] + [dict get $driver $axis]) / 2}]
        }
        buffering::insert_buffer sky130_fd_sc_hd__buf_4 $midpoint [list $pin] antenna_buffer
    }

    # Repairs all violations, and returns their number.
    proc repair_violations {} {
        set antenna [antenna_violations]
        annotate_parasitics
        set slew [slew_violations]
        set hold [hold_violations]
        puts "Repairing [dict size $slew] slew, [dict size $hold] hold and [llength $antenna] antenna violations"
        dict for {net allowed_share} $slew { buffering::repair_routed_net $net $allowed_share }
        dict for {pin slack} $hold { repair_hold $pin $slack }
        foreach pin $antenna { repair_antenna $pin }
        expr {[dict size $slew] + [dict size $hold] + [llength $antenna]}
    }

    # Returns the metrics of the last routing.
    proc route_and_repair {} {
        variable max_rounds
        set routes_path $::env(STEP_DIR)/routes.txt
        for {set round 1} {true} {incr round} {
            set metrics [pnr::route $routes_path]
            set violations [dict get $metrics violations]
            # runs.py recognises "do not fit on the die".
            if {$violations > 0} { error "the wires do not fit on the die: $violations violations are left" }
            if {$round == $max_rounds || [repair_violations] == 0} break
            pnr::legalise
        }
        file delete $routes_path $::env(STEP_DIR)/design.txt
        return $metrics
    }
}

set routing_metrics [post_route::route_and_repair]
# Extraction rewrites the wires without their patches, so the router's result is applied once more.
pnr::apply_result
check_placement
utl::metric_integer route__drc_errors [dict get $routing_metrics violations]
utl::metric_integer route__wirelength [dict get $routing_metrics wire_um]
write_views
