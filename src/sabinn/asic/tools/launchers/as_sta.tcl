# There is no OpenSTA wheel, so OpenROAD, which contains it, stands in.

# OpenROAD links a netlist into its database, which needs the LEFs; OpenSTA's callers do not read them.
# A macro's LEF would hide its netlist.
sabinn::wrap link_design {
    if {[info exists ::env(_TCL_ENV_IN)]} {
        read_lef $::env(TECH_LEF)
        set macros [expr {[sabinn::given _CURRENT_CORNER_NETLISTS] ? "" : "MACRO_LEFS"}]
        foreach list [list CELL_LEFS {*}$macros EXTRA_LEFS] {
            if {[info exists ::env($list)]} { foreach lef $::env($list) { read_lef $lef } }
        }
    }
    $original {*}$args
}

proc sabinn::given {name} { expr {[info exists ::env($name)] && [llength $::env($name)] > 0} }

# It links flat, so the macros' wires are joined to the design's, and all are read at once.
sabinn::wrap read_spef {
    if {![sabinn::given _CURRENT_CORNER_SPEFS]} { return [$original {*}$args] }
    if {"-path" in $args} { return }
    close [file tempfile joined]
    file copy -force [lindex $args end] $joined
    foreach macro $::env(_CURRENT_CORNER_SPEFS) {
        exec $::env(SABINN_PYTHON) [file join $::env(SABINN_LAUNCHERS) join_spef.py] $joined {*}$macro $joined
    }
    $original {*}[lreplace $args end end $joined]
    file delete $joined
}

# The flows' scripts tell OpenSTA from OpenROAD by whether these two namespaces exist.
namespace eval sabinn {
    proc namespace_exists {name} {
        expr {$name ni {::ord utl} && [uplevel 1 [list ::tcl::namespace::exists $name]]}
    }
}
namespace ensemble configure namespace -map \
    [dict replace [namespace ensemble configure namespace -map] exists ::sabinn::namespace_exists]
