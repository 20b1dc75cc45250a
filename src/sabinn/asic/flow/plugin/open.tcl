# How each of these steps begins.
source $::env(SCRIPTS_DIR)/openroad/common/io.tcl
# OpenLane 2 leaves it to each script to read the corners of repair.
if {[info exists ::env(RSZ_CORNER_0)]} {
    source $::env(SCRIPTS_DIR)/openroad/common/resizer.tcl
    load_rsz_corners
}
read_current_odb

proc contents {path} {
    set file [open $path]
    try { read $file } finally { close $file }
}

set here [file dirname [info script]]
source $here/buffering.tcl
source $here/wiring.tcl

# As evenly as the cells can be spread.
proc place_evenly {args} {
    set density [expr {max(0.4, min(1.0, [gpl::get_global_placement_uniform_density] + 0.02))}]
    global_placement -density $density -init_wirelength_coef 0.25 {*}$args
}

proc record {stage figures} {
    dict for {name value} $figures { utl::metric_float sabinn__${stage}__$name $value }
}

proc cell_area {} {
    set widths [lmap cell [$::block getInsts] {expr {[$cell isFixed] ? 0 : [[$cell getMaster] getWidth]}}]
    expr {[tcl::mathop::+ {*}$widths] * 2.72 / [$::block getDbUnitsPerMicron]}
}
