# Routes, and then mends just those nets whose real wires break a limit, until none does. So nothing before this step
# needs a wide margin, and a fault costs one cell and not another run.
source [file dirname [info script]]/open.tcl

namespace eval mending {
    variable most_rounds 12 exposures
    # Sign-off also has the thinnest wires, and other resistances of vias.
    variable slew_share 0.985 hold_margin 0.015
    # In ns: a shortage of hold time that the smallest buffer makes up for.
    variable small_delay 0.05

    proc report {script} {
        with_output_to_variable text $script
        return $text
    }

    proc extract {} {
        set spef $::env(STEP_DIR)/wires.spef
        define_process_corner -ext_model_index 0 slowest
        extract_parasitics -ext_model_file [dict get $::env(RCX_RULESETS) max_*] -lef_res
        write_spef $spef
        foreach corner $::env(RSZ_CORNERS) { read_spef -corner $corner $spef }
        file delete $spef
    }

    proc pin {name} {
        expr {[string match */* $name] ? [$::block findITerm $name] : [$::block findBTerm $name]}
    }

    # By net: the share of its load that keeps the limits on slew and capacitance.
    proc overloaded {} {
        set_max_transition [expr {$::mending::slew_share * $::env(MAX_TRANSITION_CONSTRAINT)}] [current_design]
        set text [report {report_check_types -max_slew -max_capacitance -violators -digits 4}]
        set_max_transition $::env(MAX_TRANSITION_CONSTRAINT) [current_design]
        set nets {}
        foreach {_ name limit value} [regexp -all -inline -line {^(\S+) +([\d.]+) +([\d.]+) +\S+ \(VIOLATED} $text] {
            dict set nets [[pin $name] getNet] [expr {$limit / $value}]
        }
        return $nets
    }

    # By pin: its slack.
    proc early {} {
        set pins {}
        foreach path [find_timing_paths -path_delay min -slack_max $::mending::hold_margin -group_path_count 100000] {
            dict set pins [pin [get_full_name [$path pin]]] [get_property $path slack]
        }
        return $pins
    }

    proc antennas {} {
        set file $::env(STEP_DIR)/antennas.rpt
        if {![check_antennas -report_file $file]} return
        # The report lists every pin of such a net.
        set pins {}
        foreach {found name} [regexp -all -inline {Pin: +(\S+)|VIOLATED} [contents $file]] {
            if {$name ne ""} { set latest $name } else { dict set pins [pin $latest] {} }
        }
        dict keys $pins
    }

    # A diode is of no use if the router joins it to its pin only on a higher layer. The wire is then cut in two.
    proc shield {pin} {
        if {[incr ::mending::exposures($pin)] < 3} { return [buffering::add_diode $pin] }
        lassign [lindex [buffering::ends [$pin getNet]] 0] _ from_x from_y
        lassign [buffering::as_load $pin] _ x y
        set middle [list $pin [expr {($x + $from_x) / 2}] [expr {($y + $from_y) / 2}]]
        buffering::insert sky130_fd_sc_hd__buf_4 $middle [list $pin] antenna_buffer
    }

    proc delay {pin slack} {
        set cell [expr {$::mending::hold_margin - $slack < $::mending::small_delay ? "buf_1" : "dlygate4sd3_1"}]
        buffering::insert sky130_fd_sc_hd__$cell [buffering::as_load $pin] [list $pin] hold_buffer
    }

    # Returns whether anything had to be mended.
    proc mend {} {
        set exposed [antennas]
        extract
        set slow [overloaded]
        set early [early]
        puts "Mending [dict size $slow] slow nets, [dict size $early] early pins and [llength $exposed] antennas"
        dict for {net share} $slow { buffering::lighten $net $share }
        dict for {pin slack} $early { delay $pin $slack }
        foreach pin $exposed { shield $pin }
        expr {[dict size $slow] + [dict size $early] + [llength $exposed] > 0}
    }
}

set routes $::env(STEP_DIR)/routes.txt
for {set round 1} {true} {incr round} {
    set figures [wiring::run route $routes]
    if {[set left [dict get $figures violations]]} { error "the wires do not fit on the die: $left violations are left" }
    if {$round == $mending::most_rounds || ![mending::mend]} break
    wiring::legalise
}
file delete $routes $::env(STEP_DIR)/design.txt
# Extraction has rewritten the wires without their patches.
wiring::carry_out
check_placement
utl::metric_integer route__drc_errors $left
utl::metric_integer route__wirelength [dict get $figures wire_um]
write_views
