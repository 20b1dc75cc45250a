# Loads the design, and defines what the placement and routing steps share. Each of those steps sources this first.
source $::env(SCRIPTS_DIR)/openroad/common/io.tcl
# OpenLane 2 leaves it to each script to load the resizer's corners.
if {[info exists ::env(RSZ_CORNER_0)]} {
    source $::env(SCRIPTS_DIR)/openroad/common/resizer.tcl
    load_rsz_corners
}
read_current_odb

proc read_text {path} {
    set file [open $path]
    try { read $file } finally { close $file }
}

source [file dirname [info script]]/buffering.tcl
source [file dirname [info script]]/pnr.tcl

# Runs OpenROAD's global placer with a target density just above the uniform one, which spreads the cells evenly.
proc place_evenly {args} {
    set uniform [gpl::get_global_placement_uniform_density]
    set density [expr {max(0.4, min(1.0, $uniform + 0.02))}]
    global_placement -density $density -init_wirelength_coef 0.25 {*}$args
}

# Records each entry of the dict `metrics` as the flow's metric sabinn__<group>__<name>.
proc record_metrics {group metrics} {
    dict for {name value} $metrics { utl::metric_float sabinn__${group}__$name $value }
}

# Returns the area in µm² of all cells but the fixed ones, which are the taps and end caps.
proc movable_area {} {
    set row_height_um 2.72
    set total_width 0
    foreach instance [$::block getInsts] {
        if {![$instance isFixed]} { incr total_width [[$instance getMaster] getWidth] }
    }
    expr {$total_width * $row_height_um / [$::block getDbUnitsPerMicron]}
}
